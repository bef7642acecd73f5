import numpy as np
import pandas as pd
import pytest

from pipeline_lib import fit_distribution

RAW = {"raw": {"heaping": "none", "keep": "all"}}


def survey():
    rng = np.random.default_rng(0)
    income = rng.lognormal(np.where(rng.random(800) < 0.4, 9, 10.3), 0.3)
    return pd.DataFrame({"income": np.append(income[1:], 0), "weight": rng.uniform(1, 3, 800)})


def test_one_ranking_holds_families_and_mixtures(write_study, run_in_process):
    frame, shared = survey(), {"cleaning": "raw", "components": [2, 3]}
    analyses = {
        "distributions": shared | {"replications": 19},
        "mixture": shared | {"replications": 0},
    }
    tables = run_in_process(write_study(frame, analyses, cleaning=RAW))
    fits = tables["distribution_fits"].sort_values("rank").set_index(["family", "components"])
    assert len(fits) == 11 and fits["bic"].is_monotonic_increasing and fits.index[0][1] == 2
    burr = fit_distribution(frame["income"], "burr", weights=frame["weight"])
    assert fits.loc[("burr", 1), ["loglik", "ks"]].tolist() == pytest.approx([burr.loglik, burr.ks])
    assert fits.loc[("burr", 1), "cvm_p_value"] == 0.05 < fits["cvm_p_value"].iloc[0]
    for fit in tables["mixture_fits"].itertuples():
        assert fits.loc[(fit.family, fit.components), "bic"] == fit.bic
    pareto = tables["distribution_parameters"].query("family == 'pareto' and parameter == 'mean'")
    assert not pareto["exists"].item() and pareto["estimate"].isna().item()
    assert tables["exclusions"].query("analysis == 'distributions'")["rows"].item() == 1


def test_a_trimmed_study_is_reported(write_study, run_in_process):
    recipe = {"cut": {"heaping": "none", "keep": "positive", "trim": {"top": 0.05}}}
    options = {
        "cleaning": "cut",
        "families": ["gamma", "pareto"],
        "mixtures": [],
        "replications": 5,
    }
    config = write_study(survey(), {"distributions": options}, cleaning=recipe)
    curve = run_in_process(config, report=True)["distribution_density"].query("family == 'gamma'")
    assert np.trapezoid(curve["density"], curve["income"]) == pytest.approx(1, abs=0.02)
    assert "does not exist" in (config.parent / "results" / "report.html").read_text()
