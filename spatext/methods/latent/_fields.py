"""The Gaussian fields of the latent model: their correlations, and kriging."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from spatext.core import EARTH_RADIUS, Lags, Sites, own_station
from spatext.models import Exponential, Parameter, Structure, check_structure
from spatext.utils import Floats, Integers

#: A share of each station's variance that is its own, so that matrices factorise.
JITTER = 1e-6
_MAX_STATIONS = 1000
_MAX_ENTRIES = 20_000_000  # in all the grid's matrices, for one field
_AXIS_SIZES = {1: 20, 2: 9, 3: 6, 4: 4}


def check_correlation(owner: object, correlation: Structure | None) -> Structure:
    """Return a copy of a purely spatial correlation."""
    correlation = Exponential() if correlation is None else correlation
    check_structure(owner, correlation, "correlation")
    correlation._check()
    if correlation._space_time:
        raise ValueError(
            "The latent fields do not change with time, so correlation must be purely "
            f"spatial, such as Exponential(); got {correlation!r}."
        )
    return correlation._with()


def make_grid(correlation: Structure, sites: Sites) -> pd.DataFrame:
    """A row for each candidate value of the parameters that were left None."""
    values, inactive = correlation.parameters, correlation._inactive()
    slots = correlation._slots().items()
    free = {k: v.spec for k, v in slots if values[k] is None and k not in inactive}
    size = _AXIS_SIZES.get(len(free), 3)
    limit = min(_MAX_STATIONS, math.isqrt(_MAX_ENTRIES // size ** len(free)))
    if len(sites) > limit:
        raise ValueError(
            f"LatentVariableGEV takes at most {limit} stations with {correlation!r}; "
            f"got {len(sites)}. Fit each region alone, or use GEVSurface. Fixing "
            f"the correlation's parameters raises the limit, up to {_MAX_STATIONS}."
        )
    distance = sites.lags(*np.triu_indices(len(sites), 1)).distance
    if not distance.any():
        raise ValueError(
            "LatentVariableGEV needs stations at two places or more, but all are at "
            "one. Check the coordinates, or use GEV."
        )
    if not free:
        return pd.DataFrame(index=range(1))
    unit = float(np.median(distance[distance > 0]))
    axes = [_axis(spec, size, unit) for spec in free.values()]
    return pd.MultiIndex.from_product(axes, names=list(free)).to_frame(index=False)


def _axis(spec: Parameter, size: int, unit: float) -> Floats:
    """Equally likely values of one parameter, given the median distance."""
    factor, share = unit**spec.length_power, (np.arange(size) + 0.5) / size
    start, lower, upper = spec.starts[0] * factor, spec.lower, spec.upper
    if spec.periodic:
        return lower + (upper - lower) * share
    if math.isfinite(upper - lower) and not spec.length_power:
        axis = lower + (upper - lower) * np.sin(np.pi / 2 * share) ** 2
    elif math.isfinite(lower) or math.isfinite(upper):
        end = lower if math.isfinite(lower) else upper
        span = start - end or (factor if end == lower else -factor)
        axis = end + span * (12 if spec.length_power else 6) ** (2 * share - 1)
    else:
        axis = start + max(abs(start), factor) * (6 * share - 3)
    if spec.search is not None:
        axis = np.clip(axis, spec.search[0] * factor, spec.search[1] * factor)
    return np.unique([value for value in axis if spec.contains(value)] or [start])


class Correlations:
    """The matrices at each point of a grid, from the stations to some places."""

    def __init__(
        self,
        correlation: Structure,
        grid: pd.DataFrame,
        stations: Sites,
        places: Sites | None = None,
    ) -> None:
        self._correlation, self.grid, n = correlation, grid, len(stations)
        own: Integers
        if places is None:
            both, second, own = stations, np.arange(n), np.arange(n)
        else:
            both, second = stations.concat(places), n + np.arange(len(places))
            own = own_station(places, stations)
        self._same = np.arange(n)[:, None] == own
        first = np.repeat(np.arange(n), len(second))
        lags: Lags = both.lags(first, np.tile(second, n), correlation._directed)
        if stations.metric == "great_circle":
            # Smooth correlations are valid for chords, but not for arcs.
            chord = 2 * EARTH_RADIUS * np.sin(lags.distance / (2 * EARTH_RADIUS))
            lags = replace(lags, distance=chord)
        self._lags = lags

    def model(self, point: int) -> Structure:
        return self._correlation._with(self.grid.iloc[point].to_dict())

    def __getitem__(self, point: int) -> Floats:
        matrix = self.model(point)._at(self._lags).reshape(self._same.shape)
        return np.where(self._same, 1.0, matrix * (1 - JITTER))

    def factor(self, point: int) -> Floats:
        """The Cholesky factor among the stations."""
        try:
            return cholesky(self[point], lower=True)
        except (LinAlgError, ValueError):
            raise ValueError(
                f"{self.model(point)!r} is not a valid correlation at these stations: "
                "its matrix is not positive definite. Choose another, such as "
                "Exponential(), or project the coordinates on a plane."
            ) from None


class Trend:
    """Generalised least squares for a design, given a Cholesky factor."""

    def __init__(self, design: Floats, factor: Floats) -> None:
        self._factor = factor
        self._q, self._r = np.linalg.qr(solve_triangular(factor, design, lower=True))

    def coefficients(self, fields: Floats, noise: Floats) -> Floats:
        """Draws given rows of fields, for normal noise with the fields' sd."""
        white = solve_triangular(self._factor, fields.T, lower=True)
        return solve_triangular(self._r, self._q.T @ white + noise.T).T

    def krige(self, design: Floats, white: Floats) -> tuple[Floats, Floats]:
        """Universal kriging weights and unit errors, from whitened correlations."""
        gap = solve_triangular(self._r, design.T, trans="T") - self._q.T @ white
        weights = solve_triangular(
            self._factor, white + self._q @ gap, lower=True, trans="T"
        )
        variance = 1 - (white**2).sum(axis=0) + (gap**2).sum(axis=0)
        return weights, np.sqrt(np.maximum(variance, 0))


def visited(
    among: Correlations, points: Integers
) -> Iterator[tuple[int, Floats, list[tuple[int, Integers]]]]:
    """Each grid point of some draws, its factor, and each field's draws there.

    A field that is only a trend has the point -1, whose factor is the identity.
    """
    for point in np.unique(points).tolist():
        factor = among.factor(point) if point >= 0 else np.eye(len(among._same))
        rows = [(k, np.flatnonzero(points[:, k] == point)) for k in range(3)]
        yield point, factor, [(k, each) for k, each in rows if len(each)]
