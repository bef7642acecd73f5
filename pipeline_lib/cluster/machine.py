"""What decides the last digits of a result: the packages, the processor and the threads."""

import gc
import math
import os
import platform
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pipeline_lib import __version__, storage

ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
"""A threaded BLAS adds up in an order that depends on the number of cores."""
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
"""By Dask's default, glibc hands every freed array of over 128 kB back to the system. A
replication makes dozens, and would spend most of its time getting their pages again."""
_PACKAGES = (
    "arviz-stats dask diptest distributed llvmlite matplotlib numba numpy pandas pyarrow scipy "
    "snakemake"
)
_OVERRIDES = (
    "NPY_DISABLE_CPU_FEATURES",
    "NUMBA_CPU_FEATURES",
    "NUMBA_CPU_NAME",
    "OPENBLAS_CORETYPE",
)
_SLOTS = (
    "SLURM_CPUS_PER_TASK",
    "SLURM_CPUS_ON_NODE",
    "NCPUS",  # PBS
    "PBS_NUM_PPN",  # Torque
    "NSLOTS",  # SGE
    "LSB_DJOB_NUMPROC",
)


def _quotas(root: Path) -> Iterator[float]:
    """In cores, those of this process's control groups and of the groups above them."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "cpu" not in controllers.split(","):
            continue
        # Version 2 names no controllers.
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / "sys/fs/cgroup" / controllers / level
            with suppress(OSError, ValueError):  # no quota is "max" or -1
                quota, period = map(int, " ".join((folder / f).read_text() for f in files).split())
                if quota > 0:
                    yield quota / period


def available_cores(root: Path = Path("/")) -> int:
    """The least that the machine, a container's quota and a queue's job allow."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # Not every site confines a job to the cores that it was given.
    slots = [int(given) for name in _SLOTS if (given := os.environ.get(name, "")).isdecimal()]
    return min([cores or 1, *filter(None, slots), *map(math.ceil, _quotas(root))])


def collect_seldom() -> None:
    """The libraries make a million lasting objects, which Python would search over and over."""
    gc.set_threshold(100_000)


@cache
def packages() -> dict[str, str]:
    return {"incomeshape": __version__} | {name: version(name) for name in _PACKAGES.split()}


def describe() -> dict[str, str]:
    from llvmlite import binding

    features = binding.get_host_cpu_features().flatten()
    return {
        "system": f"{platform.system()} {platform.machine()}",
        "libc": " ".join(platform.libc_ver()),
        "python": ".".join(platform.python_version_tuple()[:2]),
        "processor": binding.get_host_cpu_name(),
        "instructions": storage.digest(features, *map(os.environ.get, _OVERRIDES))[:8],
    }


def sign(work: Path) -> None:
    """Leave word that this kind of machine computes in the work folder."""
    own = describe()
    if not (file := work / "platforms" / f"{storage.digest(own)}.json").exists():
        storage.write_json(file, own)


def signed(work: Path) -> list[dict[str, str]]:
    """Every kind of machine that has computed in the work folder."""
    found = []
    for file in sorted((work / "platforms").glob("*.json")):
        with suppress(ValueError):
            found.append(storage.read_json(file))
    return found
