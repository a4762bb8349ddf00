"""The likelihood of GEV trend surfaces that takes the stations as independent."""

import numpy as np
from scipy.linalg import block_diag

from spatext._kernels import gev_derivatives
from spatext.margins._distribution import Distribution
from spatext.margins._gev_law import (
    by_station,
    gev_exponential,
    gev_quantile,
    gev_terms,
)
from spatext.utils import Floats

# The trapezoidal rule for a mean over a GEV law, in steps of its Gumbel variate.
_NODES = np.exp(-np.arange(-3.0, 20.0, 0.5))
_WEIGHTS = 0.5 * _NODES * np.exp(-_NODES)


class NoMaximumError(ValueError):
    """The search for the coefficients failed."""


def surface_params(designs: tuple[Floats, ...], beta: Floats) -> Floats:
    """Location, scale and shape by station, from all the coefficients in order."""
    parts = np.split(beta, np.cumsum([design.shape[1] for design in designs[:-1]]))
    return np.column_stack([d @ part for d, part in zip(designs, parts, strict=True)])


def unit_scores(x: Floats) -> Floats:
    """Rows whose products are the correlations of F(y), from x = −log F(y).

    A missing value counts as 0, so records that share no time are uncorrelated.
    """
    centred = np.nan_to_num(np.exp(-x) - 0.5)
    lengths = np.linalg.norm(centred, axis=1, keepdims=True)
    return centred / np.where(lengths > 0, lengths, np.inf)


class IndependenceLikelihood:
    """Fits the coefficients of three design matrices to tables of values.

    It works on orthonormal columns, so the units of the covariates do not matter.
    """

    def __init__(self, designs: tuple[Floats, ...]) -> None:
        bases, triangles = zip(*map(np.linalg.qr, designs), strict=True)
        self._bases = bases
        self._columns = np.hstack(bases)
        self._owner = np.repeat(np.arange(3), [basis.shape[1] for basis in bases])
        self._to_basis = block_diag(*triangles)
        self._from_basis = block_diag(*map(np.linalg.inv, triangles))

    def maximise(self, y: Floats, start: Floats | None = None) -> Floats:
        """The coefficients at the maximum, by Newton's method."""
        if np.fmin.reduce(y, axis=None) == np.fmax.reduce(y, axis=None):
            raise NoMaximumError(
                "GEV surfaces cannot be fitted to values that are all equal. Check y."
            )
        point = self._widen(
            y, self._start(y) if start is None else self._to_basis @ start
        )
        value, gradient, hessian = self._derivatives(y, point)
        for _ in range(200):
            step = _ascent(gradient, hessian)
            slope = gradient @ step
            if slope < 1e-9:
                return self._from_basis @ (point + step)
            # Short steps, so as not to leap over the maximum to where there is none.
            length = 1 / max(1, 4 * np.abs(self._params(step)[:, 2]).max())
            # Rounding can hide the gain of the last steps.
            least = value - 1e-12 * abs(value)
            while length > 1e-10:
                trial = self._derivatives(y, point + length * step)
                if trial[0] > least:
                    break
                length /= 2
            else:
                break
            point = point + length * step
            value, gradient, hessian = trial
        cause = (
            "it rises as the shape passes -1, as with short or capped records"
            if self._params(point)[:, 2].min() < -0.99
            else "the values may be tied, as in dry spells, or too few for the formulas"
        )
        raise NoMaximumError(
            f"No maximum of the GEV surfaces' likelihood was found: {cause}. "
            "Use simpler formulas, above all for the shape, or longer blocks."
        )

    def covariance_root(self, y: Floats, beta: Floats) -> Floats:
        """R such that RR' is the sandwich H⁻¹JH⁻¹, with a score for each time."""
        point = self._to_basis @ beta
        scores = _scores(y, self._params(point))
        by_time = np.vstack([b.T @ s for b, s in zip(self._bases, scores, strict=True)])
        _, _, hessian = self._derivatives(y, point)
        size = np.sqrt(np.abs(np.diag(hessian)))[:, None]
        influence = np.linalg.solve(-hessian / size / size.T, by_time / size) / size
        return self._from_basis @ np.linalg.qr(influence.T).R.T

    def expected_root(self, y: Floats, beta: Floats) -> Floats:
        """As `covariance_root`, with H and J as means under the fitted laws.

        Two stations' scores get the covariance that they would have if the stations
        moved as one, times the correlation of their F(y). That is exact for copies of
        a station and for independent ones, and no single event can sway it.
        """
        params = self._params(self._to_basis @ beta)
        laws, counts = by_station(params), (~np.isnan(y)).sum(axis=1, keepdims=True)
        centred = unit_scores(gev_exponential(y, *laws)) * np.sqrt(counts)

        scores = _scores(gev_quantile(_NODES, *laws), params) * np.sqrt(_WEIGHTS)
        # By coefficient, node and station.
        scores = scores[self._owner].transpose(0, 2, 1) * self._columns.T[:, None]
        alone = (scores * np.sqrt(counts.T)).reshape(len(beta), -1)
        together = (scores @ centred).reshape(len(beta), -1)
        size = np.linalg.norm(alone, axis=1, keepdims=True)
        information = alone @ alone.T / size / size.T
        root = np.linalg.qr((together / size).T).R.T
        return self._from_basis @ (np.linalg.solve(information, root) / size)

    def _params(self, point: Floats) -> Floats:
        return surface_params(self._bases, point)

    def _derivatives(self, y: Floats, point: Floats) -> tuple[float, Floats, Floats]:
        params = self._params(point)
        if params[:, 1].min() <= 0 or params[:, 2].min() <= -1:
            return -np.inf, np.empty(0), np.empty(0)
        values, gradients, hessians = gev_derivatives(y, params)
        if not np.isfinite(value := values.sum()):
            return -np.inf, np.empty(0), np.empty(0)
        # The kernel's derivatives by location and scale are in units of the scale.
        owner = self._owner
        columns = self._columns / np.where(owner < 2, params[:, 1:2], 1.0)
        rows = [
            columns[:, owner == k].T @ (hessians[:, k, owner] * columns)
            for k in range(3)
        ]
        return value, (gradients[:, owner] * columns).sum(axis=0), np.vstack(rows)

    def _start(self, y: Floats) -> Floats:
        """Least squares on each station's rough estimates."""
        observed = ~np.isnan(y).all(axis=1)

        def project(k: int, target: Floats) -> Floats:
            return np.linalg.lstsq(self._bases[k][observed], target)[0]

        rough = Distribution().start(y[observed])
        location = project(0, rough[:, 0])
        residuals = y - (self._bases[0] @ location)[:, None]
        pooled = Distribution().start(residuals.reshape(1, -1))[0, 1]
        scale = project(1, rough[:, 1])
        if (self._bases[1] @ scale).min() <= 0.1 * pooled:
            scale = project(1, np.full(len(rough), pooled))
        return np.concatenate([location, scale, project(2, rough[:, 2])])

    def _widen(self, y: Floats, point: Floats) -> Floats:
        """Grow the scale while that helps, which brings every value into support."""
        value = self._derivatives(y, point)[0]
        for _ in range(100):
            wider = point * np.where(self._owner == 1, 1.5, 1.0)
            wider_value = self._derivatives(y, wider)[0]
            if wider_value < value:
                return point
            point, value = wider, wider_value
        raise NoMaximumError(
            "No GEV surfaces were found with a positive scale at every station. Check "
            "that the values vary, and give the scale formula an intercept."
        )


def _scores(y: Floats, params: Floats) -> Floats:
    """Each value's derivatives of the log density by its parameters; 0 if missing."""
    terms = gev_terms(y, *by_station(params))
    return np.nan_to_num(terms.d_log_slope - np.expm1(terms.log_x) * terms.d_log_x)


def _ascent(gradient: Floats, hessian: Floats) -> Floats:
    """Newton's step, turned uphill wherever the likelihood is not concave."""
    size = np.sqrt(np.abs(np.diag(hessian)))
    size[size == 0] = 1.0
    curvatures, axes = np.linalg.eigh(-hessian / size / size[:, None])
    along = axes.T @ (gradient / size) / np.maximum(np.abs(curvatures), 1e-10)
    return axes @ along / size
