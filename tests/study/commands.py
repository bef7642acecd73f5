"""Real commands on tiny studies, and what they leave on the disk and in the process table."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

CHECKOUT = Path(__file__).parents[2]
INCOMESHAPE = (sys.executable, "-m", "pipeline_lib.cli")
SNAKEMAKE = (sys.executable, "-m", "snakemake", "--snakefile", CHECKOUT / "Snakefile")
PATIENCE = 600
QUICK = {"inequality": {"indices": ["gini", "mld"], "replications": 20}}
SMALL_REPORT = {"detail_cells": 0}


def survey(years=(2001, 2002), rows=200):
    income = np.random.default_rng(1).lognormal(3, 0.5, rows * len(years)).round(3)
    return pd.DataFrame({"income": income, "country": "Utopia", "year": np.repeat(years, rows)})


def execute(*command, status=0, **options):
    """Standard output and standard error of a command that must end with ``status``."""
    done = subprocess.run(
        list(map(str, command)), capture_output=True, text=True, timeout=PATIENCE, **options
    )
    said = done.stdout + done.stderr
    assert done.returncode == status, said
    assert "Traceback" not in said, said
    return said


def incomeshape(*arguments, **options):
    return execute(*INCOMESHAPE, *arguments, **options)


def copy_study(config, folder):
    return shutil.copytree(config.parent, folder / "study") / config.name


def tables(output):
    found = {file.name: file.read_bytes() for file in (output / "tables").glob("*.csv")}
    assert "inequality.csv" in found
    return found


def written(output, pattern):
    """When each file that matches was last written."""
    files = (file for file in output.glob(pattern) if file.is_file())
    return {file.relative_to(output).as_posix(): file.stat().st_mtime_ns for file in files}


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def workers_among(processes):
    """Started afresh, or forked, which leaves a process its parent's command line."""

    def is_worker(process):
        words = process.cmdline()
        forked = "forkserver" in " ".join(words) and process.parent().cmdline() == words
        return forked or "spawn_main" in " ".join(words)

    return list(filter(is_worker, processes))


def listening(processes):
    """The addresses on which these processes accept connections."""
    sockets = [socket for process in processes for socket in process.net_connections()]
    return {socket.laddr.ip for socket in sockets if socket.status == psutil.CONN_LISTEN}


class Running:
    """A command in a process group of its own, as a shell would start it."""

    def __init__(self, command, output):
        self._output = output
        self.process = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=output, start_new_session=True
        )

    def said(self):
        return Path(self._output.name).read_text()

    def wait_for(self, condition):
        def alive_and_met():
            assert self.process.poll() is None, self.said()
            return condition()

        return wait_for(alive_and_met)

    def family(self):
        """The live processes of the group, orphans included."""
        members = []
        for process in psutil.process_iter():
            with suppress(psutil.Error, ProcessLookupError):
                ours = os.getpgid(process.pid) == self.process.pid
                if ours and process.status() != psutil.STATUS_ZOMBIE:
                    members.append(process)
        return members

    def press_ctrl_c(self):
        os.killpg(self.process.pid, signal.SIGINT)

    def end(self):
        """The exit status, once every process of the command is gone."""
        status = self.process.wait(PATIENCE)
        wait_for(lambda: not self.family())
        assert "Traceback" not in self.said(), self.said()
        return status


@contextmanager
def running(*command):
    with tempfile.NamedTemporaryFile() as output:
        started = Running(command, output)
        try:
            yield started
        finally:
            for process in started.family():
                process.kill()
            started.process.poll()
