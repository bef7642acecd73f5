import numpy as np
import pandas as pd
import pytest

from benchmarks.incomes import UNIMODAL, at_random
from pipeline_lib import measure_inequality
from pipeline_lib.study.publishing.collect import load_errors

LOGS = {"indices": ["mean", "gini"]}
BOTH_WAYS = pytest.mark.parametrize(("replications", "slack"), [(None, 0.002), (1000, 0.08)])


def row(table, **equal):
    for column, value in equal.items():
        table = table[table[column] == value]
    assert len(table) == 1
    return table.iloc[0]


def people(rows, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"income": rng.gamma(4, 5, rows), "sex": rng.choice(["f", "m"], rows)})


@BOTH_WAYS
def test_errors_of_means_differences_and_changes_are_the_textbook_ones(
    replications, slack, write_study, run_in_process
):
    frame = people(1600).assign(year=np.repeat([2000, 2004], 800))
    analyses = {"inequality": LOGS | {"replications": replications}}
    config = write_study(frame, analyses, {"groups": {"sex": "sex"}})
    tables = run_in_process(config)
    for name in ("inequality", "inequality_changes", "inequality_differences", "decomposition"):
        errors = pd.DataFrame(load_errors(config.parent / "results", name), columns=["se", "upper"])
        assert (errors > 0).any().tolist() == [bool(replications)] * 2
    by_year = frame.groupby("year")["income"].agg(["mean", "sem"])
    by_sex = frame[frame["year"] == 2000].groupby("sex")["income"].agg(["mean", "sem"])
    level = row(tables["inequality"], year=2000, group="all", index="mean")
    assert level["se"] == pytest.approx(by_year["sem"][2000], rel=slack)
    for found, parts in (
        (row(tables["inequality_changes"], group="all", index="mean"), by_year),
        (row(tables["inequality_differences"], year=2000, group="sex=m", index="mean"), by_sex),
    ):
        assert found["estimate"] == pytest.approx(parts["mean"].diff().iloc[1])
        assert found["se"] == pytest.approx(np.hypot(*parts["sem"]), rel=slack)
        assert found["upper"] - found["estimate"] == pytest.approx(1.96 * found["se"], rel=0.01)


@BOTH_WAYS
def test_a_panels_change_uses_the_pairing_of_its_units(
    replications, slack, write_study, run_in_process
):
    early = people(1500).assign(id=np.arange(1500), year=2000)
    growth = np.random.default_rng(1).normal(1, 3, 1500)
    late = early.assign(income=early["income"] + growth, year=2001).iloc[::-1]
    analyses = {"inequality": LOGS | {"replications": replications}}
    tables = run_in_process(write_study(pd.concat([early, late]), analyses))
    change = row(tables["inequality_changes"], index="mean")
    assert change["se"] == pytest.approx(growth.std() / np.sqrt(1500), rel=slack)


def test_clusters_widen_errors_as_copies_of_rows_must(write_study, run_in_process):
    frame = people(400)
    copied = frame.loc[frame.index.repeat(5)].rename_axis("cluster").reset_index()
    first, second = (
        row(run_in_process(write_study(data, {"inequality": LOGS}))["inequality"], index="gini")
        for data in (frame, copied)
    )
    assert second["estimate"] == pytest.approx(first["estimate"])
    assert second["se"] == pytest.approx(first["se"])


def test_replicate_weights_set_the_replications(write_study, run_in_process):
    frame = people(40).assign(weight=1.0)
    frame = frame.join(pd.DataFrame((1 - np.eye(40)) * 40 / 39).add_prefix("rep"))
    dataset = {"replicate_weights": {"columns": "rep*", "method": "jackknife"}}
    found = row(
        run_in_process(write_study(frame, {"inequality": LOGS}, dataset))["inequality"],
        index="mean",
    )
    assert (found["se"], found["replications"]) == (pytest.approx(frame["income"].sem()), 40)


def test_groups_are_poor_against_the_line_of_the_whole_cell(write_study, run_in_process):
    frame = pd.DataFrame({"income": np.arange(1, 41), "half": np.repeat(["low", "high"], 20)})
    analyses = {"inequality": {"indices": ["fgt(0)"], "replications": 0}}
    table = run_in_process(write_study(frame, analyses, {"groups": {"half": "half"}}))["inequality"]
    rates = table.set_index("group")["estimate"].to_dict()
    assert rates == pytest.approx({"all": 12 / 40, "half=low": 12 / 20, "half=high": 0})


def test_a_small_group_is_skipped_with_its_reason(write_study, run_in_process):
    frame = people(200)
    frame.loc[:2, "sex"] = "x"
    analyses = {"inequality": {"replications": 20}}
    tables = run_in_process(write_study(frame, analyses, {"groups": {"sex": "sex"}}))
    assert set(tables["inequality"]["group"]) == {"all", "sex=f", "sex=m"}
    assert (
        row(tables["notes"], group="sex=x", level="skipped")["message"]
        == "Fewer than 10 usable rows."
    )
    total = row(tables["decomposition"], index="theil", term="total")["estimate"]
    assert total == pytest.approx(row(tables["inequality"], group="all", index="theil")["estimate"])


@pytest.mark.parametrize("replications", [None, 50])
def test_a_top_code_adds_indices_with_a_pareto_tail(replications, write_study, run_in_process):
    income = (1 - (np.arange(4000) + 0.5) / 4000) ** (-1 / 3)
    frame, analyses = (
        pd.DataFrame({"income": np.minimum(income, 2.5)}),
        {"inequality": {"replications": replications}},
    )
    table = run_in_process(write_study(frame, analyses, {"top_code": 2.5}))["inequality"]
    assert row(table, source="sample", index="gini")["estimate"] < 0.16
    tail = row(table, source="pareto_tail", index="gini")
    assert tail["estimate"] == pytest.approx(0.2, abs=0.002)
    assert tail["lower"] < 0.2 < tail["upper"]


def test_spain_matches_laeken_and_convey(survey_files, reference, write_study, run_in_process):
    columns = {"income": "HX090", "weight": ["DB090", "HX040"], "stratum": "DB040"}
    dataset = {
        "path": str(survey_files / "spain_lcs_2014.csv.gz"),
        "columns": columns,
        "groups": {"region": "DB040"},
    }
    known = dict(
        reference["spain_lcs_2014"]["positive_incomes"], gini=reference["spain_lcs_2014"]["gini"]
    )
    parts = known.pop("theil_by_region")
    analyses = {"inequality": {"indices": list(known), "decompose": ["theil"]}}
    tables = run_in_process(write_study(pd.DataFrame(), analyses, dataset))
    for index, values in known.items():
        found = row(tables["inequality"], group="all", index=index)
        assert found["estimate"] == pytest.approx(values["estimate"], abs=1e-8)
        assert found["se"] == pytest.approx(values["se"], rel=0.02)
    for term, value in parts.items():
        assert row(tables["decomposition"], term=term)["estimate"] == pytest.approx(value, abs=1e-8)
    assert row(tables["exclusions"], group="all")["rows"] == 100


def test_the_lis_samples_match_the_reference(survey_files, reference, write_study, run_in_process):
    columns = {"income": "dhi", "weight": ["hpopwgt", "nhhmem"], "household_size": "nhhmem"}
    columns |= {"country": "iso2", "year": "year"}
    dataset = {
        "path": str(survey_files / "lis/*.csv.gz"),
        "columns": columns,
        "equivalence": "sqrt",
    }
    analyses = {"inequality": {"indices": "gini", "replications": 0}}
    table = run_in_process(write_study(pd.DataFrame(), analyses, dataset))["inequality"]
    assert len(table) == 9
    for found in table.itertuples():
        assert found.estimate == pytest.approx(
            reference["lis"][found.country][found.year], abs=1e-6
        )


def test_a_group_within_one_cluster_gets_no_standard_error(write_study, run_in_process):
    frame = people(1000).assign(cluster=np.arange(1000) // 50)
    frame["area"] = frame["cluster"].clip(upper=2)
    mixture = {"groups": True, "components": 1, "families": "gamma", "indices": "gini"}
    analyses = {"inequality": {"indices": "gini", "replications": 200}, "mixture": mixture}
    tables = run_in_process(write_study(frame, analyses, {"groups": {"area": "area"}}))
    found = tables["inequality"]
    assert found["se"].isna().tolist() == found["group"].isin(["area=0", "area=1"]).tolist()
    assert (found.query("group == 'area=0'")["failed"] > 40).tolist() == [True, True]
    assert tables["inequality_differences"]["p_value"].isna().all()
    assert tables["notes"]["message"].str.contains("one cluster").sum() == 4


def test_a_panels_replicate_weights_are_paired(write_study, run_in_process):
    early = people(40).assign(id=np.arange(40), year=2000, weight=1.0)
    early = early.join(pd.DataFrame((1 - np.eye(40)) * 40 / 39).add_prefix("rep"))
    growth = pd.Series(np.random.default_rng(1).normal(1, 3, 40))
    frame = pd.concat([early, early.assign(income=early["income"] + growth, year=2001)])
    dataset = {"replicate_weights": {"columns": "rep*", "method": "jackknife"}}
    changes = run_in_process(write_study(frame, {"inequality": LOGS}, dataset))[
        "inequality_changes"
    ]
    assert row(changes, index="mean")["se"] == pytest.approx(growth.sem())


def messages(tables, level):
    return " ".join(tables["notes"].query("level == @level")["message"])


def test_alaska_has_the_agencys_own_error(survey_files, reference, write_study, run_in_process):
    dataset = {
        "path": str(next((survey_files / "acs").glob("*.csv*"))),
        "columns": {"income": "HINCP", "weight": "WGTP"},
        "replicate_weights": {"columns": "WGTP[0-9]*", "method": "sdr"},
    }
    tables = run_in_process(write_study(pd.DataFrame(), {"inequality": LOGS}, dataset))
    found, known = row(tables["inequality"], index="gini"), reference["acs_alaska_2021"]
    assert [found["estimate"], found["se"]] == pytest.approx(
        [known["gini"], known["gini_se"]], 1e-6
    )


def test_rounded_incomes_are_also_measured_redistributed(write_study, run_in_process):
    """The same true incomes twice: rounded, and then not."""
    rng = np.random.default_rng(2)
    true = UNIMODAL["lognormal"](rng, 3000)
    frame = pd.DataFrame(
        {"income": np.r_[at_random(true, rng), true], "year": np.repeat([2000, 2001], 3000)}
    ).assign(sex=np.arange(6000) % 2)
    analyses = {"inequality": {"indices": ["gini", "median", "fgt(0)"]}}
    config = write_study(frame, analyses, {"groups": {"sex": "sex"}}, report={"detail_cells": 0})
    tables = run_in_process(config, report=True)
    levels = tables["inequality"].query("group == 'all'")
    drawn = levels.query("source == 'redistributed'")
    assert drawn[["year", "index", "replications"]].to_numpy().tolist() == [
        [2000, "median", 5],
        [2000, "fgt(0)", 5],
    ]
    for own in drawn.itertuples():
        exact, reported = (
            row(levels, source="sample", index=own.index, year=y) for y in (2001, 2000)
        )
        assert abs(own.estimate - exact["estimate"]) < own.se
        assert own.se > exact["se"] or own.index == "median"  # rounding costs it next to nothing
        assert reported["lower"] <= own.lower < own.upper <= reported["upper"]
        change = row(tables["redistributed_changes"], group="all", index=own.index)
        assert change["estimate"] == pytest.approx(exact["estimate"] - own.estimate)
        assert change["se"] == pytest.approx(np.hypot(exact["se"], own.se))
        plain = row(tables["inequality_changes"], group="all", index=own.index)
        assert plain["estimate"] == pytest.approx(exact["estimate"] - reported["estimate"])
        assert plain["p_value"] >= change["p_value"]
    assert set(tables["redistributed_differences"]["year"]) == {2000}
    page = (config.parent / "results" / "report.html").read_text()
    assert "For all incomes as reported, the Gini went" in page
    assert f"redistributed for rounding, the poverty rate went from {own.estimate:.1%}" in page


@pytest.mark.parametrize("replications", [None, 50])
def test_a_median_in_a_heap_has_an_error_and_a_note(replications, write_study, run_in_process):
    true = np.random.default_rng(0).lognormal(np.log(21_000), 0.5, 2000)
    frame = pd.DataFrame({"income": (true / 5000).round() * 5000})
    analyses = {"inequality": {"indices": "median", "replications": replications}}
    tables = run_in_process(write_study(frame, analyses))
    found = row(tables["inequality"], source="sample")
    assert (found["estimate"], found["se"] > 200) == (20_000, True)
    assert found["lower"] < np.median(true) < found["upper"]
    assert "stick at heaps" in messages(tables, "info")


def test_failed_replications_are_blamed_on_their_index(write_study, run_in_process):
    frame = people(400)
    frame.loc[:37, "income"] = 0
    analyses = {"inequality": {"indices": ["gini", "mean", "p90/p10"], "replications": 50}}
    tables = run_in_process(write_study(frame, analyses))
    assert "of 50 replications of p90/p10 failed" in messages(tables, "warning")


def test_zeros_are_kept_on_request_where_they_can_be(write_study, run_in_process):
    frame = pd.DataFrame({"income": np.repeat([0, 100], 25), "job": np.repeat(["no", "yes"], 25)})
    options = {
        "indices": ["theil", "ge(2)", "atkinson(0.5)", "mld"],
        "decompose": ["theil", "ge(2)"],
    }

    def run(**more):
        return run_in_process(
            write_study(frame, {"inequality": options | more}, {"groups": {"job": "job"}})
        )

    assert "50% of the weight" in messages(run(), "warning")
    tables = run(keep_zeros=True)
    found = tables["inequality"].query("group == 'all'")["estimate"]
    assert found.tolist() == pytest.approx([np.log(2), 0.5, 0.5, 0])
    shares = tables["decomposition"].query("term == 'between_share'")["estimate"]
    assert shares.tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize("kind", ["cap", "mean", "swapped"])
def test_only_a_cap_is_said_to_understate_inequality(kind, write_study, run_in_process):
    income = np.random.default_rng(0).lognormal(10.3, 0.8, 2000).round()
    top = income >= 80_000
    income[top] = {"cap": 80_000, "mean": income[top].mean(), "swapped": income[top].round(-3)}[
        kind
    ]
    config = write_study(
        pd.DataFrame({"income": income}), {"inequality": LOGS}, {"top_code": 80_000}
    )
    tables = run_in_process(config)
    assert ("understates" in messages(tables, "warning")) == (kind == "cap")
    assert ("about right" in messages(tables, "info")) == (kind != "cap")


@pytest.mark.parametrize("replications", [None, 20])
def test_rounding_does_not_fatten_the_pareto_tail(replications, write_study, run_in_process):
    levels = (np.arange(20_000) + 0.5) / 20_000
    exact = 40_000 * (levels / (1 - levels)) ** (1 / 2.5)
    rounded = np.maximum((exact / 5000).round(), 1) * 5000
    unrounded, call = (
        measure_inequality(
            np.minimum(x, 150_000), "gini", top_code=150_000, replications=replications
        )
        for x in (exact, rounded)
    )
    config = write_study(
        pd.DataFrame({"income": np.minimum(rounded, 150_000)}),
        {"inequality": {"indices": ["gini"], "replications": replications}},
        {"top_code": 150_000},
    )
    study = run_in_process(config)["inequality"].query("source == 'pareto_tail'").set_index("index")
    truth = unrounded.table("pareto_tail")
    for found in (call.table("pareto_tail"), study):
        assert (abs(found["estimate"] - truth["estimate"]) < 0.5 * truth["se"]).all()
        assert (found["se"] / truth["se"]).between(0.5, 2).all()


MIXED = {"columns": {"income": "income", "lower": "from", "upper": "to"}}


def test_an_open_bracket_among_amounts_is_a_top_code(write_study, run_in_process):
    income = (np.random.default_rng(0).lognormal(8, 0.5, 3000) / 100).round() * 100
    top = income >= 6050
    frame = pd.DataFrame(
        {"income": np.where(top, np.nan, income), "from": np.where(top, 6050, np.nan)}
    )
    config = write_study(
        frame.assign(to=np.nan), {"inequality": {"indices": ["mean", "median"]}}, MIXED
    )
    tables = run_in_process(config)
    assert tables["cells"]["top_coded"].item() == top.sum()
    table = tables["inequality"]
    mean, median = row(table, source="sample", index="mean"), row(table, source="redistributed")
    assert mean["estimate"] == pytest.approx(np.minimum(income, 6050).mean())
    assert median["estimate"] == pytest.approx(np.median(income), abs=50)


def test_rounded_amounts_beside_closed_brackets_keep_all_rows(write_study, run_in_process):
    income = (np.random.default_rng(0).lognormal(8, 0.5, 1500) / 100).round() * 100
    lower = np.where(np.arange(1500) % 3 == 0, income // 1000 * 1000, np.nan)
    frame = pd.DataFrame({"income": np.where(lower >= 0, np.nan, income), "from": lower})
    config = write_study(
        frame.assign(to=lower + 1000), {"subpopulations": {"replications": 0}}, MIXED
    )
    verdict = row(run_in_process(config)["subpopulations"])
    assert (verdict["rows"], verdict["count"]) == (1500, 1)
