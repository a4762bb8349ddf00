"""The coefficients of joint margins, in coordinates that suit a search."""

from collections.abc import Collection, Iterator, Mapping
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from spatext._kernels import gev_derivatives
from spatext.utils import Floats, Integers


class Coefficients(Collection[str]):
    """The map between named coefficients and coordinates θ; by default, of none.

    Each parameter of the GEV law is a surface over the stations. A step in θ adds one
    of its free covariates, made orthogonal to those before it and scaled to the
    parameter's size. So θ means the same whatever the covariates' origins and units.
    At θ = 0 the surfaces are as near to those of `start` as the `fixed` values allow.
    """

    def __init__(
        self,
        start: Mapping[str, float] | None = None,
        designs: tuple[Floats, ...] = (),
        sizes: tuple[float, ...] = (),
        records: Floats | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        self._start, self._designs, self._sizes = dict(start or {}), designs, sizes
        self._records = records
        self._fixed = {k: v for k, v in (fixed or {}).items() if k in self._start}
        self.free = [name for name in self._start if name not in self._fixed]
        is_free = np.array([name in self.free for name in self._start], dtype=bool)
        feeds = np.repeat(np.arange(len(designs)), [d.shape[1] for d in designs])
        n_stations, p = len(designs[0]) if designs else 0, len(self.free)

        #: The parameter that each coordinate moves, and by how much at each station.
        self._feeds: Integers = feeds[is_free]
        self._effects = np.zeros((p, n_stations))
        #: The derivatives of θ by all the coefficients, and of the free ones by θ.
        self._projection, self.slopes = np.zeros((p, len(feeds))), np.zeros((p, p))
        for k in np.unique(self._feeds):
            own, columns = self._feeds == k, feeds == k
            basis, triangle = np.linalg.qr(designs[k][:, is_free[columns]])
            step = sizes[k] * np.sqrt(n_stations) * np.sign(np.diag(triangle))
            self._effects[own] = (basis * step).T
            self._projection[np.ix_(own, columns)] = (basis / step).T @ designs[k]
            self.slopes[np.ix_(own, own)] = solve_triangular(triangle, np.diag(step))

        beta = self._vector(self._start | self._fixed)
        moved = self._projection @ (beta - self._vector(self._start))
        beta[is_free] -= self.slopes @ moved
        self._origin = dict(zip(self._start, beta.tolist(), strict=True))
        self._surfaces = [d @ beta[feeds == k] for k, d in enumerate(designs)]

    def __iter__(self) -> Iterator[str]:
        return iter(self._start)

    def __len__(self) -> int:
        return len(self._start)

    def __contains__(self, name: object) -> bool:
        return name in self._start

    def holding(self, fixed: Mapping[str, float]) -> Self:
        """The same with those in `fixed` held, and no others."""
        if self._fixed == {k: v for k, v in fixed.items() if k in self}:
            return self
        return type(self)(self._start, self._designs, self._sizes, self._records, fixed)

    def values(self, theta: Floats) -> dict[str, float]:
        """The free coefficients at θ."""
        changes = zip(self.free, (self.slopes @ theta).tolist(), strict=True)
        return {name: self._origin[name] + change for name, change in changes}

    def locate(self, values: Mapping[str, float | None], default: Floats) -> Floats:
        """θ of the surfaces nearest to those of `values`, which `default` completes.

        If `values` has another slope than is held here, the intercept makes up for it.
        """
        given = {k: v for k, v in values.items() if k in self and v is not None}
        theta = default
        if given:
            beta = self._vector(self._fixed | self.values(default) | given)
            theta = self._projection @ (beta - self._vector(self._origin))
        # A point of this very space is returned as it is.
        moved = any(given.get(name, held) != held for name, held in self._fixed.items())
        guessed = bool(self._fixed) and not given.keys() >= set(self.free)
        return self._widen(theta) if moved or guessed else theta

    def surfaces(self, theta: Floats) -> Floats:
        """The law's parameters at θ, by parameter and station."""
        surfaces = np.array(self._surfaces)
        np.add.at(surfaces, self._feeds, theta[:, None] * self._effects)
        return surfaces

    def chain(
        self, score: Floats, own: Floats, weights: Floats
    ) -> tuple[Floats, Floats]:
        """Carry derivatives by parameter, station and time to θ.

        Return the sum of `score` at each time, and the weighted sum of `own`'s squares.
        """
        feeds, effects = self._feeds, self._effects
        outer = np.einsum("ist,jst->ijs", weights * own, own)[np.ix_(feeds, feeds)]
        by_time = np.einsum("ks,kst->kt", effects, score[feeds])
        return by_time, np.einsum("ks,ls,kls->kl", effects, effects, outer)

    def _widen(self, theta: Floats) -> Floats:
        """Grow the scale and ease the shape while that helps.

        A held value can leave a record beyond an end point, where no search can start.
        """
        height = self._height(theta)
        for _ in range(50):
            _, scale, shape = surfaces = self.surfaces(theta)
            change = np.zeros_like(surfaces)
            change[1], change[2] = np.abs(scale).mean() / 2, -shape / 4
            pull = np.sum(self._effects * change[self._feeds], axis=1)
            wider = theta + pull / np.sum(self._effects**2, axis=1)
            wider_height = self._height(wider)
            if np.isfinite(height) and wider_height <= height:
                break
            theta, height = wider, wider_height
        return theta

    def _height(self, theta: Floats) -> float:
        """The log-likelihood that takes the stations as independent."""
        params = np.ascontiguousarray(self.surfaces(theta).T)
        if params[:, 1].min() <= 0:
            return -np.inf
        return float(gev_derivatives(self._records, params)[0].sum())

    def _vector(self, values: Mapping[str, float]) -> Floats:
        return np.array([values[name] for name in self._start], dtype=float)
