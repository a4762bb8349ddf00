"""How far a fitted summary lies from the data's, and whether chance explains it."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import special

from spatext.inference._replicates import Jackknife
from spatext.inference._results import Results
from spatext.utils import Floats, cached_property

_NOTED_BELOW = 0.01


class Residuals(NamedTuple):
    """An empirical summary less the fitted one, flat, and 0 in an empty class."""

    name: str
    values: Floats
    #: The count of pairs of stations in each class that has weight, and else 0.
    n_pairs: Floats
    #: The fitted summary's derivatives, in a row for each parameter not at a bound.
    slopes: Floats
    #: Multiplies each row by the matrix of the sum of squares.
    weigh: Callable[[Floats], Floats]


def misfit_pvalue(residuals: Residuals, changes: Floats, jackknife: Jackknife) -> float:
    """Set the sum of squares against the jackknife's estimate of its mean.

    `changes` has what each block adds to the summary, in a column. The blocks are too
    few to invert the classes' covariance, so the ratio is referred to an F law, with
    Satterthwaite's degrees of freedom above and the jackknife's below. It is NaN if no
    residual is free to vary.
    """
    slopes, weigh, df = residuals.slopes, residuals.weigh, jackknife.df
    corrected = residuals.values + changes.sum(axis=1)
    rows = np.vstack([residuals.values, corrected, jackknife.pieces(changes).T])
    whole = np.sum(rows[2:] * weigh(rows[2:]))
    # With all that the parameters could absorb taken out, any estimator will serve.
    size = np.sqrt(np.sum(slopes * weigh(slopes), axis=1))
    slopes = slopes[size > 0] / size[size > 0, None]
    pull = weigh(slopes)
    rows -= rows @ pull.T @ np.linalg.pinv(pull @ slopes.T, 1e-10) @ slopes
    products = rows @ weigh(rows).T
    # A record's own margins bias the summary, and that is no fault of the model.
    squares, chance = min(products[0, 0], products[1, 1]), products[2:, 2:]
    if not (mean := chance.trace()) > 1e-12 * whole:
        return np.nan
    # The unbiased estimates of tr(Σ²) and (tr Σ)² from a Wishart matrix, in ratio.
    spread = np.sum(chance**2) / mean**2
    dimension = ((df + 1) - 2 * spread) / max(df * spread - 1, 1e-9)
    dimension = np.clip(dimension, 1, np.count_nonzero(residuals.n_pairs))
    # A large storm swells all of a block's errors, so the block counts only once.
    return float(special.fdtrc(dimension, df, max(squares, 0) / mean))


def squares_aic(ssr: float, n: int, k: int, corrected: bool) -> float:
    """AIC or AICc, for n classes and k parameters."""
    aic = float(n * np.log(ssr / n) + 2 * (k + 1))
    if not corrected:
        return aic
    return aic + 2 * (k + 1) * (k + 2) / (n - k - 2) if n > k + 2 else np.nan


class SummaryResults(Results):
    """The results of any fit to an empirical summary, which report its lack of fit."""

    #: The `EmpiricalSummary` whose residuals `ssr` sums.
    _summary: Any
    _statistics: tuple[str, ...] = "ssr", "aic", "aicc", "misfit", "misfit_pvalue"

    @property
    @abstractmethod
    def _residuals(self) -> Residuals: ...

    @property
    @abstractmethod
    def _changes(self) -> Floats:
        """What each block of time adds to the flat summary, in a column."""

    @abstractmethod
    def _parts(self) -> list[tuple[float, int, int]]:
        """The sum of squares, classes and parameters of each separate fit."""

    @property
    def ssr(self) -> float:
        """The sum of squared residuals, with weights of mean 1."""
        return sum(ssr for ssr, _, _ in self._parts())

    @property
    def aic(self) -> float:
        """n log(ssr/n) + 2(k + 1), for n classes and k parameters. Lower is better.

        The classes' errors are correlated, so this favours large models too much.
        """
        return self._aic(corrected=False)

    @property
    def aicc(self) -> float:
        """AIC + 2(k + 1)(k + 2)/(n − k − 2), which is NaN for too few classes."""
        return self._aic(corrected=True)

    def _aic(self, corrected: bool) -> float:
        if not self.converged:
            return np.nan
        return sum(squares_aic(*part, corrected) for part in self._parts())

    def _difference(self, other: Self) -> str | None:
        mine, theirs = self._summary, other._summary
        if mine.name != theirs.name:
            return f"summaries (the {mine.name} and the {theirs.name})"
        if not np.array_equal(mine.observed, theirs.observed, equal_nan=True):
            return "lags, data or margins"
        if not np.array_equal(mine.weights, theirs.weights, equal_nan=True):
            return "weights"
        return None if len(self._parts()) == len(other._parts()) else "schemes"

    @property
    def misfit(self) -> float:
        """The root mean square, over pairs, of the empirical less the fitted summary.

        It is in the summary's own units.
        """
        residuals = self._residuals
        return float(np.average(residuals.values**2, weights=residuals.n_pairs) ** 0.5)

    @cached_property
    def misfit_pvalue(self) -> float:
        """The chance of residuals as large as these, if the model were true.

        It comes from dropping each block of time, and is NaN if the search failed,
        the record is too short for blocks, or the parameters can fit any summary.
        """
        if not self.converged:
            return np.nan
        try:
            self._jackknife.check(0)
        except ValueError:
            return np.nan
        return misfit_pvalue(self._residuals, self._changes, self._jackknife)

    def _squares_facts(self) -> dict[str, str]:
        return {
            "Converged": "yes" if self.converged else "NO",
            "Sum of squares": f"{self.ssr:.4g}",
            "AIC": f"{self.aic:,.2f}",
            "AICc": f"{self.aicc:,.2f}",
            "Misfit (rms)": f"{self.misfit:.3g}",
            "Misfit p-value": f"{self.misfit_pvalue:.2g}",
        }

    def _misfit_notes(self) -> list[str]:
        if not self.misfit_pvalue < _NOTED_BELOW:
            return []
        return [
            "Lack of fit: the model cannot pass through the data. It misses the "
            f"{self._residuals.name.replace('_', ' ')} by {self.misfit:.2g} (root mean "
            f"square), in a way that chance does not explain (p = "
            f"{self.misfit_pvalue:.1g}). The estimates describe a compromise, and "
            "their errors leave that out. Try another model, or shorter lags."
        ]
