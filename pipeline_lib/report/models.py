"""What the sections on fitted models say alike: of which incomes, how many, and what to doubt."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from pipeline_lib.analyses.base.tables import ALL, EXCLUSIONS
from pipeline_lib.analyses.cleaning.account import CLEANING
from pipeline_lib.report import wording
from pipeline_lib.report.blocks import Scope
from pipeline_lib.report.results import Results

NO_GROUP = "A component need not be a group: it may only follow skewness, a tail or a few outliers."
FAR = " ‡ It, or its interval, is far from the sample's own value: do not rely on it."
RULES = {
    "bic": "BIC",
    "aic": "AIC",
    "adjusted_bic": "design-adjusted BIC",
    "marginal_likelihood": "the marginal likelihood",
}
_FAMILIES = {
    "lognormal": "lognormal",
    "lognormal3": "lognormal with threshold",
    "gamma": "gamma",
    "burr": "Singh-Maddala",
    "gb2": "GB2",
    "loglogistic": "log-logistic",
}


def components(size: int, tried: Sequence[int], noun: str = "component") -> str:
    return wording.count(size, noun) + " (the most tried)" * (size == tried[-1] > tried[0])


def sentence(text: str) -> str:
    """With a capital first letter."""
    return text[:1].upper() + text[1:]


def model_name(family: str, components: int = 1) -> str:
    name = _FAMILIES.get(family, family.capitalize())
    return name + f" mixture of {components}" * (components > 1)


def incomes(results: Results, analysis: str, scope: Scope, years: Iterable[int] = ()) -> str:
    """Such as "positive incomes (25% to 55% of the weight is left out)"; in ``years``, if given."""
    recipe, years = results.options(analysis).cleaning, list(years)
    steps = results.rows(CLEANING, scope, group=ALL, recipe=recipe)
    dropped = steps[steps["step"].isin(["keep positive", "keep nonnegative"])]
    kept = {cell.year: 1.0 for cell in results.years[Scope(scope.dataset, scope.country)]}
    for rows in (dropped, results.rows(EXCLUSIONS, scope, group=ALL, analysis=analysis)):
        for year, share in zip(rows["year"], rows["weight_share"], strict=True):
            kept[year] *= 1 if pd.isna(share) else 1 - share
    shares = [1 - kept[year] for year in years or kept]
    ends = dict.fromkeys(wording.percent(end(shares), int(max(shares) < 0.1)) for end in (min, max))
    # Not the recipe's word for it: brackets are neither trimmed nor capped.
    done = {str(step).split()[0] for step in steps["step"]}
    text = "trimmed " * ("trim" in done) + "capped " * ("cap" in done) + "positive incomes"
    return text + f" ({' to '.join(ends)} of the weight is left out)" * (max(shares) >= 0.0005)


def when(results: Results, country: Scope, years: Iterable[int]) -> str:
    """Such as " in 1984 and 1988"; nothing where the country has a single cell."""
    own, cells = sorted(set(years)), results.years[country]
    if len(own) == len(cells):
        return " in every year" * (len(cells) > 1)
    return f" in {wording.listing(map(wording.year, own))}"


def by_year(results: Results, country: Scope, years: Iterable[int], texts: Iterable[str]) -> str:
    """Such as "3 components in 1984, and 2 components in 1985 and 1986"."""
    found = defaultdict(list)
    for year, text in zip(years, texts, strict=True):
        found[text].append(year)
    *most, last = (text + when(results, country, own) for text, own in found.items())
    return ", ".join([*most, "and " * bool(most) + last])


def is_far(fit: Any, index: str) -> bool:
    """Of a row with the column ``far_indices``."""
    return index in str(fit.far_indices).split()


def far_years(fits: pd.DataFrame, index: str) -> list[int]:
    listed = zip(fits["year"].tolist(), fits["far_indices"].tolist(), strict=True)
    return [year for year, far in listed if index in str(far).split()]


def far_note(results: Results, country: Scope, fits: pd.DataFrame, indices: Iterable[str]) -> str:
    """A sentence for each of the indices that is far from the sample's in one of these fits."""
    return "".join(
        f" The {wording.index(index)} is far from the sample's{when(results, country, years)}."
        for index in indices
        if (years := far_years(fits, index))
    )
