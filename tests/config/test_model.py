import pytest

from pipeline_lib.analyses.registry import NAMES
from pipeline_lib.config.load import validate
from pipeline_lib.errors import InputError

DATASETS = {"s": {"path": "s.csv", "columns": {"income": "y"}, "groups": {"sex": "sex"}}}


def config(**keys):
    return validate({"datasets": DATASETS, "analyses": {"inequality": None}, **keys}, "c.yaml")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sead": 1}, "unknown key 'sead'. Did you mean 'seed'?"),
        (
            {"analyses": {"mixtures": {}}},
            "analyses: unknown key 'mixtures'. Did you mean 'mixture'?",
        ),
        ({"analyses": {"modes": {"replicatons": 5}}}, "analyses.modes: unknown key 'replicatons'"),
        (
            {"analyses": {"modes": {"level": 5}}},
            "analyses.modes.level: should be less than 1, not 5.",
        ),
        ({"analyses": {"modes": {"cleaning": "relatve"}}}, "Did you mean 'relative'?"),
        ({"analyses": {"modes": {"groups": ["sx"]}}}, "analyses.modes.groups: there is no 'sx'"),
        ({"analyses": {"modes": {"datasets": "t"}}}, "analyses.modes.datasets: there is no 't'"),
        (
            {"analyses": {"mixture": {"components": [0]}}},
            "analyses.mixture.components.0: should be",
        ),
        ({"analyses": {"mixture": {"indices": ["palma"]}}}, "'palma' has no closed form"),
        ({"analyses": {"inequality": {"decompose": ["gini"]}}}, "'gini' does not decompose"),
        ({"analyses": {"bayes": {"cleaning": "relative"}}}, "the recipe 'relative' trims"),
        ({"analyses": {}}, "name one at least"),
        ({"cleaning": {"mine": {"trim": 0.01}}}, "cleaning.mine.trim: should be a block"),
        ({"cleaning": {"smooth": {"band": 5}}}, "'band' needs 'heaping: uniform'"),
        ({"datasets": {"s": {"path": "s.csv"}}}, "datasets.s.columns: this key is required."),
    ],
)
def test_a_mistake_is_named_with_its_remedy(keys, message):
    with pytest.raises(InputError) as raised:
        config(**keys)
    assert str(raised.value).startswith("c.yaml:")
    assert message in str(raised.value)


def test_short_forms():
    found = config(
        analyses={
            "mixture": {"components": [3, 1, 3], "families": "gamma"},
            "modes": True,
            "panel": False,
        },
        cleaning={"relative": {"normalise": "median"}},
        disclosure=True,
    )
    assert list(found.chosen) == ["mixture", "modes"]
    assert (found.chosen["mixture"].components, found.chosen["mixture"].families) == (
        [1, 3],
        ["gamma"],
    )
    assert (found.cleaning["relative"].normalise, found.cleaning["relative"].trim.top) == (
        "median",
        0.01,
    )
    assert found.least_rows == 30


def test_the_resolved_config_opens_as_the_same_config():
    found = config(analyses=list(NAMES))
    assert validate(found.resolved(), "manifest").resolved() == found.resolved()
