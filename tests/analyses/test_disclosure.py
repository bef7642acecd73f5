import numpy as np
import pandas as pd

LIMIT = {"min_count": 30}


def test_no_component_or_mode_gives_away_an_outlier(write_study, run_in_process):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"income": np.append(rng.lognormal(10, 0.3, 600), 2_345_678)})
    analyses = {
        "mixture": {"families": "lognormal", "components": [1, 2], "replications": 0},
        "modes": {"cleaning": "smooth", "sensitivity": 0, "replications": 20, "max_modes": 2},
    }
    for disclosure, revealed in ((None, True), (LIMIT, False)):
        tables = run_in_process(
            write_study(frame, analyses, disclosure=disclosure), report=not revealed
        )
        assert (
            np.isclose(tables["mixture_components"]["estimate"], np.log(2_345_678)).any()
            == revealed
        )
    assert not (tables["mode_locations"]["location"] > 1e6).any()


def test_small_cells_and_groups_of_few_earners_are_left_out(write_study, run_in_process):
    income = np.random.default_rng(1).lognormal(10, 0.5, 125).round(-3)
    frame = pd.DataFrame({"income": np.append(income, np.zeros(39)), "year": 2001, "job": "yes"})
    frame.loc[:24, "year"], frame.loc[124:, "job"] = 2000, "no"
    analyses = {"inequality": {"cleaning": "reported"}, "modes": {"replications": 5}}
    config = write_study(frame, analyses, {"groups": {"job": "job"}}, disclosure=LIMIT)
    tables = run_in_process(config, report=True)
    assert set(zip(tables["inequality"]["year"], tables["inequality"]["group"], strict=True)) == {
        (2001, "all"),
        (2001, "job=yes"),
    }
    assert tables["box_plots"].groupby("year")["p50"].count().to_dict() == {2000: 0, 2001: 2}
