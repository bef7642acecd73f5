"""The bootstrap against the spread of estimates over fresh samples."""

import numpy as np

from pipeline_lib import fit_panel
from pipeline_lib.panel.problem import Problem
from pipeline_lib.panel.sample import as_panel
from pipeline_lib.panel.uncertainty import bootstrap
from pipeline_lib.sampling.replication import replicate
from pipeline_lib.sampling.streams import Stream
from pipeline_lib.starter.simulated import spanish_panel


def test_standard_errors_match_the_sampling_spread_under_weights():
    estimates, errors = [], []
    for seed in range(80):
        rng = np.random.default_rng(seed)
        income, weights = spanish_panel(rng, 1500)[0][:, :3], rng.choice([1, 4], 1500)
        fit = fit_panel(income, 2, weights=weights, starts=0)
        estimates.append(fit.mixture.values())
        if seed < 8:
            statistic = bootstrap(Problem(as_panel(income, weights)), fit.theta, Stream(seed))
            errors.append(replicate(statistic, range(50)).std(axis=0, ddof=1))
    ratio = np.mean(errors, axis=0) / np.std(estimates, axis=0, ddof=1)
    # Each ratio has a standard error of about a tenth.
    assert 0.85 < ratio.mean() < 1.15 and np.all((ratio > 0.65) & (ratio < 1.4))


def test_components_of_equal_variance_keep_their_labels():
    rng = np.random.default_rng(0)
    calm = rng.normal(size=(300, 1)) + rng.normal(0, 0.2, (300, 3))
    volatile = rng.normal(size=(300, 3))
    income = np.exp(np.vstack([calm / calm.std(), volatile / volatile.std()]))
    fit = fit_panel(income, 2)
    draws = replicate(bootstrap(Problem(as_panel(income)), fit.theta, Stream(0)), range(40))
    names = np.array([parameter.name for parameter in fit.mixture.parameters()])
    variances = draws[:, names == "variance"].reshape(40, 2, 3).mean(axis=2)
    assert np.unique(variances.argmax(axis=1)).size == 2  # ordering by variance would swap them
    assert np.all(draws[:, names == "change_sd"].argmin(axis=1) == fit.mixture.change_sds.argmin())
