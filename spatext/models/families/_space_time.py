"""Max-stable models whose storms have a life of their own in time."""

from dataclasses import field, replace

import numpy as np

from spatext._kernels import Component, Family
from spatext.core import Lags, Sites, lag_vectors
from spatext.models.families._compiled import Number, correlation_gap
from spatext.models.families._logistic import Logistic
from spatext.models.families._max_stable import (
    BrownResnick,
    ExtremalGaussian,
    MaxStable,
    Smith,
    TruncatedExtremalGaussian,
)
from spatext.models.simulation import (
    Process,
    disk_overlap,
    in_plane,
    simulate_additive,
    simulate_drifting,
    simulate_drifting_smith,
    simulate_moving_disks,
    simulate_still,
)
from spatext.models.structures import Separable, Structure, parameter
from spatext.utils import Floats

# A storm's track is found only from nearby, so the starts cover the plane. None is
# zero, where a station's pair with its own past can have no density.
_SPEEDS = (0.07, 0.45, -0.45, 1.1, -1.1)
# Below this, the past's share is nothing and its powers would underflow.
_FAINTEST = 1e-12


def _speed() -> float:
    return parameter(-np.inf, start=_SPEEDS, length_power=1, temporal=True)


def _with_the_storm(lags: Lags, east: float, north: float, owner: object) -> Lags:
    """The lags in space, as seen from a storm that moves so far each time step."""
    if not (np.any(lags.time) and (east or north)):
        return replace(lags, time=0.0)
    vector = lag_vectors(lags, owner) - np.multiply.outer(lags.time, [east, north])
    return Lags(np.hypot(*vector.T), vector, 0.0, lags.distinct)


class SmithStorm(Smith):
    """Smith's storms, which also swell and fade as a Gaussian curve in time.

    It is Brown–Resnick with 2γ = hᵀΣ⁻¹h + l²/cov33 (Davis, Klüppelberg and
    Steinkohl 2013).

    Parameters
    ----------
    cov11, cov12, cov22 : float, optional
        As for :class:`Smith`.
    cov33 : float, optional
        The storm's variance in time, in squared time steps.

    Examples
    --------
    >>> SmithStorm(4.0, 0.0, 4.0, 9.0).extremal_coefficient([0, 2], lag=3).round(2)
    array([1.38, 1.52])
    """

    cov33: float = parameter(start=2.0, temporal=True)

    def _semivariogram(self, lags: Lags) -> Floats:
        return super()._semivariogram(lags) + lags.time**2 / (2 * self.cov33)

    @property
    def _quick_to_simulate(self) -> bool:
        return True

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        return simulate_additive(self, 0.0, sites, n_times, rng)


class TruncatedStorm(ExtremalGaussian):
    """Schlather's storms, cut to disks that move and have a lifetime.

    V = α V_Schlather + (1 − α)(1/z1 + 1/z2) (Huser and Davison 2014). Here α is the
    overlap of two disks h − l × velocity apart, times max(1 − |l|/duration, 0).

    Parameters
    ----------
    correlation : correlation, default=Separable()
        The correlation within a storm, at fixed places.
    radius : float, optional
        The disk's positive radius.
    duration : float, optional
        Its positive lifetime, in time steps.
    velocity_x, velocity_y : float, optional
        How far it moves east and north in one time step.

    Notes
    -----
    `simulate` takes any number of times, but the number of sites multiplied by the
    duration, rounded up, may be at most 10,000.
    """

    correlation: Structure = field(default_factory=Separable)
    radius: float = parameter(
        start=(1.5, 0.5),
        length_power=1,
        search=(1e-6, 1e6),
        limit="no truncation",
        kinked=True,
    )
    duration: float = parameter(
        start=6.5, search=(1e-4, 1e4), temporal=True, limit="storms that never end"
    )
    velocity_x: float = _speed()
    velocity_y: float = _speed()

    _directed = True

    @property
    def _velocities(self) -> list[tuple[float, float]]:
        return [(self.velocity_x, self.velocity_y)]

    def _component(self) -> Component:
        return Component(Family.SCHLATHER, diluted=True)

    def _numbers(self) -> list[Number]:
        sources = ("radius", "duration", "velocity_x", "velocity_y")
        return [correlation_gap(self.correlation), Number(self._overlap, sources)]

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        if n_steps > 1:
            return super()._process(sites, n_steps)
        return TruncatedExtremalGaussian(self.correlation, self.radius)._process(sites)

    def _overlap(self, lags: Lags) -> Floats:
        apart = _with_the_storm(lags, self.velocity_x, self.velocity_y, self).distance
        alive = np.maximum(1 - np.abs(lags.time) / self.duration, 0)
        return disk_overlap(apart, self.radius) * alive

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        rho, velocity = self.correlation._at, np.array(self._velocities[0])
        points = in_plane(self.chi, sites, n_times)
        return simulate_moving_disks(
            rho, self.radius, self.duration, velocity, points, n_times, rng
        )


class MaxAutoregressive(MaxStable):
    """X(s, t) = max(δ X(s − τ, t − 1), (1 − δ) H(s, t)), of Embrechts et al. (2016).

    Storms fade by δ and move by τ each step, and the new ones H are independent in
    time. For l ≥ 0, V(z1, z2) = V_H(z1, z2/δ^l) + (1 − δ^l)/z2, with V_H taken at
    h − lτ. At h = lτ one value can be an exact multiple of the other, so that pair
    has no density.

    Parameters
    ----------
    innovation : spatial max-stable model, default=BrownResnick(Power())
        The process H.
    delta : float, optional
        What is left of a storm after one time step, in (0, 1).
    tau_x, tau_y : float, optional
        How far it moves east and north in one time step.

    Notes
    -----
    `simulate` is exact and has no size limit if τ is zero or H is :class:`Smith`.
    Otherwise it leaves out storms of age K or more, where δ^K ≤ 1e-6. The chance
    that this changes a given value is δ^K, and zero in the first K steps. H is then
    drawn at the places s − kτ for k < K, of which at most 10,000 may be distinct.

    Examples
    --------
    >>> model = MaxAutoregressive(Smith(1.0, 0.0, 1.0), 0.7, 2.0, 0.0)
    >>> model.chi([[2, 0], [-2, 0]], lag=1).round(2)
    array([0.7 , 0.04])
    """

    innovation: MaxStable = field(default_factory=BrownResnick)
    delta: float = parameter(0, 1, closed="neither", start=0.6, temporal=True)
    tau_x: float = _speed()
    tau_y: float = _speed()

    _directed = True

    @property
    def _velocities(self) -> list[tuple[float, float]]:
        return [(self.tau_x, self.tau_y)]

    def _check_arguments(self) -> None:
        if not isinstance(self.innovation, MaxStable) or self.innovation._space_time:
            raise ValueError(
                "The innovation of MaxAutoregressive must be a purely spatial "
                f"max-stable model, such as BrownResnick(); got {self.innovation!r}."
            )
        if isinstance(self.innovation, Logistic):
            raise ValueError(
                "The innovation of MaxAutoregressive must have storms that can move, "
                "but a logistic law knows no distance. Use BrownResnick()."
            )

    def _component(self) -> Component:
        return replace(self.innovation._component(), faded=True)

    def _numbers(self) -> list[Number]:
        numbers = [self._moving(number) for number in self.innovation._numbers()]
        left = Number(
            lambda lags: np.maximum(self.delta ** np.abs(lags.time), _FAINTEST),
            ("delta",),
        )
        # The share that dilution leaves comes last.
        numbers.insert(len(numbers) - self.innovation._component().diluted, left)
        return numbers

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        # At one time it has the law of its innovations.
        return (
            super()._process(sites) if n_steps > 1 else self.innovation._process(sites)
        )

    def _moving(self, number: Number) -> Number:
        return Number(
            lambda lags: number.at(_with_the_storm(lags, self.tau_x, self.tau_y, self)),
            (*number.under("innovation").sources, "tau_x", "tau_y"),
        )

    @property
    def _quick_to_simulate(self) -> bool:
        return type(self.innovation) is Smith or not (self.tau_x or self.tau_y)

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        new, delta = self.innovation, self.delta
        tau = np.array([self.tau_x, self.tau_y], dtype=float)
        if not tau.any():
            return simulate_still(new._simulate(sites, n_times, rng), delta)
        points = in_plane(self.chi, sites, n_times)
        if type(new) is Smith:
            shape = np.array([[new.cov11, new.cov12], [new.cov12, new.cov22]])
            return simulate_drifting_smith(shape, delta, tau, points, n_times, rng)
        # A nugget sets apart even the tracks that meet.
        merge = bool(new._singular(Lags(np.zeros(1)))[0])
        return simulate_drifting(
            new._simulate, delta, tau, points, n_times, rng, merge=merge
        )
