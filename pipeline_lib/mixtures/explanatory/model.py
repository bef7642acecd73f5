"""The explanatory mixture's parameters, and the distribution of income that they imply."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.numerics.arrays import Floats

SCALES = ("log", "log1p")


@dataclass(frozen=True, eq=False)
class Parameters:
    """μ and σ are on the model's scale; the thresholds go with centred covariates."""

    mu: Floats
    sigma: Floats
    thresholds: Floats
    coefficients: Floats

    def vector(self) -> Floats:
        return np.concatenate([self.mu, self.sigma, self.thresholds, self.coefficients])

    @classmethod
    def from_vector(cls, vector: Floats, components: int) -> "Parameters":
        return cls(*np.split(vector, [components, 2 * components, 3 * components - 1]))

    def _gaps(self, centred: Floats) -> Floats:
        return self.thresholds - (centred @ self.coefficients)[:, np.newaxis]

    def probabilities(self, centred: Floats) -> Floats:
        """Equation (5): rows by components."""
        return np.diff(ndtr(self._gaps(centred)), axis=1, prepend=0, append=1)

    def slope(self, centred: Floats) -> Floats:
        """The bracket of (10): times a coefficient, each row's marginal effect."""
        return np.exp(-0.5 * self._gaps(centred) ** 2) @ np.diff(self.mu) / np.sqrt(2 * np.pi)


@dataclass(frozen=True, eq=False)
class Marginal:
    """Equation (11), the distribution over all rows: income plus ``shift`` is ``mixture``."""

    mixture: LognormalMixture
    shift: float = 0.0

    @classmethod
    def on_log1p(cls, shares: Floats, mu: Floats, sigma: Floats, mean: float = 1.0) -> "Marginal":
        """From components that are normal in ``log(1 + income / mean)``."""
        return cls(LognormalMixture(shares, mu + np.log(mean), sigma), mean)

    @property
    def means(self) -> Floats:
        """Each component's mean income."""
        return self.mixture.means - self.shift

    def component_densities(self, income: ArrayLike) -> Floats:
        """Incomes by components, each scaled by its share."""
        shifted = np.asarray(income, dtype=float) + self.shift
        return np.exp(self.mixture.component_logpdf(shifted)) * self.mixture.shares

    def pdf(self, income: ArrayLike) -> Floats:
        return self.component_densities(income).sum(axis=-1)

    def gini(self) -> float:
        """A shift leaves the mean difference as it is, and changes only the mean."""
        mean = self.mixture.shares @ self.means
        return float(self.mixture.gini() * (mean + self.shift) / mean)
