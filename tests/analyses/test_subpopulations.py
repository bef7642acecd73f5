from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

QUICK = {"replications": 60, "groups": False}


@pytest.fixture(scope="module")
def frame():
    """Pensioners are most of a poorer group, which grows; prices double, and some have nothing."""
    rng, parts = np.random.default_rng(0), []
    for year, share, level in ((2000, 0.2, 1), (2005, 0.3, 2)):
        poor = rng.random(3000) < share
        income = level * rng.lognormal(np.where(poor, 9, 10.2), np.where(poor, 0.25, 0.4))
        income = np.where(rng.random(3000) < 0.5, income.round(-3), income.round())
        retired = rng.random(3000) < np.where(poor, 0.8, 0.1)
        income[:300], weight = 0, rng.integers(1, 4, 3000)
        parts.append(
            pd.DataFrame(
                {"income": income, "year": year, "weight": weight, "retired": retired, "poor": poor}
            )
        )
    return pd.concat(parts)


@pytest.fixture(scope="module")
def study(frame, write_study, run_in_process):
    analyses = {
        "subpopulations": QUICK | {"membership": True},
        "inequality": {"indices": ["gini", "mld", "theil"]},
    }
    config = write_study(frame, analyses, {"groups": {"retired": "retired"}})
    return config, run_in_process(config, report=True)


def test_the_groups_are_recovered_and_matched(study, frame):
    tables = study[1]
    verdicts = tables["subpopulations"]
    assert verdicts[["year", "count", "verdict"]].values.tolist() == [
        [2000, 2, "separate"],
        [2005, 2, "separate"],
    ]
    poor = tables["subpopulation_profiles"].query("subpopulation == 1").set_index("parameter")
    rows = frame.query("income > 0").eval("mass = weight * poor").eval("total = mass * income")
    sums = rows.groupby("year").sum()
    truth = {"share": sums["mass"] / sums["weight"], "mean": sums["total"] / sums["mass"]}
    for name, values in truth.items():
        assert (
            abs(poor.loc[name, "estimate"] - values.to_numpy()) < 2 * poor.loc[name, "se"]
        ).all()
    assert poor.loc["share", "se"].between(0.008, 0.025).all()
    members = tables["subpopulation_members"].query("subpopulation == 1")
    assert (
        members[members["trait"].str.lower() == "retired=true"]["estimate"]
        .between(0.65, 0.85)
        .all()
    )
    records = tables["subpopulation_membership"].groupby(["year", "row"])["probability"].sum()
    np.testing.assert_allclose(records, np.ones(5400))


def test_the_parts_add_up_to_the_samples_own_index(study):
    tables = study[1]
    parts = tables["decomposition"].query("source == 'subpopulations' and index != 'ge(2)'")
    sums = parts[parts["term"].isin(["contribution", "between"])].groupby(["year", "index"])
    own = tables["inequality"].query("source == 'sample' and group == 'all' and index != 'gini'")
    expected = own.set_index(["year", "index"])["estimate"].sort_index()
    np.testing.assert_allclose(sums["estimate"].sum(), expected, rtol=1e-10)


def test_the_opening_gives_the_verdict_and_says_which_incomes(study):
    page = (study[0].parent / "results" / "report.html").read_text()
    opening = page[page.index('id="findings"') : page.index("</section>")]
    assert "are zero or less) form two groups with separate modes in 2000 and 2005" in opening
    assert "Gini" in opening
    assert opening.count("<img") == 1


def test_brackets_give_a_verdict_and_shares_but_no_means(frame, write_study, run_in_process):
    edges = np.r_[0, np.geomspace(4000, 80_000, 19).round(-2), np.inf]
    place = np.digitize(frame.query("year == 2000 and income > 0")["income"], edges)
    rows = pd.DataFrame({"low": edges[place - 1], "high": edges[place]}).replace(np.inf, np.nan)
    dataset = {"columns": {"lower": "low", "upper": "high"}}
    tables = run_in_process(write_study(rows, {"subpopulations": QUICK}, dataset))
    assert tables["subpopulations"]["count"].tolist() == [2]
    known = tables["subpopulation_profiles"].dropna(subset="estimate")
    assert known["parameter"].tolist() == ["share", "share"]
    assert known["estimate"].iloc[0] == pytest.approx(0.2, abs=0.04)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_soep_has_one_count_in_all_five_years(tmp_path, run_in_process, seed):
    data = Path(__file__).parents[2] / "data" / "soep_1984_1988.csv.gz"
    columns = {"income": "hhninc", "year": "year", "id": "id"}
    config = {
        "seed": seed,
        "datasets": {"soep": {"path": str(data), "columns": columns}},
        "analyses": {"subpopulations": {"replications": 0}},
    }
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(config))
    assert run_in_process(tmp_path / "config.yaml")["subpopulations"]["count"].tolist() == [1] * 5


def test_zeros_that_the_recipe_dropped_still_count_as_left_out(write_study, run_in_process):
    income = np.r_[np.zeros(100), np.random.default_rng(0).lognormal(8, 0.5, 300)]
    options = {"cleaning": "smooth", "replications": 0}
    tables = run_in_process(
        write_study(pd.DataFrame({"income": income}), {"subpopulations": options})
    )
    assert tables["subpopulations"]["left_out"].item() == pytest.approx(0.25)
