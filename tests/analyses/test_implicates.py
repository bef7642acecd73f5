import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

from pipeline_lib.analyses import registry
from pipeline_lib.cli import app

QUICK = {
    "subpopulations": {"replications": 5, "membership": True},
    "inequality": {},
    "change": {},
    "distributions": {"families": ["gamma", "burr"], "components": 2, "replications": 3},
    "mixture": {"components": [1, 2], "replications": 5, "starts": 2},
    "homogeneity": {"replications": 3, "max_components": 2, "families": "gamma"},
    "explanatory": {"components": [1, 2], "starts": 1},
    "bayes": {"components": [1, 2], "draws": 100, "chains": 2},
    "modes": {"replications": 5, "max_modes": 2, "groups": False},
    "panel": {"components": [1, 2], "replications": 3, "starts": 2},
}


def families(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    rich = rng.random(rows) < 0.6
    years = [
        pd.DataFrame(
            {
                "id": np.arange(rows),
                "year": year,
                "income": rng.lognormal(9 + 1.3 * rich, 0.3),
                "school": rich + rng.normal(size=rows),
                "sex": np.arange(rows) % 2,
            }
        )
        for year in (2000, 2001)
    ]
    return pd.concat(years, ignore_index=True)


def imputed(frame, count=3, share=0.3):
    copies, missing = [], np.random.default_rng(0).random(len(frame)) < share
    for number in range(1, count + 1):
        noise = np.random.default_rng(number).lognormal(0, 0.2, len(frame)) ** missing
        copies.append(frame.assign(income=frame["income"] * noise, implicate=number))
    return pd.concat(copies, ignore_index=True)


@pytest.fixture(scope="module")
def study(write_study, run_in_process):
    def run(frame, analyses, report=False, dataset=None, **keys):
        roles = ("income", "id", "year", "implicate", "country", "cluster")
        dataset = {"columns": {role: role for role in roles if role in frame}, **(dataset or {})}
        if "sex" in frame:
            dataset |= {"groups": {"sex": "sex"}, "covariates": ["school"]}
        return run_in_process(write_study(frame, analyses, dataset, **keys), report)

    return run


def test_equal_implicates_give_the_tables_of_one(study):
    plain, pooled = study(families(), QUICK), study(imputed(families(), 2, share=0), QUICK)
    for name, table in plain.items():
        own, keys = pooled[name], registry.tables()[name].key_columns
        if name == "bayes_draws":
            assert len(own) == 2 * len(table)
            own = own[own["chain"] <= 2]
        elif name == "notes":
            own = own[~own["message"].str.startswith("Each of the 2 implicates")]
        elif name == "cleaning":
            assert set(own.loc[own["step"] == "other implicates", "rows_after"]) == {200}
            continue
        frames = (frame.sort_values(keys, ignore_index=True) for frame in (own, table))
        pd.testing.assert_frame_equal(*frames, rtol=1e-9, obj=name)


def test_changes_follow_rubins_rules_with_barnard_and_rubins_freedom(study):
    frame, analyses = imputed(families(40), 4, share=0.8), {"inequality": {"indices": "gini"}}
    pooled = study(frame, analyses)
    apart = [
        study(own.drop(columns="implicate"), analyses) for _, own in frame.groupby("implicate")
    ]
    rows = pd.concat([tables["inequality_changes"][:1] for tables in apart])
    between = 1.25 * rows["estimate"].var()
    total = (rows["se"] ** 2).mean() + between
    lost = between / total
    freedom = 1 / (lost**2 / 3 + 42 / (40 * 39 * (1 - lost)))
    law, found = stats.t(freedom, rows["estimate"].mean(), total**0.5), pooled["inequality_changes"]
    assert lost > 0.1
    assert found.loc[0, ["estimate", "se", "lower", "upper", "p_value"]].tolist() == pytest.approx(
        [law.mean(), total**0.5, *law.interval(0.95), 2 * min(law.cdf(0), law.sf(0))], rel=1e-9
    )
    levels = pooled["inequality"].query("group == 'all'")["estimate"].to_numpy()
    assert levels[1] - levels[0] == pytest.approx(found.loc[0, "estimate"])


def test_the_posterior_is_the_mixture_of_the_implicates(study):
    frame = imputed(families().query("year == 2000"), share=0.9)
    tables = study(frame, {"bayes": {"components": 2, "draws": 500, "chains": 2}})
    draws = tables["bayes_draws"].query("component == 2")
    own = tables["bayes_components"].query("component == 2 and parameter == 'mu'").iloc[0]
    assert draws["chain"].nunique() == 6
    assert [own["mean"], own["sd"]] == pytest.approx([draws["mu"].mean(), draws["mu"].std()], 1e-3)
    assert own[["lower", "median", "upper"]].tolist() == pytest.approx(
        draws["mu"].quantile([0.025, 0.5, 0.975]).tolist(), abs=0.1 * own["sd"]
    )
    headline, indices = tables["inequality"], tables["bayes_indices"]
    np.testing.assert_array_equal(
        headline[["estimate", "se", "lower", "upper"]], indices[["mean", "sd", "lower", "upper"]]
    )


def of_kinds(*gaps):
    """An implicate for each gap between two groups."""
    noise, rich = np.random.default_rng(1).normal(10, 0.25, 600), np.arange(600) % 2
    copies = (
        pd.DataFrame({"income": np.exp(noise + gap * rich), "implicate": number})
        for number, gap in enumerate(gaps)
    )
    return pd.concat(copies, ignore_index=True)


def test_where_implicates_disagree_the_tables_agree_and_say_so(study):
    analyses = {
        "subpopulations": {"replications": 5},
        "mixture": {"components": [1, 2], "replications": 9, "families": "lognormal"},
        "modes": {"replications": 40, "max_modes": 2, "second_opinions": False},
    }
    tables = study(of_kinds(0, 1.2, 1.3), analyses, report=True)
    verdict = tables["subpopulations"].iloc[0]
    assert (verdict["count"], verdict["verdict"], verdict["strength"]) == (1, "unclear", "weak")
    assert set(tables["subpopulation_profiles"]["subpopulation"]) == {1}
    fits = tables["mixture_fits"]
    assert fits["selected"].tolist() == [False, True] == (fits["bic"] == fits["bic"].min()).tolist()
    parts = tables["mixture_components"].query("selected").set_index(["parameter", "component"])
    assert parts.loc["share", "estimate"].sum() == pytest.approx(1)
    assert np.diff(parts.loc["mu", "estimate"]) == pytest.approx(1.25, abs=0.06)
    terms = tables["decomposition"].query("source == 'lognormal_mixture' and index == 'mld'")
    sums = terms.groupby("term")["estimate"].sum()
    assert sums["contribution"] + sums["between"] == pytest.approx(sums["total"])
    modes = tables["modes"]
    assert modes["selected"].tolist() == [False, True] == (modes["p_value"] >= 0.05).tolist()
    assert len(tables["mode_locations"]) == 2
    said = " ".join(tables["notes"]["message"])
    for what in ("groups", "lognormal components", "modes"):
        assert f"disagree on the number of {what}: 1, 2, 2." in said


def test_changes_by_subpopulation_follow_the_pooled_count(study):
    frame = pd.concat(of_kinds(0, 1.2, 1.3).assign(year=year) for year in (2000, 2001))
    tables = study(frame, {"subpopulations": {"replications": 5}, "change": {}})
    assert set(tables["subpopulations"]["count"]) == {1}
    assert "(subpopulation)" not in set(tables["change_mld"]["by"])
    assert set(tables["dominance"]["verdict"]) == {"undecided"}


def test_components_that_do_not_correspond_are_not_averaged(study):
    noise, turn = np.random.default_rng(2).normal(0, 0.1, 300), np.arange(300) % 2
    frame = pd.concat(
        pd.DataFrame({"income": np.exp(noise + start + turn), "implicate": number})
        for number, start in enumerate([10, 9, 9.02])
    )
    options = {"components": 2, "replications": 0, "families": "lognormal"}
    tables = study(frame, {"mixture": options})
    mu = tables["mixture_components"].query("parameter == 'mu'")["estimate"]
    assert mu.tolist() == pytest.approx([9.01, 10.01], abs=0.03)
    assert tables["notes"]["message"].str.contains("from the 2 that correspond").any()


def test_intervals_keep_their_range(study):
    poor = [np.r_[np.full(count, 1.0), np.linspace(90, 110, 60 - count)] for count in (1, 1, 9)]
    frame = pd.DataFrame({"income": np.concatenate(poor), "implicate": np.repeat([1, 2, 3], 60)})
    tables = study(frame, {"inequality": {"indices": ["fgt(0)", "mld"]}})
    found = tables["inequality"][:2]
    for name in ("poverty", "deciles", "lorenz"):
        assert tables[name]["lower"].min() >= 0
    assert (found["estimate"] - 2 * found["se"] < 0).all()
    assert (found["lower"] > 0).all()
    assert (found["upper"] > found["estimate"] + 2 * found["se"]).all()


def test_a_count_that_is_small_in_one_implicate_is_withheld(study):
    zeros = [np.r_[np.zeros(count), np.linspace(1, 9, 99 - count)] for count in (12, 12, 2)]
    frame = pd.DataFrame({"income": np.concatenate(zeros), "implicate": np.repeat([1, 2, 3], 99)})
    tables = study(frame, ["inequality"], disclosure={"min_count": 10})
    assert tables["exclusions"]["weight_share"].isna().tolist() == [True]


def test_countries_and_years_without_implicates_are_as_they_were(study):
    plain = families(60).drop(columns="id").assign(country="A", implicate=1)
    mixed = pd.concat([plain[:60], imputed(plain[60:])]).assign(country="B")
    alone = study(plain.drop(columns="implicate"), ["inequality"])["inequality"]
    found = study(pd.concat([plain, mixed]), ["inequality"])["inequality"]
    pd.testing.assert_frame_equal(found.query("country == 'A'"), alone, check_exact=True)
    first = found.query("country == 'B' and year == 2000").assign(country="A")
    pd.testing.assert_frame_equal(first.reset_index(drop=True), alone.query("year == 2000"))


def test_the_scf_has_its_reference_values(survey_files, reference, write_study, run_in_process):
    frame = pd.read_csv(
        survey_files / "scf/SCFP2019.csv.gz", usecols=["YY1", "Y1", "WGT", "INCOME"]
    )
    columns = {"income": "INCOME", "weight": "WGT", "implicate": "Y1 - 10 * YY1"}
    config = write_study(frame, {"inequality": {"indices": "gini"}}, {"columns": columns})
    gini = run_in_process(config)["inequality"].iloc[0]
    expected = np.mean(reference["scf_2019"]["gini_by_implicate"])
    assert gini["estimate"] == pytest.approx(expected, abs=1e-6)
    assert gini["se"] == pytest.approx(0.007, abs=0.0005)


def test_check_takes_implicates(write_study):
    frame = pd.DataFrame({"income": np.arange(1.0, 121), "version": np.repeat([1, 2], 60)})
    columns = {"income": "income", "implicate": "version"}
    done = CliRunner().invoke(
        app, ["check", str(write_study(frame, ["inequality"], {"columns": columns}))]
    )
    assert done.exit_code == 0, done.exception
