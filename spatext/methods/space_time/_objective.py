"""Least squares over classes of lags in space and time."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from spatext._kernels import Exact, Operation, sum_by_class
from spatext.core import Lags, Sites, Values
from spatext.inference import (
    Design,
    EmpiricalSummary,
    Fit,
    Neighborhood,
    ParameterSpace,
    Scores,
    SquaresObjective,
    check_fixed,
    check_lags,
    search_jointly,
    search_separately,
)
from spatext.models import DependenceModel
from spatext.utils import Booleans, Floats

_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(8)
LagWeights: TypeAlias = str | Callable[..., ArrayLike] | None

# Fewer pairs than this are not pooled, and nor are lags that repeat as on a grid.
_FEW_PAIRS, _REPEATS = 40, 3
_DECAYS: dict[str, Callable[[Floats, Floats], Floats]] = {
    "equal": lambda h, lag: np.ones(h.shape),
    "exponential": lambda h, lag: np.exp(-h - lag),
    "gaussian": lambda h, lag: np.exp(-h * h - lag * lag),
    "inverse_distance": lambda h, lag: 1 / np.maximum(h + lag, 0.1),
}


@dataclass(frozen=True)
class CensoredMadogram:
    """E|max(U1, u) − max(U2, u)|/2, which is the F-madogram at the level u = 0.

    It is the integral of v − C(v, v) from u to 1, so ties below u do not matter.
    """

    level: float

    def __call__(self, model: DependenceModel, lags: Lags) -> Floats:
        if not self.level:
            return model._madogram(lags, 1)
        half = (1 - self.level) / 2
        v = (1 - half + half * _NODES)[:, None]
        ratio = model._log_ratio(Exact.NEITHER, -np.log(v), -np.log(v), lags)
        return half * _NODE_WEIGHTS @ (v - v * v * np.exp(ratio))

    @property
    def independent(self) -> float:
        return (1 - self.level**2) / 2 - (1 - self.level**3) / 3

    def variance(self, counts: Floats) -> Floats:
        """A nominal sampling variance, from so many pairs of values.

        From the ranks of independent pairs it is 1/(90 n). A level shrinks the
        madogram, and leaves only the values above it to count.
        """
        one = (6 * self.independent) ** 2 / (90 * (1 - self.level))
        return one / np.maximum(counts, 1)

    def scores(self, x: Floats) -> Floats:
        """Values on the scale −log F as uniform scores, raised to the level."""
        scores = np.exp(-x)
        return np.maximum(scores, self.level, out=scores)

    def sums(self, x: Floats, design: Design) -> tuple[Floats, Floats]:
        """Each class's sum of differences, and its count of pairs of values."""
        u, n = design.on_clock(self.scores(x)), design.lags.distance.size
        return sum_by_class(Operation.ABSOLUTE_DIFFERENCE, u, u, design.terms, n)


@dataclass(frozen=True, eq=False)
class ObservedMadogram:
    """The madogram of some of the times, with the margins estimated afresh."""

    scores: Scores
    madogram: CensoredMadogram

    def __call__(self, keep: Booleans) -> Floats:
        return self.with_counts(keep)[0]

    def with_counts(self, keep: Booleans | None = None) -> tuple[Floats, Floats]:
        """Each class's madogram, or NaN, and its count of pairs of values."""
        sums, counts = self.scores.over_pairs(self.madogram.sums, keep)
        return sums / np.where(counts > 0, 2 * counts, np.nan), counts


def lag_classes(
    sites: Sites, values: Values, neighborhood: Neighborhood, directed: bool
) -> Design:
    """A group for each lag of a grid, or each ring and sector of other networks."""
    exact = Design.spatial(sites, neighborhood.pairs, directed)
    design, n_pairs = exact.merged(), len(neighborhood.pairs)
    if n_pairs >= _FEW_PAIRS and design.lags.distance.size * _REPEATS > n_pairs:
        design = exact.pooled(int(np.clip(np.sqrt(n_pairs / 8), 3, 10)), n_sectors=4)
    return design.lagged(len(sites), values.times, neighborhood.max_lag)


def given_weights(weights: LagWeights, design: Design) -> Floats:
    """The weight of each class, by a name or a function of distance and time lag."""
    distance, time = design.lags.distance, np.array(design.lags.time)
    if isinstance(weights, str) and weights in _DECAYS:
        return _DECAYS[weights](distance / design.spacing, time)
    if not callable(weights):
        raise ValueError(
            f"weights must be None, one of {list(_DECAYS)} or a function of the "
            f"distances and time lags; got {weights!r}."
        )
    try:
        arguments = inspect.signature(weights).bind(distance.copy(), time).args
    except (TypeError, ValueError):
        arguments = (distance.copy(),)
    result = np.asarray(weights(*arguments), dtype=float)
    if result.shape != distance.shape:
        raise ValueError(
            f"The weights function must return shape {distance.shape}, a number for "
            f"each class of lags; got shape {result.shape}."
        )
    if not (valid := np.isfinite(result) & (result >= 0)).all():
        raise ValueError(
            f"weights must be finite and non-negative, but is {result[~valid][0]:g} "
            f"at {design.lags.describe(valid.argmin())}."
        )
    return result


def second_step(model: DependenceModel, lags: Lags) -> Booleans:
    """The lags of the separate scheme's step in time.

    They are those of each station with itself, unless the storms move: one place's
    past cannot show which way.
    """
    later = np.not_equal(lags.time, 0)
    return later if model._velocities else later & np.logical_not(lags.distinct)


def fit_squares(
    model: DependenceModel,
    fixed: Mapping[str, float] | None,
    summary: EmpiricalSummary,
    length: float,
    scheme: str,
) -> Fit[SquaresObjective]:
    """Fit by either scheme, once the classes with weight are known to suffice."""
    space = ParameterSpace(model, check_fixed(model, fixed, "fixed"), length)
    if not (used := (np.atleast_2d(summary.weights) > 0).any(axis=0)).any():
        raise ValueError(
            "No class of lags has both values and weight, so there is nothing to fit. "
            "Check that the records overlap, and the weights."
        )
    lags, later = summary.lags, second_step(model, summary.lags)
    check_lags(space, lags.take(np.flatnonzero(used)), scheme, later[used])
    objective = SquaresObjective(space, summary)
    same_time = np.equal(lags.time, 0)
    if scheme == "separate":
        return search_separately(objective, used & same_time, used & later)
    return search_jointly(objective, used & same_time, used & ~same_time)


def favour_dependence(share: Floats, counts: Floats) -> Floats:
    """Favour the classes with most dependence, whose errors are smallest.

    `share` is the madogram over that of independence.
    """
    odds = np.clip(1 / np.maximum(np.nan_to_num(share), 0.05) - 1, 0.05, None)
    return counts * odds**5
