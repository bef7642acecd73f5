"""The one Dask cluster of a run."""

import logging
from collections.abc import Callable
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any, TypeVar

import dask
from distributed import Client, KilledWorker, LocalCluster, as_completed

from pipeline_lib.cluster.settings import ClusterSettings
from pipeline_lib.errors import EstimationError, IncomeshapeError, RunError

T = TypeVar("T")

LOOPBACK = "127.0.0.1"
_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.limit": "1h",  # compiling a kernel holds the interpreter for a while
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
}


def _call(function: Callable[..., T], packed: "_Arguments") -> T | IncomeshapeError:
    """An error meant for the user comes back as a value, which the worker does not log."""
    try:
        return function(*packed.values)
    except IncomeshapeError as error:
        return error


class _Arguments:
    """Hides arguments from Dask, which would take tuples and names in them for its own."""

    def __init__(self, values: tuple[Any, ...]) -> None:
        self.values = values


class Cluster:
    def __init__(self, settings: ClusterSettings, workers: int, folder: Path) -> None:
        dask.config.set(_DASK)
        self._cluster = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            worker_dashboard_address=None,
            scheduler_kwargs={"dashboard": False},
            memory_limit=0,
            silence_logs=logging.ERROR,
        )
        self._client = Client(self._cluster, set_as_default=False)

    def evaluate(
        self, function: Callable[..., T], calls: list[tuple[Any, ...]], done: Callable[[int], None]
    ) -> list[T]:
        submit = self._client.submit
        futures = [submit(_call, function, _Arguments(call), pure=False) for call in calls]
        results: dict[int, T] = {}
        positions = {future.key: position for position, future in enumerate(futures)}
        try:
            for future in as_completed(futures, loop=self._client.loop):
                result = future.result()
                if isinstance(result, IncomeshapeError):
                    raise result
                results[positions[future.key]] = result
                done(positions[future.key])
        except KilledWorker as error:
            raise EstimationError(
                "Every worker that took this task died; it may need more memory."
            ) from error
        except CancelledError as error:
            raise RunError("The cluster stopped before the work was done.") from error
        return [results[position] for position in range(len(calls))]

    def close(self) -> None:
        self._client.close()
        self._cluster.close()
