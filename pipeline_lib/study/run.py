"""One run of a study: what the Snakefile's rules call. It owns the lock and the cluster."""

import logging
import os
import shutil
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from pipeline_lib import storage
from pipeline_lib.errors import IncomeshapeError
from pipeline_lib.study import jobs, lock, manifest, reporting
from pipeline_lib.study.collect import collect
from pipeline_lib.study.inventory import take_inventory
from pipeline_lib.study.location import Study
from pipeline_lib.study.plan import COLLECTED, REPORTED, Plan
from pipeline_lib.study.progress import Display
from pipeline_lib.study.published import intact

if TYPE_CHECKING:
    from pipeline_lib.cluster.running import Cluster


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Run:
    def __init__(self, study: Study, cores: int | None, locked: bool = False) -> None:
        """Reads the data. ``locked`` takes the lock first; otherwise ``start`` does."""
        self.study = study
        self.workers = cores or study.config.cluster.workers or available_cores()
        self.error: IncomeshapeError | None = None
        """The first reason for which a job stopped, since Snakemake does not hand it on."""
        self._resources = ExitStack()
        self._starting = threading.Lock()
        self._cluster: Cluster | None = None
        self._display: Display | None = None
        self._locked = False
        if locked:
            self._lock()
        try:
            self.plan = Plan(study, take_inventory(study))
        except BaseException:
            self.close()
            raise
        self._forget_damaged_results()

    def _lock(self) -> None:
        if not self._locked:
            self._resources.enter_context(lock.acquire(self.study.work))
            self._locked = True

    def _forget_damaged_results(self) -> None:
        """Snakemake watches one file for each set of results, so check the others for it."""
        output = self.study.output
        for mark, files in (
            (COLLECTED, manifest.listed_files(output)),
            (REPORTED, reporting.listed_files(output)),
        ):
            if not intact(output, files):
                (output / mark).unlink(missing_ok=True)

    def start(self, outputs: Iterable[str]) -> None:
        """Before the first job; ``outputs`` are the files that Snakemake is about to make."""
        self._lock()
        handler = logging.FileHandler(self.study.work / "run.log", "w", delay=True)
        logging.getLogger("pipeline_lib").addHandler(handler)
        self._resources.callback(logging.getLogger("pipeline_lib").removeHandler, handler)
        self._display = Display(sum(file in self.plan.units for file in outputs))
        self._resources.callback(self._display.close)

    @contextmanager
    def _job(self) -> Iterator[None]:
        try:
            yield
        except IncomeshapeError as error:
            self.error = self.error or error
            raise

    def evaluator(self) -> "Cluster":
        """Started by the first job that needs it."""
        with self._starting:
            if self.error:
                raise self.error
            if self._cluster is None:
                from pipeline_lib.cluster.running import Cluster

                self._cluster = Cluster(self.study.config.cluster, self.workers, self.study.work)
                self._resources.callback(self._cluster.close)
            return self._cluster

    def compute(self, file: str) -> None:
        """Run the cleaning or analysis that writes ``file``."""
        with self._job():
            if file in self.plan.cleanings:
                jobs.clean(self.plan, file, self.evaluator())
            else:
                jobs.analyse(self.plan, file, self.evaluator(), self._display)
        if self._display:
            self._display.finish_job()

    def collect(self) -> None:
        with self._job():
            collect(self.plan)
            self._tidy()

    def report(self) -> None:
        with self._job():
            reporting.write_report(self.study, self.evaluator)

    def _tidy(self) -> None:
        """Remove the work files of cells and options that the study no longer has."""
        work, plan = self.study.work, self.plan
        wanted = {cell.file(self.study) for cell in plan.inventory.cells}
        wanted |= {self.study.output / file for file in plan.units}
        wanted |= {plan.failure_mark(file) for file in plan.units}
        for folder in ("cells", "cleaned", "analysed"):
            for file in list((work / folder).rglob("*")):
                if file.is_file() and file not in wanted:
                    file.unlink()
        for file in self.study.output.glob(f"*/.*{storage.PARTIAL}"):
            file.unlink()
        shutil.rmtree(work / "batches", ignore_errors=True)

    def failures(self) -> list[str]:
        """The analyses that failed in the stored results, a line each."""
        if not (self.study.output / COLLECTED).exists():
            return []
        return [
            "{analysis}, {dataset} {country} {year}, group {group}: {message}".format(**failure)
            for failure in manifest.read(self.study.output)["failures"]
        ]

    def close(self) -> None:
        self._resources.close()
