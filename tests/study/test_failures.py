"""Runs that are killed, interrupted or short of room. Every process here is a real one."""

import json
import os
import shutil
import signal
import subprocess

import pandas as pd
import pytest

from tests.study.commands import (
    CHECKOUT,
    INCOMESHAPE,
    QUICK,
    SMALL_REPORT,
    copy_study,
    execute,
    incomeshape,
    listening,
    running,
    survey,
    tables,
    workers_among,
    written,
)

LONG = {"inequality": {"indices": ["gini"], "decompose": [], "replications": 70_000}}
BATCHES = "work/batches/*/*.npy"
CLEANED = "work/cleaned/*/*.zip"


@pytest.fixture(scope="module")
def undisturbed(write_study, run_in_process):
    """A study with a bootstrap of several batches, and the tables that it should give."""
    config = write_study(survey([2001]), LONG, report=SMALL_REPORT)
    run_in_process(config)
    expected = tables(config.parent / "results")
    shutil.rmtree(config.parent / "results")
    return config, expected


@pytest.fixture(scope="module")
def in_own_mounts():
    """``in_own_mounts(script, *arguments)`` runs a shell whose mounts no other process sees."""
    probe = ["unshare", "--mount", "true"]
    if not shutil.which("unshare") or subprocess.run(probe, capture_output=True).returncode:
        pytest.skip("mounting a file system needs Linux and root")
    return lambda script, *arguments, **options: execute(
        "unshare", "--mount", "sh", "-ec", script, "sh", *arguments, **options
    )


def test_a_run_outlasts_ctrl_c_a_killed_driver_and_a_killed_worker(undisturbed, tmp_path):
    config = copy_study(undisturbed[0], tmp_path)
    output, command = config.parent / "results", (*INCOMESHAPE, "run", config, "--cores", 1)

    with running(*command) as run:
        run.wait_for(lambda: written(output, BATCHES))
        run.press_ctrl_c()
        assert run.end() == 130
        assert "Interrupted" in run.said()
    first, cleaned = written(output, BATCHES), written(output, CLEANED)
    assert not (output / "tables").exists()
    assert not list(output.rglob("*.pem"))

    with running(*command) as run:
        run.wait_for(lambda: written(output, BATCHES).keys() - first.keys())
        run.process.send_signal(signal.SIGSTOP)  # alive, and sure to be so throughout
        assert listening(run.family()) == {"127.0.0.1"}
        assert "Another run is at work" in incomeshape("run", config, status=2)
        run.process.kill()
        assert run.end() == -signal.SIGKILL
    second = written(output, BATCHES)

    with running(*command) as run:
        run.wait_for(lambda: written(output, BATCHES).keys() - second.keys())
        third = written(output, BATCHES)
        (worker,) = workers_among(run.family())
        worker.kill()
        assert run.end() == 0, run.said()

    # No batch was written twice, whether under its own name or under another.
    assert first.items() < second.items() < third.items()
    assert len({name.rsplit("-", 2)[0] for name in third}) == 1
    assert written(output, CLEANED) == cleaned
    assert tables(output) == undisturbed[1]
    assert not written(output, BATCHES)


def test_a_cell_that_cannot_be_fitted_does_not_lose_the_rest(write_study):
    frame = survey()
    frame.loc[frame["year"] == 2002, "income"] = 7.0
    modes = {"modes": {"cleaning": "reported", "max_modes": 2, "replications": 20}}
    config = write_study(frame, modes, report=SMALL_REPORT)
    output = config.parent / "results"

    assert "modes, survey Utopia 2002" in incomeshape("run", config, "--cores", 1, status=1)
    assert set(pd.read_csv(output / "tables/modes.csv")["year"]) == {2001}
    (failure,) = json.loads((output / "manifest.json").read_text())["failures"]
    assert failure["message"] in (output / "report.html").read_text()
    assert "analyse_modes: 1 job" in incomeshape("run", config, "--dry-run")


def test_a_full_disk_gives_a_clear_error_and_leaves_the_tables_whole(
    write_study, run_in_process, in_own_mounts, tmp_path
):
    config = write_study(survey(), QUICK, report=SMALL_REPORT)
    run_in_process(config)
    output = config.parent / "results"
    before = tables(output), (output / "manifest.json").read_bytes()
    config.write_text(config.read_text() + "seed: 1\n")
    # The work folder has room, so the disk fills at the worst moment: as the tables are replaced.
    script = """
        tables=$1 copy=$2; shift 2
        cp -r "$tables" "$copy"
        mount -t tmpfs -o size=1m tmpfs "$tables"
        mv "$copy"/* "$tables"
        cat /dev/zero >"$tables/filling" 2>/dev/null || truncate -s -8K "$tables/filling"
        trap 'cp -r "$tables/." "$copy"' EXIT
        "$@"
    """
    command = *INCOMESHAPE, "run", config, "--cores", 1
    said = in_own_mounts(script, output / "tables", tmp_path / "tables", *command, status=1)
    assert "No space left on device. Free some space" in said
    assert (tables(tmp_path), (output / "manifest.json").read_bytes()) == before
    assert not list(tmp_path.glob("tables/.*"))


def test_a_read_only_install_and_home_just_work(write_study, in_own_mounts, tmp_path):
    config = write_study(survey([2001]), QUICK, report=SMALL_REPORT)
    script = """
        for folder in "$1" "$2"; do mount --bind -o ro "$folder" "$folder"; done
        cd "$1"
        export HOME=$2 TMPDIR=$3; unset XDG_CACHE_HOME XDG_CONFIG_HOME; shift 3
        "$@"
    """
    in_own_mounts(script, CHECKOUT, tmp_path, config.parent, *INCOMESHAPE, "run", config)
    assert tables(config.parent / "results")


def test_a_first_run_needs_no_socket_in_the_temporary_folder(write_study, tmp_path):
    (deep := tmp_path / ("long" * 30)).mkdir()
    config = write_study(survey([2001]), QUICK, report=SMALL_REPORT)
    incomeshape("run", config, "--cores", 1, env=os.environ | {"TMPDIR": str(deep)})
    assert tables(config.parent / "results")
