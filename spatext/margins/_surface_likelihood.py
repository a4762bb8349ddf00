"""The likelihood of surfaces that takes the stations as independent."""

import numpy as np

from spatext._kernels import gev_regression
from spatext.margins._distribution import Distribution
from spatext.margins.laws import GEVTerms, gev_quantile, gev_terms
from spatext.margins.regression import (
    Arrow,
    Design,
    Local,
    NoMaximumError,
    Point,
    Regression,
)
from spatext.utils import Booleans, Floats, Integers, stations_named

# The trapezoidal rule for a mean over a GEV law, in steps of its Gumbel variate.
_NODES = np.exp(-np.arange(-3.0, 20.0, 0.5))
_WEIGHTS = 0.5 * _NODES * np.exp(-_NODES)


def unit_scores(x: Floats) -> Floats:
    """Rows whose products are the correlations of F(y), from x = −log F(y).

    A missing value counts as 0, so records that share no time are uncorrelated.
    """
    centred = np.nan_to_num(np.exp(-x) - 0.5)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(lengths > 0, lengths, np.inf)


def parameters_of(
    design: Design, weights: Floats, basis: Floats
) -> tuple[Floats, Floats, Floats]:
    """The location, scale and shape by place and time, with any scaling applied."""
    location, scale, shape = (design.parameter(k, weights, basis) for k in range(3))
    if design.owner[-1] < 3:
        return location, scale, shape
    factor = np.exp(design.parameter(3, weights, basis))
    return location * factor, scale * factor, shape


def terms_of(design: Design, y: Floats, weights: Floats, basis: Floats) -> GEVTerms:
    """`gev_terms`, with derivatives by each of the design's parameters."""
    location, scale, shape = parameters_of(design, weights, basis)
    terms = gev_terms(y, location, scale, shape)
    if design.owner[-1] < 3:
        return terms
    factor = np.exp(design.parameter(3, weights, basis))
    by_x, by_slope = (
        np.stack([d[0] * factor, d[1] * factor, d[2], d[0] * location + d[1] * scale])
        for d in terms[2:]
    )
    return terms._replace(d_log_x=by_x, d_log_slope=by_slope)


class SurfaceLikelihood(Regression):
    """Of GEV laws or, with `peaks`, of generalised Pareto laws of excesses over 0.

    A point has the scaling centred in time. Otherwise a far origin of its covariate
    would bend the path to the maximum.
    """

    def __init__(self, design: Design, peaks: bool = False) -> None:
        super().__init__(design)
        self._peaks = peaks
        self._centre = np.where(design.owner == 3, design.basis.mean(axis=0), 0)
        self.basis = design.basis - self._centre
        #: The mean log of the scaling is this times the shared part of a point.
        self._mean_scaling = self._centre[~design.own] @ design.shared[0]
        self._in_units = design.owner[design.own] < 2, design.shared_owner < 2

    def factor(self, coefficients: Floats) -> float:
        """The scaling at the centre of the record."""
        return float(np.exp(self._mean_scaling @ self.design.point(coefficients)[1]))

    def _rescaled(self, point: Point, factor: float) -> Point:
        (own, shared), (of_own, of_shared) = point, self._in_units
        return own * factor**of_own, shared * factor**of_shared

    def encode(self, coefficients: Floats) -> Point:
        return self._rescaled(super().encode(coefficients), self.factor(coefficients))

    def decode(self, point: Point) -> Floats:
        factor = np.exp(-self._mean_scaling @ point[1])
        return super().decode(self._rescaled(point, factor))

    def straightened(self, start: Floats, end: Floats) -> Floats:
        """The end of a linear step of the coefficients, taken from a centred point."""
        if self.design.owner[-1] < 3:
            return end
        first, last = self.design.point(start), self.design.point(end)
        rise = self._mean_scaling @ (last[1] - first[1])
        own, shared = (
            b + rise * a * is_scaled
            for a, b, is_scaled in zip(first, last, self._in_units, strict=True)
        )
        return self.decode(self._rescaled((own, shared), self.factor(start)))

    def changes(self, coefficients: Floats, own: Floats, shared: Floats) -> Floats:
        changes = super().changes(coefficients, own, shared)
        if self.design.owner[-1] == 3:
            design = self.design
            rows = np.append(
                design.own_at[:, self._in_units[0]], design.shared_at[self._in_units[1]]
            )
            changes[rows] /= self.factor(coefficients)
            changes[rows] -= np.outer(coefficients[rows], self._mean_scaling @ shared)
        return changes

    def local(self, y: Floats, weights: Floats, rows: Integers | slice) -> Local:
        parts = gev_regression(y, weights, self.basis, self.design.owner, self._peaks)
        # A station with no values must have a law too.
        impossible = self._mean(1, weights) <= 0
        return Local(np.where(impossible, -np.inf, parts[0]), *parts[1:])

    def _mean(self, kind: int, weights: Floats) -> Floats:
        """A parameter's mean over the times."""
        return weights @ np.where(self.design.owner == kind, self.design.level, 0)

    def _scores(self, y: Floats, weights: Floats, rows: slice) -> Floats:
        return terms_of(self.design, y, weights, self.basis).scores(self._peaks)

    def _reach(self, weights: Floats) -> Floats:
        scale = self._mean(1, weights)[:, None]
        return np.choose(self.design.owner, [scale, scale / 2, 0.25, 0.25])

    def _start(self, y: Floats) -> Point:
        """Least squares on each station's rough estimates."""
        if np.fmin.reduce(y, axis=None) == np.fmax.reduce(y, axis=None):
            raise NoMaximumError(
                "Surfaces cannot be fitted to values that are all equal. Check y."
            )
        design, law = self.design, Distribution(peaks=self._peaks)
        observed = (~np.isnan(y)).sum(axis=1) > 0
        precision = observed[:, None, None] * np.eye(len(design.owner))
        target = np.zeros((len(y), len(design.owner)))
        if not (self._peaks or design.predictors[0].steady):
            target = self.mean_trend(y)
        rough = np.zeros((len(y), 4))
        rough[observed, :3] = law.start((y - target @ self.basis.T)[observed])
        target += rough[:, design.owner] * design.level
        weights = design.weights_of(*self.project(precision, target))

        # The scale must also hold what the location's formula leaves out.
        miss = self._mean(0, weights - target)
        pooled = np.median(np.hypot(rough[:, 1], miss)[observed])
        scale = np.maximum(np.hypot(rough[:, 1], miss), pooled / 5)
        for each in (scale, np.full(len(y), pooled)):
            guess = np.where(design.owner == 1, each[:, None] * design.level, target)
            point = self.project(precision, guess * observed[:, None])
            if self._mean(1, design.weights_of(*point)).min() > pooled / 10:
                break
        return point

    def _evaluate(self, y: Floats, point: Point) -> tuple[Point, Local]:
        """A station with its own scale widens it, until its values are possible."""
        (own, shared), design = point, self.design
        weights = design.weights_of(own, shared)
        local = self.local(y, weights, slice(None))
        rise = np.where(design.own & (design.owner == 1), design.level, 0)
        for power in range(-4, 4 if rise.any() else -4):
            if not (rows := np.flatnonzero(np.isinf(local.value))).size:
                break
            scale = np.abs(self._mean(1, weights[rows]))
            weights[rows] += 2.0**power * scale[:, None] * rise
            some = self.local(y[rows], weights[rows], rows)
            for whole, part in zip(local, some, strict=True):
                whole[rows] = part
        return (weights[:, design.own], shared), local

    def _enter(self, y: Floats, point: Point) -> tuple[Point, Local]:
        """Grow the scale while that helps, which brings every value into support."""
        design = self.design
        point, local = self._evaluate(y, point)
        of_own, of_shared = design.owner[design.own] == 1, design.shared_owner == 1
        is_scale = design.owner == 1
        for _ in range(100):
            weights = design.weights_of(*point)
            slope = np.sum(local.gradient[:, is_scale] * weights[:, is_scale])
            if np.isfinite(local.value).all() and slope < 0.3 * np.isfinite(y).sum():
                return point, local
            wider = point[0] * 1.5**of_own, point[1] * 1.5**of_shared
            point, local = self._evaluate(y, wider)
        raise NoMaximumError(
            "No surfaces were found with a positive scale at every station. Check that "
            "the values vary, and give the scale formula an intercept."
        )

    def _failure(self, weights: Floats, stuck: Booleans) -> str:
        shape = self.design.parameter(2, weights, self.basis).min(axis=1)
        cause = "the values may be tied, as in dry spells, or too few for the formulas"
        if (shape < -0.99).any():
            stuck &= shape < -0.99
            cause = "it rises as the shape passes -1, as with short or capped records"
        where = f" at {stations_named(self.design.labels[stuck])}" * bool(stuck.any())
        return (
            f"No maximum of the surfaces' likelihood was found{where}: {cause}. Use "
            "simpler formulas, above all for the shape, or "
            f"{'a lower threshold' if self._peaks else 'longer blocks'}."
        )

    def expected_root(
        self, y: Floats, weights: Floats, ridge: Floats, x: Floats
    ) -> tuple[Arrow, Floats]:
        """H, and a root of the shared coefficients' J, as means under the fitted laws.

        Two stations' scores get the covariance that they would have if the stations
        moved as one, times the correlation of their F(y). That is exact for copies of
        a station and for independent ones, and no single event can sway it. Each
        station has the law of its mean parameters throughout.
        """
        design, counts = self.design, (~np.isnan(y)).sum(axis=1)
        centre = design.level[None]
        nodes = gev_quantile(_NODES, *parameters_of(design, weights, centre))
        slopes = terms_of(design, nodes, weights, centre).scores(self._peaks)
        slopes = (slopes * np.sqrt(_WEIGHTS))[design.owner].swapaxes(0, 1)
        gram = self.basis.T @ self.basis / len(self.basis)
        arrow = Arrow(
            design, counts[:, None, None] * (slopes @ slopes.mT) * gram, ridge
        )

        # A station's loadings on the independent factors that the stations share.
        factors = unit_scores(x) * np.sqrt(counts)[:, None]
        if factors.shape[1] > len(factors):
            factors = np.linalg.qr(factors.T).R.T
        sizes, axes = np.linalg.eigh(gram)
        root = np.zeros((len(ridge), 0))
        for column in (axes * np.sqrt(np.abs(sizes))).T[sizes > 1e-12]:
            scores = design.shared.mT @ arrow.profile(slopes * column[:, None])
            together = np.tensordot(scores, factors, (0, 0))
            together = together.reshape(len(ridge), len(_NODES) * factors.shape[1])
            root = np.linalg.qr(np.hstack([root, together]).T).R.T
        return arrow, root
