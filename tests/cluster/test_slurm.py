"""Studies on a real Slurm: `make test-slurm` starts one and runs these."""

import os
import sys
from contextlib import closing
from pathlib import Path

import pytest

from pipeline_lib.cluster.running import Cluster
from pipeline_lib.cluster.settings import ClusterSettings
from pipeline_lib.cluster.tasks import Tasks
from tests.study.commands import (
    CHECKOUT,
    INCOMESHAPE,
    QUICK,
    SMALL_REPORT,
    execute,
    incomeshape,
    running,
    survey,
    tables,
    wait_for,
)

pytestmark = [
    pytest.mark.slurm,
    pytest.mark.skipif("PRIVATE_SLURM" not in os.environ, reason="run by `make test-slurm`"),
]
SLURM = {"kind": "slurm", "interface": "lo", "queue": "main", "memory": "2GB"}


def queue(*options):
    return execute("squeue", "--noheader", "--format=%i", *options).split()


@pytest.fixture(autouse=True)
def nothing_left_in_the_queue():
    yield
    assert not queue("--states=PENDING,RUNNING")
    wait_for(lambda: not queue())


@pytest.fixture(scope="module")
def study(write_study):
    return lambda **cluster: write_study(
        survey([2001]), QUICK, report=SMALL_REPORT, cluster=cluster
    )


@pytest.fixture(scope="module")
def local_tables(study):
    config = study()
    incomeshape("run", config)
    return tables(config.parent / "results")


def test_a_driver_job_with_queued_workers_gives_the_local_tables(study, local_tables, monkeypatch):
    config = study(**SLURM, cores=2)
    output = config.parent / "with space"
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    script = CHECKOUT / "workflow" / "driver.sbatch"
    execute("sbatch", "--wait", script, config, "--output", output, cwd=config.parent)
    assert tables(output) == local_tables
    (log,) = output.glob("work/logs/workers/*.log")
    assert "tls://127.0.0.1" in log.read_text()
    assert not list(output.rglob("*.pem"))


def test_submitted_rules_give_the_local_tables_and_submit_no_workers(study, local_tables):
    config = study(**SLURM)
    before = set(queue("--states=all"))
    with running(*INCOMESHAPE, "run", config, "--", "--profile", "slurm") as run:
        run.wait_for(queue)
        (config.parent / "survey.csv").unlink()  # only the driver reads the data
        assert run.end() == 0, run.said()
    assert tables(config.parent / "results") == local_tables
    assert len(set(queue("--states=all")) - before) == 3  # cleaning, inequality and the report


def test_workers_that_retire_are_replaced(tmp_path):
    settings = ClusterSettings(**SLURM, walltime="00:00:10")
    with closing(Cluster(settings, 1, tmp_path, tmp_path)) as cluster:
        first = Tasks(cluster).run(os.getenv, "SLURM_JOB_ID")
        wait_for(lambda: Tasks(cluster).run(os.getenv, "SLURM_JOB_ID") != first)
    assert first in queue("--states=COMPLETED")  # not cancelled, and not out of time


def test_ctrl_c_cancels_the_jobs_in_the_queue(study):
    config = study(**SLURM | {"queue": "stopped"}, workers=3, adaptive=False)
    with running(*INCOMESHAPE, "run", config) as run:
        run.wait_for(lambda: len(queue()) == 3)
        run.press_ctrl_c()
        assert run.end() == 130


def test_a_queue_that_gives_no_workers_ends_in_a_message(study):
    config = study(**SLURM | {"queue": "stopped"}, worker_timeout=2)
    assert "No worker came in 2 seconds" in incomeshape("run", config, status=1)


def test_a_refused_job_ends_in_slurms_own_words(study):
    config = study(**SLURM | {"queue": "absent"})
    assert "invalid partition" in incomeshape("run", config, status=1)
