"""The max-mixture of an asymptotically dependent and an independent process."""

from dataclasses import field

import numpy as np
from scipy import special

from spatext._kernels import Component, Exact
from spatext.core import Lags, Sites
from spatext.models.families._compiled import CompiledModel, Number
from spatext.models.families._independent import (
    AsymptoticallyIndependent,
    Inverted,
    mixture_madogram,
)
from spatext.models.families._max_stable import BrownResnick, MaxStable
from spatext.models.simulation import MaximumSampler, Sampler
from spatext.models.structures import Semivariogram, Structure, parameter
from spatext.utils import Booleans, Floats

# Hüsler–Reiss pairs have no density at θ = 1, and an infinite γ at θ = 2.
_LEAST, _MOST = 1.001, 2 - 1e-12
#: Below this limit of χ at the stations' spacing, a lasting part is only noise.
FAINT = 0.05


class MaxMixture(CompiledModel):
    """The process max(aX, (1 − a)Y) of Wadsworth and Tawn (2012).

    Its copula is C_X(u^a, v^a) C_Y(u^(1−a), v^(1−a)), and χ = a(2 − θ_X).

    Parameters
    ----------
    dependent : max-stable model, default=BrownResnick(Power())
        The process X.
    independent : Inverted or GaussianCopula, default=Inverted(BrownResnick(Power()))
        The process Y, independent of X.
    a : float, optional
        The share of asymptotic dependence, in [0, 1].

    Examples
    --------
    >>> from spatext.models import Power
    >>> storms, weather = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
    >>> model = MaxMixture(storms, Inverted(weather), a=0.4)
    >>> model.chi([10, 100]).round(3)
    array([0.247, 0.046])
    """

    dependent: MaxStable = field(default_factory=BrownResnick)
    independent: AsymptoticallyIndependent = field(default_factory=Inverted)
    a: float = parameter(
        0, 1, closed="both", start=(0.5, 0.15, 0.85), search=(1e-4, 1 - 1e-4)
    )

    def _check_arguments(self) -> None:
        if not isinstance(self.dependent, MaxStable):
            raise ValueError(
                "The dependent part of MaxMixture must be a max-stable model, such as "
                f"BrownResnick(); got {self.dependent!r}."
            )
        if not isinstance(self.independent, AsymptoticallyIndependent):
            raise ValueError(
                "The independent part of MaxMixture must be an asymptotically "
                "independent model, Inverted(...) or GaussianCopula(...); got "
                f"{self.independent!r}."
            )

    def _shares(self) -> list[tuple[str, CompiledModel, float]]:
        """The parts that have not vanished, with their names and shares."""
        parts = [
            ("dependent", self.dependent, self.a),
            ("independent", self.independent, 1 - self.a),
        ]
        return [part for part in parts if part[2] > 0]

    def _inactive(self, tolerance: float = 0.0) -> set[str]:
        if self.a is None or tolerance < self.a < 1 - tolerance:
            return set()
        vanished = "dependent__" if self.a < 0.5 else "independent__"
        return {name for name in self._slots() if name.startswith(vanished)}

    @property
    def _velocities(self) -> list[tuple[float, float]]:
        parts = [(self.dependent, 0), (self.independent, 1)]
        return [v for part, gone in parts if self.a != gone for v in part._velocities]

    def _edges(self) -> list[dict[str, float]]:
        return [{"a": 1.0}, {"a": 0.0}]

    def _remarks(self, spacing: float) -> list[str]:
        limit = self.chi(self._around(spacing)).mean()
        remark = (
            f"With a = {self.a:.2f}, the limit of chi is {limit:.2f} at the stations' "
            f"spacing of {spacing:.3g}."
        )
        if limit < FAINT < self.a:
            remark += (
                " So the lasting part hardly reaches from one station to the next. It "
                "is only noise at each, and a is no measure of what lasts."
            )
        return [remark]

    def _factors(self) -> dict[str, tuple[Component | None, list[Number]]]:
        """How the kernel sees each part that has not vanished."""
        factors: dict[str, tuple[Component | None, list[Number]]] = {}
        uneven = self.dependent._space_time != self.independent._space_time
        for name, part, _ in self._shares():
            if uneven and not part._space_time:
                factors[name] = part._at_one_time()
            else:
                first, second, _ = part._components()
                factors[name] = first or second, part._numbers()
        return factors

    def _components(self) -> tuple[Component | None, Component | None, float]:
        factors = {name: factor[0] for name, factor in self._factors().items()}
        return factors.get("dependent"), factors.get("independent"), float(self.a)

    def _numbers(self) -> list[Number]:
        numbers = [
            number.under(name)
            for name, (_, own) in self._factors().items()
            for number in own
        ]
        return numbers + [Number(lambda _: self.a, ("a",))] * bool(0 < self.a < 1)

    def _singular(self, lags: Lags) -> Booleans:
        return np.any([part._singular(lags) for _, part, _ in self._shares()], axis=0)

    def _log_ratio(self, exact: Exact, x1: Floats, x2: Floats, lags: Lags) -> Floats:
        shares = self._shares()
        if exact != Exact.NEITHER and len(shares) == 2:
            return super()._log_ratio(exact, x1, x2, lags)
        # The cdf is a product, and each part knows best how to keep its digits.
        ratios = [part._log_ratio(exact, a * x1, a * x2, lags) for _, part, a in shares]
        return np.sum(ratios, axis=0)

    def _joint_exceedance(
        self, u1: Floats, u2: Floats, lags: Lags, shape: tuple[int, ...]
    ) -> Floats:
        if len(shares := self._shares()) == 1:
            return shares[0][1]._joint_exceedance(u1, u2, lags, shape)
        return super()._joint_exceedance(u1, u2, lags, shape)

    def _chi(self, lags: Lags) -> Floats:
        return np.sum([a * part._chi(lags) for _, part, a in self._shares()], axis=0)

    def _eta(self, lags: Lags) -> Floats:
        return np.max([part._eta(lags) for _, part, _ in self._shares()], axis=0)

    def _madogram(self, lags: Lags, power: float) -> Floats:
        if len(shares := self._shares()) == 1:
            return shares[0][1]._madogram(lags, power)
        if not isinstance(self.independent, Inverted):
            return super()._madogram(lags, power)
        theta_x = 2 - self.dependent._chi(lags)
        theta_y = 2 - self.independent.model._chi(lags)
        return mixture_madogram(self.a, theta_x, theta_y, power)

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        draws = [
            a * part._simulate(sites, n_times, rng) for _, part, a in self._shares()
        ]
        return np.max(draws, axis=0)

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        shares = self._shares()
        parts = [s for _, part, _ in shares if (s := part._sampler(sites, n_steps))]
        if len(parts) < len(shares):
            return None
        return MaximumSampler(parts, [a for *_, a in shares]) if parts[1:] else parts[0]


class TabulatedVariogram(Semivariogram):
    """The γ whose θ = 2Φ(√(γ/2)) is linear between the distances, and level beyond."""

    distance: tuple[float, ...] = ()
    theta: tuple[float, ...] = ()

    def formula(self, h: Floats) -> Floats:
        distance, theta = self.distance, np.clip(self.theta, _LEAST, _MOST)
        if distance[0] > 0:
            distance, theta = (0.0, *distance), np.append(1.0, theta)
        return 2 * special.ndtri(np.interp(h, distance, theta) / 2) ** 2


class TabulatedInTime(Structure):
    """One such γ for each time lag. The last serves for all longer ones."""

    distance: tuple[float, ...] = ()
    theta: tuple[float, ...] = ()
    lag: tuple[float, ...] = ()

    _kind, _space_time = "semivariogram", True

    def _at(self, lags: Lags) -> Floats:
        distance, theta, lag = np.array([self.distance, self.theta, self.lag])
        nearest = np.minimum(np.abs(np.round(lags.time)), lag.max())
        values = np.zeros(lags.distance.shape)
        for step in np.unique(nearest):
            own = tuple(distance[lag == step]), tuple(theta[lag == step])
            values = np.where(
                nearest == step, TabulatedVariogram(*own)._at(lags), values
            )
        return values


class TabulatedMixture(MaxMixture):
    """A max-mixture of Hüsler–Reiss pairs, which need not belong to any process."""

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        raise ValueError(
            "Tabulated extremal coefficients describe pairs, not a process. Use the "
            "estimator's simulate, or the model of results_.fit_families()."
        )


def tabulated_mixture(a: float, lags: Lags, theta: Floats) -> TabulatedMixture:
    """The pairs with θ_X and θ_Y in the rows of `theta`; distances rise at each lag."""

    def variogram(row: Floats) -> Structure:
        table = tuple(lags.distance.tolist()), tuple(row.tolist())
        if np.any(lags.time):
            return TabulatedInTime(*table, tuple(np.ravel(lags.time).tolist()))
        return TabulatedVariogram(*table)

    first, second = (BrownResnick(variogram(row)) for row in theta)
    return TabulatedMixture(first, Inverted(second), a)
