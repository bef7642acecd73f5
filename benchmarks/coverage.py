"""Coverage of the Gini's 95% interval on simulated clustered, stratified and weighted samples."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.figures import Figure
from pipeline_lib.inequality.empirical import Empirical, Ranked
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.sampling.design import Design
from pipeline_lib.sampling.replication import precision, replicate
from pipeline_lib.sampling.streams import Stream

SAMPLES = 2000
_LEVELS = np.array([9.6, 9.9, 10.1, 10.5])
_POPULATION = np.array([0.4, 0.3, 0.2, 0.1])
_BETWEEN, _WITHIN = 0.3, 0.5
TRUTH = LognormalMixture(_POPULATION, _LEVELS, np.full(4, np.hypot(_BETWEEN, _WITHIN))).gini()


def covers(clusters: int, size: int, number: int) -> list[bool]:
    """For one sample with ``clusters`` in each stratum: with its design, and ignoring it."""
    stream = Stream(2005).child("coverage", clusters, size)
    rng, cluster = stream.generator(number), np.repeat(np.arange(4 * clusters), size)
    stratum = cluster // clusters
    logs = rng.normal(_LEVELS[stratum] + rng.normal(0, _BETWEEN, 4 * clusters)[cluster], _WITHIN)
    order = np.argsort(logs)
    ranked, weights = Ranked(np.exp(logs[order])), _POPULATION[stratum[order]]

    def holds(design: Design) -> bool:
        def gini(replication: int) -> float:
            multipliers = design.multipliers(stream.child(number), replication)
            return Empirical(ranked, weights * multipliers).gini

        estimate, replicates = Empirical(ranked, weights).gini, replicate(gini, range(200))
        found = precision(estimate, replicates, design.degrees_of_freedom, 0.95)
        return bool(found.lower[0] <= TRUTH <= found.upper[0])

    return [holds(Design.build(stratum[order], cluster[order])), holds(Design.simple(logs.size))]


def measure() -> list[Figure]:
    figures = []
    with ProcessPoolExecutor() as pool:
        for clusters, size in ((15, 30), (50, 15)):
            found = pool.map(partial(covers, clusters, size), range(SAMPLES), chunksize=50)
            right, naive = np.mean(list(found), axis=0)
            what = (
                f"Coverage of the Gini's 95% interval, {4 * clusters} clusters of {size}, 4 strata"
            )
            measured = f"{right:.1%} of {SAMPLES:,} samples; {naive:.1%} if the design is ignored"
            figures.append(Figure(what, measured, "92 to 97%", 0.92 <= right <= 0.97))
    return figures
