"""Workers take turns at compiling."""

from contextlib import closing
from importlib import import_module

from pipeline_lib.cluster.compiling import TakingTurns
from pipeline_lib.cluster.running import Cluster
from pipeline_lib.cluster.settings import ClusterSettings
from pipeline_lib.cluster.tasks import Tasks

MODULE = """
import os, time
from pipeline_lib.numerics.compile import kernel

@kernel
def double(x):
    return 2 * x

def meet_and_double(folder, number):
    (folder / f"{os.getpid()}.here").touch()
    deadline = time.monotonic() + 120
    while len(list(folder.glob("*.here"))) < 2:
        assert time.monotonic() < deadline, "the other worker never came"
        time.sleep(0.01)
    return double(number)

def compiled_here():
    return len(double.overloads) - len(double.stats.cache_hits)
"""


def test_two_workers_that_need_a_kernel_at_once_compile_it_once(tmp_path, monkeypatch):
    (tmp_path / "one_kernel.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    module = import_module("one_kernel")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    with closing(Cluster(ClusterSettings(), 2, tmp_path, tmp_path)) as cluster:
        tasks = Tasks(TakingTurns(cluster))
        assert tasks.map(module.meet_and_double, [(tmp_path, 3), (tmp_path, 4)]) == [6, 8]
        assert sum(cluster._client.run(module.compiled_here).values()) == 1
