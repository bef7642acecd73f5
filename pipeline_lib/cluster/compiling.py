"""Workers take turns at compiling, so that a first run compiles each kernel once.

A task that needs a kernel which another worker is compiling gives way, and is sent again when that
one has done. Its worker meanwhile takes other tasks, and so compiles other kernels.
"""

import os
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from numba.core import event

from pipeline_lib.cluster.tasks import Evaluator, Tasks

T = TypeVar("T")

_PAUSE_SECONDS = 0.4
_RETRY_SECONDS = 8
"""The other task may have compiled the kernel by then, and still hold the folder."""
_PATIENCE_SECONDS = 120
"""After this a task compiles for itself, in case the other worker hangs."""


@dataclass(eq=False)
class _GiveWay(BaseException):
    """No ``Exception``, which numba or the task might take for a fault of its own."""

    folder: str


def _lock(folder: str, held: ExitStack) -> bool:
    """False if another worker holds the folder. Without locks, each compiles for itself."""
    import fcntl

    with suppress(OSError):
        file = os.open(Path(folder, "compiling"), os.O_WRONLY | os.O_CREAT, 0o600)
        held.callback(os.close, file)
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True


def _is_free(folder: str) -> bool:
    with ExitStack() as held:
        return _lock(folder, held)


class _Turn(event.Listener):
    """Holds a lock on each folder of kernels that a task compiles, until the task ends."""

    def __init__(self, held: ExitStack) -> None:
        self._held, self._depth = held, 0
        self._folders: set[str] = set()

    def on_start(self, started: Any) -> None:
        folder = started.data["dispatcher"].stats.cache_path
        # Only before the outermost kernel, since numba is not made to stop half way.
        if folder and not self._depth and folder not in self._folders:
            if not _lock(folder, self._held):
                raise _GiveWay(folder)
            self._folders.add(folder)
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1


def _in_turn(function: Callable[..., Any], arguments: tuple[Any, ...]) -> tuple[Any, str | None]:
    """The result, or else the folder at which the task gave way."""
    try:
        with ExitStack() as held, event.install_listener("numba:compile", _Turn(held)):
            return function(*arguments), None
    except _GiveWay as way:
        return None, way.folder


class TakingTurns:
    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._tasks = evaluator, Tasks(evaluator)
        self._asking: dict[str, threading.Lock] = defaultdict(threading.Lock)
        """By folder: of the jobs that wait for it, one at a time asks."""

    def _wait_for(self, folder: str, deadline: float) -> None:
        with self._asking[folder]:
            while time.monotonic() < deadline and not self._tasks.run(_is_free, folder):
                time.sleep(_PAUSE_SECONDS)

    def evaluate(
        self, function: Callable[..., T], calls: list[tuple[Any, ...]], done: Callable[[int], None]
    ) -> list[T]:
        found = self._evaluator.evaluate(_in_turn, [(function, call) for call in calls], done)
        deadline = time.monotonic() + _PATIENCE_SECONDS
        while waiting := {place: folder for place, (_, folder) in enumerate(found) if folder}:
            self._wait_for(next(iter(waiting.values())), time.monotonic() + _RETRY_SECONDS)
            if time.monotonic() < deadline:
                again = self._tasks.map(_in_turn, [(function, calls[place]) for place in waiting])
            else:
                plain = self._tasks.map(function, [calls[place] for place in waiting])
                again = [(result, None) for result in plain]
            for place, outcome in zip(waiting, again, strict=True):
                found[place] = outcome
        return [result for result, _ in found]
