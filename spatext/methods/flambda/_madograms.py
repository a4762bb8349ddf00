"""Empirical F^λ-madograms and λ-madograms by class of lags."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from spatext._kernels import Operation, sum_by_class
from spatext.core import Lags
from spatext.inference import Design, EmpiricalSummary
from spatext.margins import Margins
from spatext.methods.flambda._classes import Classes
from spatext.models import DependenceModel, Inverted, MaxMixture, mixture_madogram
from spatext.utils import Booleans, Floats


@dataclass(frozen=True, eq=False)
class Madograms:
    """F^λ-madograms, with a row for each power and a column for each class."""

    margins: Margins
    classes: Classes
    powers: Floats
    unbiased: bool = True

    name = "madograms"

    @property
    def design(self) -> Design:
        return self.classes.design

    @cached_property
    def observed(self) -> Floats:
        return self.observe()

    def observe(self, keep: Booleans | None = None) -> Floats:
        """The madograms of some times, with the margins estimated afresh."""
        x = self.margins._exponential(keep)
        clocked, ordered = self.design.on_clock(x), np.sort(x[~np.isnan(x)])[::-1]
        return np.array([self._row(clocked, ordered, power) for power in self.powers])

    def _row(self, x: Floats, ordered: Floats, power: float) -> Floats:
        u = np.exp(-power * x)
        row = self._mean(Operation.ABSOLUTE_DIFFERENCE, u, u) / 2
        if self.unbiased:
            # Ranks shrink each power's madogram by its own share, of order 1/n.
            # That is not small beside the contrast between powers, which tells a.
            exact = power / ((1 + power) * (2 + power))
            row *= exact / _independent_madogram(np.exp(-power * ordered))
        return row

    def _mean(self, operation: Operation, first: Floats, second: Floats) -> Floats:
        n = len(self.classes.rows)
        sums, counts = sum_by_class(operation, first, second, self.design.terms, n)
        return sums / np.where(counts > 0, counts, np.nan)

    def fitted(self, a: float, theta: Floats) -> Floats:
        """What a max-mixture with θ_X and θ_Y in two rows expects."""
        return mixture_madogram(a, theta[0], theta[1], self.powers[:, None])

    def criterion(self, observed: Floats, fitted: Floats) -> tuple[float, Floats]:
        """Its value, and residuals whose squares have the same gradient."""
        residuals = self.whiten(observed - fitted)
        return float(np.sum(residuals**2)), residuals

    def contrast(self, fitted: Floats, best: Floats) -> Floats:
        """Half the slope of a difference of criteria, by the whitened data."""
        return self.whiten(best - fitted)

    def whiten(self, errors: Floats) -> Floats:
        """Scale errors to unit covariance, were the stations independent."""
        root, scale = self._whitening
        return root @ errors * scale

    def weigh(self, flat: Floats) -> Floats:
        """Multiply each row of flat errors by the inverse of that covariance."""
        root, scale = self._whitening
        white = self.whiten(flat.reshape(-1, *self.observed.shape))
        return (root.T @ white * scale).reshape(flat.shape)

    @cached_property
    def _whitening(self) -> tuple[Floats, Floats]:
        return _inverse_root(self._covariance(self.powers)), np.sqrt(self._counts)

    @cached_property
    def _counts(self) -> Floats:
        return self.classes.weight / self.design.mean_weight

    @staticmethod
    def _covariance(powers: Floats) -> Floats:
        """That of the madograms of an independent pair, from n ranks, times n.

        At the powers p and q it is ∫∫ (min(s, t) − st)² d(s^p) d(t^q), which is 1/90
        at p = q = 1.
        """
        p, q = powers[:, None], powers
        return p * q * (1 / (p + 2) + 1 / (q + 2)) * special.beta(p + q + 2, 3)

    @staticmethod
    def as_coefficient(madograms: Floats, powers: Floats) -> Floats:
        """The θ of the max-stable pair that has each madogram."""
        power = powers[:, None]
        return power * (1 + (1 + power) * madograms) / (power - (1 + power) * madograms)

    @staticmethod
    def _slope(powers: Floats) -> Floats:
        """dν/dθ at θ = 2."""
        return powers / (powers + 2) ** 2

    @classmethod
    def expected(cls, powers: Floats, model: DependenceModel, lags: Lags) -> Floats:
        if isinstance(model, MaxMixture) and isinstance(model.independent, Inverted):
            # The closed form broadcasts, so the coefficients are found only once.
            column: Any = powers[:, None]
            return cls.as_coefficient(model._madogram(lags, column), powers)
        madograms = [model._madogram(lags, power) for power in powers]
        return cls.as_coefficient(np.array(madograms), powers)

    def summary(self, n_powers: int) -> EmpiricalSummary:
        """The first powers' madograms, as extremal coefficients."""
        powers = self.powers[:n_powers]
        observed = self.as_coefficient(self.observed[:n_powers], powers)
        # A single power has a precision of 1.
        root = _inverse_root(self._covariance(powers)) * self._slope(powers)
        precision = root.T @ root
        return EmpiricalSummary(
            "extremal_coefficient",
            self.design.lags,
            observed,
            np.broadcast_to(self.classes.weight, observed.shape),
            self.classes.n_pairs.astype(float),
            partial(self.expected, powers),
            partial(self._observe_coefficients, n_powers),
            precision * len(powers) / precision.trace(),
        )

    def _observe_coefficients(self, n_powers: int, keep: Booleans) -> Floats:
        return self.as_coefficient(self.observe(keep), self.powers)[:n_powers]


class LambdaMadograms(Madograms):
    """E|U^t − V^(1−t)|/2 both ways round, where the power is (1 − t)/t.

    As a coefficient it is twice Pickands' function A(t) of a max-stable pair.
    """

    def _row(self, x: Floats, ordered: Floats, power: float) -> Floats:
        t, difference = 1 / (1 + power), Operation.ABSOLUTE_DIFFERENCE
        u, v = np.exp(-t * x), np.exp((t - 1) * x)
        row = (self._mean(difference, u, v) + self._mean(difference, v, u)) / 4
        # As for F^λ, what independent ranks would lose is given back.
        u, v = np.exp(-t * ordered), np.exp((t - 1) * ordered)
        pooled = np.sort(np.append(u, v))
        within = _independent_madogram(u) + _independent_madogram(v)
        exact = 1 / (1 + t * (1 - t)) - 1.5 / ((1 + t) * (2 - t))
        return row * exact / (2 * _independent_madogram(pooled) - within / 2)

    @staticmethod
    def _covariance(powers: Floats) -> Floats:
        nodes, weights = special.roots_sh_legendre(100)
        u, v = (nodes ** (1 + each[:, None]) for each in (powers, 1 / powers))

        def bridge(a: Floats, b: Floats) -> Floats:
            a, b = a[:, None, :, None], b[:, None]
            return np.minimum(a, b) - a * b

        both = bridge(u, u) * bridge(v, v) + bridge(u, v) * bridge(v, u)
        return both @ weights @ weights / 2

    @staticmethod
    def as_coefficient(madograms: Floats, powers: Floats) -> Floats:
        t = 1 / (1 + powers[:, None])
        larger = madograms + 1.5 / ((1 + t) * (2 - t))
        return 2 * t * (1 - t) * larger / (1 - larger)

    @staticmethod
    def _slope(powers: Floats) -> Floats:
        product = powers / (1 + powers) ** 2
        return product / (1 + product) ** 2 / 2

    @classmethod
    def expected(cls, powers: Floats, model: DependenceModel, lags: Lags) -> Floats:
        rows = [
            sum(model._lambda_madogram(lags, each) for each in (t, 1 - t)) / 2
            for t in 1 / (1 + powers)
        ]
        return cls.as_coefficient(np.array(rows), powers)


def _inverse_root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    # Nearly equal powers leave a contrast that is all rounding.
    return axes.T / np.sqrt(np.maximum(variances, 1e-8 * variances[-1]))[:, None]


def _independent_madogram(ordered: Floats) -> float:
    """Half the mean absolute difference of two independent draws from sorted values."""
    n = len(ordered)
    return float(ordered @ np.arange(1.0 - n, n, 2)) / n**2
