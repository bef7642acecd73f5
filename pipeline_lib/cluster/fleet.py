"""Keeping the right number of jobs in a batch queue.

Dask's adaptive scaling still counts a job whose workers have retired, so a long run would end up
with none; and it only logs a refused submission. Hence this loop over dask-jobqueue's jobs.
"""

import asyncio
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

from dask_jobqueue.core import Job
from distributed import Scheduler

from pipeline_lib.cluster.settings import ClusterSettings
from pipeline_lib.errors import RunError

_GONE_SECONDS = 20
"""Longer than a job takes to restart a worker that was killed."""
_SPARE_SECONDS = 60
"""A place in the queue is slow to regain, so a lull does not give it up."""
_RETRY_SECONDS = 60


@dataclass(eq=False)
class _Submitted:
    job: Job
    seen: float | None = None
    """When it last had a worker connected; None while it waits in the queue."""


class Fleet:
    """Its methods run on the scheduler's event loop."""

    def __init__(
        self, settings: ClusterSettings, scheduler: Scheduler, make_job: Callable[[str], Job]
    ) -> None:
        self._settings, self._scheduler, self._make_job = settings, scheduler, make_job
        self._most = math.ceil((settings.workers or settings.cores) / settings.cores)
        self._jobs: dict[str, _Submitted] = {}
        self._numbers = count()
        self._all_needed = self._next_try = time.monotonic()
        self._changing = asyncio.Lock()
        self._closed = False

    def _wanted(self) -> int:
        if not self._settings.adaptive:
            return self._most
        return max(1, min(self._most, math.ceil(len(self._scheduler.tasks) / self._settings.cores)))

    def _workers(self) -> dict[str, list[str]]:
        """Addresses by job. Dask names a job's workers NAME-0, NAME-1 and so on."""
        found: dict[str, list[str]] = {}
        for address, worker in self._scheduler.workers.items():
            found.setdefault(str(worker.name).partition("-")[0], []).append(address)
        return found

    async def _submit(self) -> None:
        name = f"job{next(self._numbers)}"
        job = self._make_job(name)
        try:
            await job.start()
        except (OSError, RuntimeError, ValueError) as error:
            # Many sites limit a user's jobs; those that were accepted can do the work.
            self._next_try = time.monotonic() + _RETRY_SECONDS
            if not self._jobs:
                reason = str(error).rpartition("stderr:")[2].strip()
                raise RunError(
                    f"{job.submit_command} did not take the workers' job: {reason}\n"
                    "Check the 'cluster' block of the config."
                ) from error
        else:
            self._jobs[name] = _Submitted(job)

    async def _cancel(self, name: str) -> None:
        with suppress(OSError):
            await self._jobs.pop(name).job.close()

    async def adjust(self) -> None:
        async with self._changing:
            now, workers, wanted = time.monotonic(), self._workers(), self._wanted()
            for name, submitted in list(self._jobs.items()):
                if name in workers:
                    submitted.seen = now
                elif submitted.seen is not None and now - submitted.seen > _GONE_SECONDS:
                    await self._cancel(name)
            if len(self._jobs) <= wanted:
                self._all_needed = now
            elif now - self._all_needed > _SPARE_SECONDS:
                spare = min(self._jobs, key=lambda name: len(workers.get(name, ())))
                if spare in workers:
                    await self._scheduler.retire_workers(workers[spare], close_workers=True)
                await self._cancel(spare)
            while len(self._jobs) < wanted and not self._closed and now >= self._next_try:
                await self._submit()

    async def close(self) -> None:
        """Waits for a submission that is under way, whose job would otherwise be left behind."""
        self._closed = True
        async with self._changing:
            await asyncio.gather(*map(self._cancel, list(self._jobs)))
