"""The coefficients of joint margins, in coordinates that suit a search."""

from collections.abc import Collection, Iterator, Mapping
from copy import copy
from typing import Self

import numpy as np
from scipy.linalg import solve_triangular

from spatext._kernels import gev_regression
from spatext.margins.regression import Design, Solution
from spatext.utils import Floats, require_memory


class Coefficients(Collection[str]):
    """The map between named coefficients and coordinates θ; by default, of none.

    A step in θ adds one free term, made orthogonal to those before it and scaled to
    its parameter's size. So θ means the same whatever the covariates' origins and
    units. At θ = 0 the surfaces are as near to those of `start` as any held values
    allow. `factor` is the scaling at the centre of the record.
    """

    def __init__(
        self,
        design: Design | None = None,
        start: Solution | None = None,
        records: Floats | None = None,
        factor: float = 1.0,
    ) -> None:
        self._start: dict[str, float] = {}
        self._fixed: dict[str, float] = {}
        self.free: list[str] = []
        #: The derivatives of the free coefficients by θ.
        self.slopes = np.zeros((0, 0))
        #: How many coefficients belong to one station or to a spline.
        self.n_local = 0
        if design is None or start is None or records is None:
            return
        require_memory(
            64.0 * design.size * (len(records) * len(design.owner) + design.size),
            f"A joint fit of {design.size:,} coefficients",
            "Use joint=False, which takes any number of stations.",
        )
        self._design, self._records, self._matrix = design, records, design.dense()
        self._start = dict(zip(design.names, start.coefficients.tolist(), strict=True))
        self.n_local = design.own_at.size + int(np.sum(design.penalised >= 0))
        self._ridge = np.zeros(design.size)
        in_units = factor ** (2 * (design.shared_owner < 2))
        self._ridge[design.shared_at] = design.ridge(start.penalties) * in_units
        # Steps that make a modest change.
        scale = self._mean(1, design.weights(start.coefficients)).mean()
        self._sizes = np.array([scale, scale / 3, 0.1, 0.1])[design.owner]
        self._hold({})

    def _hold(self, fixed: dict[str, float]) -> None:
        self._fixed, matrix = fixed, self._matrix
        self.free = [name for name in self._start if name not in fixed]
        is_free = np.array([name not in fixed for name in self._start])
        scaled = (matrix / self._sizes[:, None]).reshape(-1, len(is_free))
        # A penalty pins down a spline as data would.
        prior = np.diag(np.sqrt(self._ridge / self._records.shape[1]))[self._ridge > 0]
        stacked = np.vstack([scaled, prior]) / np.sqrt(len(matrix))
        basis, triangle = np.linalg.qr(stacked[:, is_free])
        signs = np.sign(np.diag(triangle))
        #: The derivatives of θ by all the coefficients, and of the weights by θ.
        self._projection = (basis * signs).T @ stacked
        self.slopes = solve_triangular(triangle, np.diag(signs))
        self._effects = matrix[:, :, is_free] @ self.slopes

        beta = self._vector(self._start | fixed)
        moved = self._projection @ (beta - self._vector(self._start))
        beta[is_free] -= self.slopes @ moved
        self._origin = dict(zip(self._start, beta.tolist(), strict=True))
        self._weights = matrix @ beta
        penalised = self._ridge > 0
        moves = np.zeros((len(beta), len(self.free)))
        moves[is_free] = self.slopes
        root = np.sqrt(self._ridge[penalised])
        self._bends = root * beta[penalised], root[:, None] * moves[penalised]

    def __iter__(self) -> Iterator[str]:
        return iter(self._start)

    def __len__(self) -> int:
        return len(self._start)

    def __contains__(self, name: object) -> bool:
        return name in self._start

    def holding(self, fixed: Mapping[str, float]) -> Self:
        """The same with those in `fixed` held, and no others."""
        if self._fixed == (own := {k: v for k, v in fixed.items() if k in self}):
            return self
        other = copy(self)
        other._hold(own)
        return other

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

    def weights(self, theta: Floats) -> Floats:
        """The stations' weights at θ."""
        return self._weights + self._effects @ theta

    def penalty(self, theta: Floats) -> tuple[float, Floats, Floats]:
        """That of the splines, with its gradient and Hessian."""
        start, moves = self._bends
        bends = start + moves @ theta
        return float(bends @ bends / 2), bends @ moves, moves.T @ moves

    def chain(
        self, score: Floats, own: Floats, counts: Floats
    ) -> tuple[Floats, Floats]:
        """Carry derivatives by parameter, station and time to θ.

        Return the sum of `score` at each time, and that of `own`'s squares × `counts`.
        """
        owner, basis, effects = self._design.owner, self._design.basis, self._effects
        score, own = (each[owner].swapaxes(0, 1) * basis.T for each in (score, own))
        outer = (own * counts[:, None]) @ own.mT
        by_time, information = (
            np.tensordot(effects, each, ([0, 1], [0, 1]))
            for each in (score, outer @ effects)
        )
        return by_time, information

    def _mean(self, kind: int, weights: Floats) -> Floats:
        return weights @ np.where(self._design.owner == kind, self._design.level, 0)

    def _widen(self, theta: Floats) -> Floats:
        """Grow the scale and ease the shape while that helps.

        A held value can leave a record beyond an end point, where no search can start.
        """
        design, height = self._design, self._height(theta)
        effects = (self._effects / self._sizes[:, None]).reshape(-1, len(theta))
        for _ in range(50):
            weights = self.weights(theta)
            rise = np.abs(self._mean(1, weights)).mean() / 2 * design.level
            change = rise * (design.owner == 1) - weights / 4 * (design.owner == 2)
            wider = theta + (change / self._sizes).ravel() @ effects / len(weights)
            wider_height = self._height(wider)
            if np.isfinite(height) and wider_height <= height:
                break
            theta, height = wider, wider_height
        return theta

    def _height(self, theta: Floats) -> float:
        """The log-likelihood that takes the stations as independent."""
        design, weights = self._design, self.weights(theta)
        parts = gev_regression(
            self._records, weights, design.basis, design.owner, False
        )
        return float(parts[0].sum())

    def _vector(self, values: Mapping[str, float]) -> Floats:
        return np.array([values[name] for name in self._start], dtype=float)
