"""A cleaning recipe, as the config states it."""

from typing import Literal

from pydantic import Field, model_validator

from pipeline_lib.settings import Settings


class Trim(Settings):
    """Shares of the weight to cut from each end."""

    top: float = Field(0.0, ge=0, lt=0.5, description="Share cut from the top, such as 0.01.")
    bottom: float = Field(0.0, ge=0, lt=0.5, description="Share cut from the bottom.")

    @property
    def active(self) -> bool:
        return self.top > 0 or self.bottom > 0


class Cap(Settings):
    """Limits to which extreme incomes are moved: shares of the weight, or the rule of LIS."""

    top: float = Field(0.0, ge=0, lt=0.5, description="Share capped at the top, such as 0.01.")
    bottom: float = Field(0.0, ge=0, lt=0.5, description="Share raised at the bottom.")
    iqr: float | None = Field(
        None,
        gt=0,
        le=20,
        description="Instead of shares: limits this many interquartile ranges of log income "
        "beyond the quartiles, before the equivalence scale. LIS uses 3.",
    )

    @property
    def active(self) -> bool:
        return self.top > 0 or self.bottom > 0 or self.iqr is not None

    @model_validator(mode="after")
    def _one_rule(self) -> "Cap":
        if self.iqr is not None and (self.top or self.bottom):
            raise ValueError("give either 'iqr', or 'top' and 'bottom'.")
        return self


class Recipe(Settings):
    """The steps run in this order: redistribute, keep, trim, cap, normalise."""

    heaping: Literal["none", "uniform", "model"] = Field(
        "none", description="How rounded incomes are redistributed."
    )
    band: float | None = Field(
        None,
        gt=0,
        description="For `uniform`: the width, as reported, over which a rounded value is spread. "
        "By default the coarsest rounding base that divides it.",
    )
    spikes: Literal["keep", "spread"] = Field(
        "keep", description="For `model`: what happens to a spike that rounding cannot explain."
    )
    draws: int = Field(
        5,
        ge=1,
        le=100,
        description="Draws of the redistribution. `inequality` combines them, also under "
        "`heaping: none`. Models use the first; the others show how far their conclusions move.",
    )
    keep: Literal["all", "nonnegative", "positive"] = Field(
        "all", description="Which incomes stay."
    )
    trim: Trim = Field(Trim(), description="Shares of the weight to cut from each end.")
    cap: Cap = Field(Cap(), description="Limits to which extreme incomes are moved.")
    normalise: Literal["none", "max", "mean", "median", "sum", "range"] = Field(
        "none", description="What the cell's incomes are divided by."
    )

    def for_brackets(self) -> "Recipe":
        """Without the steps that need every amount."""
        return self.model_copy(update={"trim": Trim(), "cap": Cap()})

    @property
    def redistribution(self) -> "Recipe":
        """Its first step alone, which recipes can share; the model's, if it has none."""
        heaping = "model" if self.heaping == "none" else self.heaping
        return Recipe(heaping=heaping, band=self.band, spikes=self.spikes, draws=self.draws)

    @model_validator(mode="after")
    def _options_fit_the_method(self) -> "Recipe":
        if self.band is not None and self.heaping != "uniform":
            raise ValueError("'band' needs 'heaping: uniform'.")
        if self.spikes == "spread" and self.heaping != "model":
            raise ValueError("'spikes: spread' needs 'heaping: model'.")
        return self


BUILT_IN = {
    "reported": Recipe(),
    "smooth": Recipe(heaping="model", keep="positive"),
    "relative": Recipe(heaping="model", keep="nonnegative", trim=Trim(top=0.01), normalise="max"),
}
