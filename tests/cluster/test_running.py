"""Real Dask clusters: our own, and one that somebody else started."""

import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from importlib import import_module

import pytest
from distributed import LocalCluster

from pipeline_lib.analyses.base.job import contained
from pipeline_lib.analyses.base.tables import NOTES, Output
from pipeline_lib.cluster import keys, machine
from pipeline_lib.cluster.running import Cluster
from pipeline_lib.cluster.settings import ClusterSettings
from pipeline_lib.cluster.tasks import Tasks
from pipeline_lib.errors import EstimationError, InputError, RunError
from tests.study.commands import wait_for


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    return tmp_path_factory.mktemp("work")


@pytest.fixture(scope="module")
def local(work):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OPENBLAS_NUM_THREADS", "8")
        cluster = Cluster(ClusterSettings(), 2, work, work)
    with closing(cluster):
        yield Tasks(cluster)


def test_a_function_that_the_workers_cannot_import_is_an_error(local, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def nothing(): pass")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(ModuleNotFoundError, match="only_here"):
        local.run(import_module("only_here").nothing)


def foreign(workers=1, threads=1, **options):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=threads,
        processes=False,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        **({"protocol": "tcp"} | options),
    )


def join(scheduler, work, **settings):
    settings = ClusterSettings(kind="scheduler", address=scheduler.scheduler_address, **settings)
    return closing(Cluster(settings, 1, work, work))


def test_results_come_in_order_and_arguments_arrive_untouched(local):
    assert local.map(pow, [(n, 2) for n in range(30)]) == [n**2 for n in range(30)]
    assert local.run(list, (len, "abc")) == [len, "abc"]
    assert local.map(pow, []) == []


def test_workers_have_one_blas_thread_whatever_the_environment_says(local):
    assert local.run(os.getenv, "OPENBLAS_NUM_THREADS") == "1"


def test_only_the_user_can_read_the_keys(local, work):
    (key,) = work.rglob("key.pem")
    assert key.stat().st_mode & 0o077 == key.parent.stat().st_mode & 0o077 == 0


def test_of_two_errors_that_of_the_first_call_is_raised(local):
    def fail(name, seconds):
        time.sleep(seconds)
        raise EstimationError(name)

    with pytest.raises(EstimationError, match="first"):
        local.map(fail, [("first", 0.5), ("second", 0)])


def test_an_unexpected_error_keeps_its_type_and_says_where_it_arose(local):
    with pytest.raises(ZeroDivisionError) as raised:
        local.run(divmod, 1, 0)
    assert "On the worker" in raised.value.__notes__[0]


def test_a_task_that_kills_every_worker_fails_even_in_a_subgroup(local):
    out = Output("test")
    with contained(out, minor=True):
        local.run(signal.raise_signal, signal.SIGKILL)
    assert out.failed
    assert "more memory" in out.frame(NOTES)["message"][0]
    assert local.run(abs, -1) == 1


def test_a_result_is_not_held_on_a_worker_until_the_other_calls_end(tmp_path):
    """Else it would go with a worker that retires, and a long list of calls would never end."""
    with (
        ThreadPoolExecutor() as threads,
        foreign(workers=2) as scheduler,
        join(scheduler, tmp_path) as cluster,
    ):
        gate, done = tmp_path / "gate", []
        calls = [(tmp_path.exists,), (gate.exists,)]
        try:
            answer = threads.submit(cluster.evaluate, wait_for, calls, done.append)
            wait_for(lambda: done and len(scheduler.scheduler.tasks) == 1)
        finally:
            gate.touch()
        assert answer.result() == [True, True]


def test_a_scheduler_is_joined_over_tls_and_left_running(tmp_path):
    credentials = {"ca_file": "certificate.pem", "certificate": "certificate.pem", "key": "key.pem"}
    with foreign(protocol="tls", security=keys.temporary(tmp_path)) as scheduler:
        for _ in range(2):
            with join(scheduler, tmp_path, tls=credentials) as cluster:
                assert Tasks(cluster).run(abs, -1) == 1
        assert machine.signed(tmp_path) == [machine.describe()]
        (tmp_path / "key.pem").chmod(0o644)
        with pytest.raises(InputError, match="chmod 600"):
            join(scheduler, tmp_path, tls=credentials)


@pytest.mark.parametrize(
    ("terms", "threads", "words"),
    [
        ({"packages": (("incomeshape", "0.0.1"),)}, 1, "this run has 0.0.1"),
        ({}, 2, "--nthreads 1"),
    ],
)
def test_an_unfit_worker_is_refused(tmp_path, terms, threads, words):
    with foreign(threads=threads) as scheduler, join(scheduler, tmp_path) as cluster:
        cluster._terms = replace(cluster._terms, **terms)
        with pytest.raises(RunError, match=words):
            Tasks(cluster).run(abs, -1)


def test_a_worker_that_cannot_see_the_work_folder_is_refused(tmp_path):
    work = tmp_path / "work"
    work.mkdir()
    with foreign() as scheduler, join(scheduler, work) as cluster:
        work.rename(tmp_path / "elsewhere")
        with pytest.raises(RunError, match="cannot see"):
            Tasks(cluster).run(abs, -1)


def test_waiting_for_workers_ends(tmp_path):
    with (
        foreign(workers=0) as scheduler,
        join(scheduler, tmp_path, worker_timeout=1) as cluster,
        pytest.raises(RunError, match="No worker came in 1 seconds"),
    ):
        Tasks(cluster).run(abs, -1)


def test_a_lost_scheduler_stops_the_run_and_is_not_a_failed_fit(tmp_path):
    with (
        ThreadPoolExecutor() as threads,
        foreign(workers=0) as scheduler,
        join(scheduler, tmp_path, worker_timeout=5) as cluster,
    ):
        waiting = threads.submit(Tasks(cluster).run, abs, -1)
        wait_for(lambda: scheduler.scheduler.tasks or waiting.done())
        scheduler.close()
        assert isinstance(waiting.exception(), RunError)
