"""The one Dask cluster of a run."""

import asyncio
import logging
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import cloudpickle
import dask
from distributed import Client, Future, KilledWorker, LocalCluster, Scheduler, Security

from pipeline_lib.cluster import keys, machine, nursery
from pipeline_lib.cluster.address import driver_address
from pipeline_lib.cluster.settings import QUEUES, SCRATCH, ClusterSettings
from pipeline_lib.cluster.tasks import WorkerDeathError
from pipeline_lib.cluster.worker import DASK_SETTINGS, LOOPBACK, Call, Terms, perform
from pipeline_lib.errors import IncomeshapeError, RunError

if TYPE_CHECKING:
    from pipeline_lib.cluster.fleet import Fleet

T = TypeVar("T")

_CONNECT_SECONDS = 30
_HEARTBEAT_SECONDS = 5


def _calm(scheduler: Scheduler, heartbeat: float) -> None:
    """Dask's upkeep, several times a second, would cost the driver as much as its tasks do."""
    for unused in ("idle-timeout", "no-workers-timeout"):
        if check := scheduler.periodic_callbacks.pop(unused, None):
            check.stop()
    answer = scheduler.handlers["heartbeat_worker"]

    def answer_with_pause(**message: Any) -> dict[str, Any]:
        reply = answer(**message)
        return reply | {"heartbeat-interval": max(heartbeat, reply.get("heartbeat-interval", 0))}

    scheduler.handlers["heartbeat_worker"] = answer_with_pause


def _driver_host(settings: ClusterSettings) -> str:
    address = driver_address(settings)
    if not (settings.driver_interface or settings.interface):
        # sys.stderr may lead to Snakemake's log.
        print(
            f"Waiting for workers on {address}. 'cluster.driver_interface' chooses another.",
            file=sys.__stderr__,
            flush=True,
        )
    return address.host


class Cluster:
    def __init__(self, settings: ClusterSettings, workers: int, work: Path, base: Path) -> None:
        """``workers`` is for a local cluster; paths in the settings start at ``base``."""
        self._settings, self._logs = settings, work / "logs" / "workers"
        self._resources = ExitStack()
        self._fleet: Fleet | None = None
        self._own: LocalCluster | None = None
        self._stopped: IncomeshapeError | None = None
        self._waiting: set[asyncio.Task[Any]] = set()
        os.environ.update(machine.ONE_THREAD | machine.KEEP_MEMORY)
        dask.config.set(DASK_SETTINGS)
        dask.config.set({"distributed.worker.multiprocessing-method": nursery.start_method()})
        # Dask logs a lost worker, from which it recovers, as an error with a traceback.
        for library in ("distributed", "tornado"):
            logging.getLogger(library).setLevel(logging.CRITICAL)
        try:
            (work / SCRATCH).mkdir(exist_ok=True)
            self._folder = Path(tempfile.mkdtemp(dir=work / SCRATCH))
            self._resources.callback(shutil.rmtree, self._folder, ignore_errors=True)
            with nursery.deaf_to_interrupts():
                self._client = self._connect(workers, base)
        except BaseException as error:
            self._resources.close()
            if isinstance(error, IncomeshapeError) or not isinstance(error, Exception):
                raise
            raise RunError(f"The cluster did not start: {error}") from error
        versions = tuple(machine.packages().items())
        self._terms = Terms(versions, work, self._folder, settings.kind == "scheduler")
        self._loop = cast(Any, self._client.loop).asyncio_loop
        asyncio.run_coroutine_threadsafe(self._watch(), self._loop)

    def _scheduler(self, host: str, workers: int, security: Security) -> LocalCluster:
        cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=host,
            protocol="tls",
            security=security,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            scheduler_sync_interval=60,
            memory_limit=0,
            local_directory=str(self._folder),
            silence_logs=logging.CRITICAL,
        )
        self._resources.callback(cluster.close)
        # Heartbeats tell how long a task has run, which must be known well within the walltime.
        heartbeat = min(_HEARTBEAT_SECONDS, self._settings.wall_seconds / 100)
        cast(Any, cluster.loop).add_callback(_calm, cluster.scheduler, heartbeat)
        self._own = cluster
        return cluster

    def _connect(self, workers: int, base: Path) -> Client:
        settings = self._settings
        target: str | LocalCluster | None
        if settings.kind == "scheduler":
            target = settings.address
            security = settings.tls and keys.of_client(settings.tls, base)
        elif settings.kind in QUEUES:
            from pipeline_lib.cluster.fleet import Fleet
            from pipeline_lib.cluster.queue_job import queue_job

            self._logs.mkdir(parents=True, exist_ok=True)
            own = security = keys.temporary(self._folder)
            target = cluster = self._scheduler(_driver_host(settings), 0, own)
            self._fleet = Fleet(
                settings,
                cluster.scheduler,
                lambda name: queue_job(settings, cluster.scheduler_address, name, own, self._logs),
                self._logs,
            )
            self._resources.callback(cluster.sync, self._fleet.close)
        else:
            security = keys.temporary(self._folder)
            target = self._scheduler(LOOPBACK, workers, security)
        patience = _CONNECT_SECONDS
        if settings.kind == "scheduler":
            patience = min(patience, max(1, round(settings.worker_timeout)))
        client = Client(target, security=security, timeout=patience, set_as_default=False)
        self._resources.callback(client.close)
        return client

    async def _has_workers(self) -> bool:
        return bool(self._own.scheduler.workers if self._own else await self._client.nthreads())

    async def _watch(self) -> None:
        """Tend the queue, and end a wait for workers that do not come."""
        served = time.monotonic()
        try:
            while not self._stopped:
                if self._fleet:
                    await self._fleet.adjust()
                if not self._waiting or await self._has_workers():
                    served = time.monotonic()
                elif time.monotonic() - served > self._settings.worker_timeout:
                    logs = f" and the jobs' logs in {self._logs}" if self._fleet else ""
                    raise RunError(
                        f"No worker came in {self._settings.worker_timeout:g} seconds. Check the "
                        f"cluster{logs}, or raise 'cluster.worker_timeout'. Finished work is kept."
                    )
                await asyncio.sleep(1)
        except RunError as error:
            self.stop(error)
        except Exception as error:
            self.stop(RunError(f"The scheduler was lost: {error}"))

    async def _gather(self, futures: list[Future], done: Callable[[int], None]) -> list[Any]:
        """Outcomes up to the first error in the order of the calls, whichever ended first."""

        async def outcome(position: int) -> tuple[Any, Exception | None]:
            try:
                result = await futures[position]
            except KilledWorker:
                reason = "Every worker that took this task died; it may need more memory."
                return None, WorkerDeathError(reason)
            except Exception as error:
                return None, RunError(f"The cluster failed: {type(error).__name__}: {error}")
            # Dask would compute a result that is still held once more, if its worker went.
            futures[position].release()
            done(position)
            return result

        this = asyncio.current_task()
        if self._stopped or this is None:
            raise asyncio.CancelledError
        self._waiting.add(this)
        pending = [asyncio.create_task(outcome(position)) for position in range(len(futures))]
        outcomes = []
        try:
            for task in pending:
                outcomes.append(await task)
                if outcomes[-1][1] is not None:
                    break
            return outcomes
        finally:
            self._waiting.discard(this)
            for task in pending:
                task.cancel()

    def evaluate(
        self, function: Callable[..., T], calls: list[tuple[Any, ...]], done: Callable[[int], None]
    ) -> list[T]:
        futures: list[Future] = []
        try:
            if self._stopped:
                raise CancelledError
            packed = [Call(self._terms, cloudpickle.dumps((function, call))) for call in calls]
            futures = self._client.map(perform, packed, pure=False)
            gathering = asyncio.run_coroutine_threadsafe(self._gather(futures, done), self._loop)
            outcomes = gathering.result()
        except Exception as error:
            reason = self._stopped or f"The cluster stopped before the work was done: {error!r}"
            raise RunError(str(reason)) from error
        finally:
            for future in futures:
                future.release()
        if outcomes and outcomes[-1][1] is not None:
            raise outcomes[-1][1]
        return [result for result, _ in outcomes]

    def stop(self, reason: IncomeshapeError) -> None:
        """End every evaluation, now and later. It takes no lock: a signal handler calls it."""

        def cancel() -> None:
            for task in self._waiting:
                task.cancel()

        self._stopped = self._stopped or reason
        with suppress(RuntimeError):  # the loop has closed already
            self._loop.call_soon_threadsafe(cancel)

    def close(self) -> None:
        self.stop(RunError("The run has ended."))
        # A worker that is slow to leave is killed, and must not hide why the run ended.
        with suppress(OSError, RuntimeError, AssertionError):
            self._resources.close()
