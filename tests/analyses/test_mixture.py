import numpy as np
import pandas as pd
import pytest

from benchmarks.incomes import coarser_above
from pipeline_lib.mixtures.distribution import LognormalMixture

TRUTH = LognormalMixture(np.array([0.3, 0.7]), np.log([12_000, 40_000]), np.array([0.25, 0.45]))
OPTIONS = {"families": "lognormal", "components": [1, 2, 3], "replications": 60}


def households(rows=5000):
    rng = np.random.default_rng(0)
    rich = (rng.random(rows) < 0.7).astype(int)
    return pd.DataFrame({"income": rng.lognormal(TRUTH.mu[rich], TRUTH.sigma[rich]), "rich": rich})


def assert_recovered(tables):
    assert tables["mixture_fits"].query("selected")["components"].tolist() == [2]
    found = (
        tables["mixture_components"]
        .query("selected")
        .set_index(["parameter", "component"])
        .sort_index()
    )
    for name, truth in TRUTH.parameters().items():
        assert np.all(np.abs(found.loc[name, "estimate"] - truth) < 4 * found.loc[name, "se"])
    np.testing.assert_allclose(found["se"], found["se_information"], rtol=0.4)
    gini = tables["inequality"].set_index("index").loc["gini"]
    assert gini["estimate"] == pytest.approx(TRUTH.gini(), abs=4 * gini["se"])


def test_components_members_and_decomposition(write_study, run_in_process):
    frame = households()
    config = write_study(
        frame, {"mixture": {**OPTIONS, "membership": True}}, {"groups": {"rich": "rich"}}
    )
    tables = run_in_process(config)
    assert_recovered(tables)
    members = tables["mixture_composition"].set_index(["members", "component"])
    expected = TRUTH.membership(frame["income"])[frame["rich"] == 0, 0].mean()
    assert members.loc[("rich=0", 1), "share_of_group"] == pytest.approx(expected, abs=0.03)
    terms = tables["decomposition"].query("index == 'mld'").groupby("term")["estimate"].sum()
    assert terms["within"] == pytest.approx(TRUTH.shares @ TRUTH.sigma**2 / 2, rel=0.1)
    assert terms["contribution"] + terms["between"] == pytest.approx(terms["total"])
    records = tables["mixture_membership"].query("component == 1")
    np.testing.assert_allclose(records["income"], frame["income"].to_numpy()[records["row"]])
    assert not list((config.parent / "results" / "tables").glob("*membership*"))


def test_rounded_and_top_coded_incomes(write_study, run_in_process):
    frame = households()
    frame["income"] = coarser_above(frame["income"].to_numpy(), np.random.default_rng(1)).clip(
        0, 80_000
    )
    tables = run_in_process(write_study(frame, {"mixture": OPTIONS}, {"top_code": "detect"}))
    assert_recovered(tables)
    assert (
        tables["redraws"].query("quantity == 'lognormal components'")["value"].tolist() == [2] * 5
    )


def test_incomes_in_brackets(write_study, run_in_process):
    edges = [0, *np.geomspace(8000, 90_000, 13).round(-2).tolist(), None]
    frame = pd.DataFrame({"income": np.searchsorted(edges[1:-1], households()["income"])})
    brackets = {code: edges[code : code + 2] for code in range(14)}
    analyses = {"mixture": OPTIONS, "inequality": {}, "modes": {}}
    tables = run_in_process(write_study(frame, analyses, {"brackets": brackets}), report=True)
    assert_recovered(tables)
    assert set(tables["notes"].query("level == 'skipped'")["analysis"]) == {"inequality", "modes"}
    assert "failed" not in set(tables["notes"]["level"])


def test_a_trimming_recipe_gets_a_truncated_likelihood(write_study, run_in_process):
    recipes = {"smooth": {"trim": {"top": 0.1, "bottom": 0.02}}}
    assert_recovered(
        run_in_process(write_study(households(), {"mixture": OPTIONS}, cleaning=recipes))
    )


def test_small_and_constant_cells_are_skipped_and_failed(write_study, run_in_process):
    frame = pd.DataFrame({"income": [*range(1, 4), *[7] * 60, *range(1, 13)]})
    frame["year"] = np.repeat([2000, 2001, 2002], [3, 60, 12])
    tables = run_in_process(write_study(frame, {"mixture": OPTIONS}), report=True)
    notes = tables["notes"].query("analysis == 'mixture' and level in ('skipped', 'failed')")
    assert notes[["year", "level"]].to_numpy().tolist() == [
        [2000, "skipped"],
        [2001, "failed"],
        [2002, "skipped"],
    ]
    assert tables["mixture_fits"]["components"].tolist() == [1, 2]


def test_a_model_whose_gini_is_off_the_samples_draws_a_warning(write_study, run_in_process):
    frame = pd.DataFrame({"income": np.random.default_rng(0).exponential(size=2000)})
    analyses = {"mixture": {"components": 1, "replications": 0}}
    notes = run_in_process(write_study(frame, analyses))["notes"]["message"]
    assert notes.str.contains("lognormal mixture implies a Gini of 0.6").tolist() == [True]


def test_an_equivalence_scale_does_not_multiply_the_brackets(write_study, run_in_process):
    frame = pd.DataFrame(
        {"income": np.searchsorted([1e4, 2e4, 4e4, 6e4], households(600)["income"])}
    )
    brackets = dict(enumerate([[0, 1e4], [1e4, 2e4], [2e4, 4e4], [4e4, 6e4], [6e4, None]]))
    dataset = {"brackets": brackets, "equivalence": {"column": "size"}}
    tables = run_in_process(
        write_study(frame.assign(size=frame.index % 6 + 1), {"mixture": OPTIONS}, dataset)
    )
    assert tables["mixture_fits"]["components"].tolist() == [1]
    assert tables["notes"]["message"].str.contains("does not depend on the scale").any()


def test_a_trimmed_fit_has_no_density_where_incomes_were_cut(write_study, run_in_process):
    income = np.random.default_rng(0).lognormal(0, 0.5, 1000)
    options = {"cleaning": "cut", "families": ["lognormal"], "components": 1, "replications": 0}
    cleaning = {"cut": {"trim": {"bottom": 0.2}}}
    config = write_study(pd.DataFrame({"income": income}), {"mixture": options}, cleaning=cleaning)
    curve = run_in_process(config)["mixture_density"].query("component == 0")
    cut = curve["income"] < np.quantile(income, 0.19)
    assert cut.any() and not curve["density"][cut].any()
    assert np.trapezoid(curve["density"], curve["income"]) == pytest.approx(1, abs=0.03)
