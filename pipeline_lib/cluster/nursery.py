"""A process that imports the libraries once, while the driver plans, and forks local workers."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import forkserver, resource_tracker

from pipeline_lib.cluster import machine

# None of our own modules: it does not share the driver's search path, and might find other copies.
_LIBRARIES = (
    "distributed numba numba.np.arrayobj pandas pyarrow.parquet pydantic.main scipy.optimize "
    "scipy.special"
)
_started = False


@contextmanager
def deaf_to_interrupts() -> Iterator[None]:
    """Ctrl-C goes to a whole process group, and only the driver should act on it.

    Threads and processes started within this block inherit its signal mask.
    """
    resource_tracker.ensure_running()  # which clears the mask when it first starts
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def start() -> None:
    """For a process that runs one study: the workers get the environment as it is now."""
    global _started
    if sys.platform != "linux":  # elsewhere some libraries do not survive a fork
        return
    # The safe path keeps a user's own numpy.py, in the current folder, from being imported.
    own = {"PYTHONSAFEPATH": "1", "PYTHONHASHSEED": "1"}
    os.environ.update(machine.ONE_THREAD | machine.KEEP_MEMORY | own)
    forkserver.set_forkserver_preload(_LIBRARIES.split())
    # Its socket needs a temporary folder with a short path. Without it, workers start afresh.
    with suppress(OSError), deaf_to_interrupts():
        forkserver.ensure_running()
        _started = True


def start_method() -> str:
    return "forkserver" if _started else "spawn"
