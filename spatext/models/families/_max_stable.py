"""Max-stable models, whose dependence lasts into the far tail."""

from abc import abstractmethod
from dataclasses import field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from spatext._kernels import Component, Exact, Family
from spatext.core import Lags, Sites, check_sites, lag_vectors
from spatext.models.families._compiled import (
    CompiledModel,
    CorrelationModel,
    KroneckerModel,
    Number,
    correlation_gap,
    spread,
)
from spatext.models.simulation import (
    BrownResnickProcess,
    ExtremalTProcess,
    Functional,
    LagFunction,
    Process,
    TruncatedProcess,
    check_memory,
    disk_overlap,
    field_seconds,
    pareto_events,
    simulate_additive,
    split_nugget,
    still_disks,
)
from spatext.models.structures import (
    Exponential,
    Power,
    Structure,
    check_structure,
    parameter,
)
from spatext.utils import (
    Booleans,
    Floats,
    Seed,
    check_choice,
    check_count,
    check_generator,
    check_level,
)


class MaxStable(CompiledModel):
    """Base class of the models with cdf exp(−V(z1, z2)), V homogeneous of order −1."""

    @abstractmethod
    def _component(self) -> Component:
        """The family of its pairs."""

    def extremal_coefficient(self, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Return θ = V(1, 1): 1 for complete dependence, and 2 for none."""
        return 2 - self.chi(h, lag=lag)

    def pickands(self, t: ArrayLike, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Return Pickands' function A(t) = t (1 − t) V(t, 1 − t), for t in [0, 1]."""
        t = check_level(t, "t", ends=True)
        return 1 - self._inner_ratio(Exact.NEITHER, 1 - t, t, *self._lags(h, lag))

    def lambda_madogram(self, t: ArrayLike, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Return E|F(Z₁)^t − F(Z₂)^(1−t)|/2, the λ-madogram of Naveau et al. (2009).

        It is A(t)/(A(t) + t(1 − t)) − 3/(2(1 + t)(2 − t)).
        """
        t = check_level(t, "t", ends=True)
        pickands = self.pickands(t, h, lag)
        return pickands / (pickands + t * (1 - t)) - 1.5 / ((1 + t) * (2 - t))

    def concurrence(self, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Return the chance that one storm gives both places their maximum.

        It equals Kendall's τ (Dombry, Ribatet and Stoev 2018), which is
        1 − ∫ (A − tA′)(A + (1 − t)A′)/A² dt for Pickands' function A.

        Examples
        --------
        >>> from spatext.models import Power
        >>> BrownResnick(Power(30.0, 1.0)).concurrence([5, 50]).round(2)
        array([0.71, 0.29])
        """
        shape = self._lags(h, lag)[1]
        edges = np.concatenate([[0], expit(np.sinh(np.linspace(-3.5, 3.5, 2001))), [1]])
        t = edges.reshape(-1, *[1] * len(shape))
        values, widths = self.pickands(t, h, lag), np.diff(t, axis=0)
        # Exact where A is linear, between the nodes.
        slopes = np.diff(values, axis=0) / widths
        start = values[:-1] - t[:-1] * slopes
        parts = widths * start * (start + slopes) / (values[:-1] * values[1:])
        return np.clip(1 - parts.sum(axis=0), 0, 1)

    def group_coefficients(
        self,
        X: Any,
        n_fields: int = 20_000,
        random_state: Seed = None,
        metric: str = "auto",
    ) -> pd.DataFrame:
        """Return the extremal coefficient and the concurrence of a group of places.

        The first is θ in P(all ≤ z) = exp(−θ/z): the number of independent places that
        the group is worth. The second is the chance that one storm gives all of them
        their maximum. With Y the highest storm at one of the d places, over its value
        there, they are the means of d·max Y/ΣY and of min Y/Z, for another field Z.

        Parameters
        ----------
        X, random_state, metric
            As for :meth:`simulate`.
        n_fields : int, default=20000
            The number of draws behind those means.

        Returns
        -------
        DataFrame
            The rows ``extremal_coefficient`` and ``concurrence``, with an `estimate`
            and its `mc_error`.

        Examples
        --------
        >>> from spatext.models import Power
        >>> model, X = BrownResnick(Power(30.0, 1.0)), [[0, 0], [20, 0], [0, 20]]
        >>> model.group_coefficients(X, random_state=0).estimate.round(1).tolist()
        [1.8, 0.3]
        """
        self._check_complete()
        sites, rng = check_sites(X, metric=metric), check_generator(random_state)
        process: Any = self._process(sites)
        check_count(
            n_fields, "n_fields", 2, n_bytes=48, seconds=field_seconds(len(sites))
        )
        size, draws = max(2**20 // len(sites), 1), []
        for start in range(0, n_fields, size):
            n = min(size, n_fields - start)
            storms = process.extremal_functions(
                rng.integers(len(sites), size=n), n, rng
            )
            peak = len(sites) * storms.max(axis=0) / storms.sum(axis=0)
            draws.append([peak, (storms / process.simulate(n, rng)).min(axis=0)])
        every = pd.DataFrame(
            np.hstack(draws).T, columns=["extremal_coefficient", "concurrence"]
        )
        return pd.DataFrame({"estimate": every.mean(), "mc_error": every.sem()})

    def simulate_events(
        self,
        X: Any,
        n_events: int,
        risk: Any = "mean",
        random_state: Seed = None,
        metric: str = "auto",
    ) -> Floats:
        """Draw the model's Pareto process exactly: single storms whose risk passes 1.

        Parameters
        ----------
        X, random_state, metric
            As for :meth:`simulate`.
        n_events : int
            The number of storms.
        risk : {"mean", "max"}, label or array-like, default="mean"
            As for :class:`~spatext.ParetoProcessFit`.

        Returns
        -------
        ndarray of shape (n_stations, n_events)
            The risk of each column is unit Pareto.

        Examples
        --------
        >>> from spatext.models import Power
        >>> model, X = BrownResnick(Power(30.0, 1.0)), [[0, 0], [20, 0], [0, 20]]
        >>> bool(model.simulate_events(X, 100, "max").max(axis=0).min() > 1)
        True
        """
        self._check_complete()
        sites, rng = check_sites(X, metric=metric), check_generator(random_state)
        on_grid, n_events = self._on_grid(sites), check_count(n_events, "n_events")
        check_memory(len(sites), n_events, 0 if on_grid else None)
        functional = Functional.of(risk, sites)
        return pareto_events(
            on_grid or self._process(sites), len(sites), functional, n_events, rng
        )

    def _components(self) -> tuple[Component | None, Component | None, float]:
        return self._component(), None, 1.0

    def _at_one_time(self) -> tuple[Component, list[Number]]:
        component, numbers = self._component(), self._numbers()
        share = numbers.pop() if component.diluted else Number(lambda _: 1.0, ())
        numbers.append(Number(lambda lags: share.at(lags) * (lags.time == 0), share[1]))
        return replace(component, diluted=True), numbers

    def _chi(self, lags: Lags) -> Floats:
        one = np.ones(1)
        return np.minimum(self._log_ratio(Exact.NEITHER, one, one, lags), 1)

    def _dependent(self, lags: Lags) -> Booleans:
        """Where χ is positive, even if it rounds to zero."""
        if self._component().diluted:
            return self._linked(lags) & (self._numbers()[-1].at(lags) > 0)
        return self._linked(lags)

    def _eta(self, lags: Lags) -> Floats:
        return np.where(self._dependent(lags), 1.0, 0.5)

    def _madogram(self, lags: Lags, power: float) -> Floats:
        theta = 2 - self._chi(lags)
        return power / (1 + power) * (theta - 1) / (power + theta)


class _HuslerReiss(MaxStable):
    """The models whose spectral functions are log-Gaussian."""

    @abstractmethod
    def _semivariogram(self, lags: Lags) -> Floats:
        """That of the log of a spectral function."""

    def _component(self) -> Component:
        return Component(Family.HUSLER_REISS)

    def _numbers(self) -> list[Number]:
        sources = tuple(each.name for each in self._fields())
        return [Number(lambda lags: spread(self._semivariogram(lags)), sources)]

    @property
    def _storm(self) -> tuple[LagFunction, float]:
        return self._semivariogram, 0.0

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        return BrownResnickProcess(self._semivariogram, sites, n_steps, self._directed)


class BrownResnick(_HuslerReiss):
    """The Brown–Resnick process (Kabluchko, Schlather and de Haan 2009).

    With b = √(2γ(h)), its pairs have Hüsler and Reiss's law,
    V = Φ(b/2 + log(z2/z1)/b)/z1 + Φ(b/2 + log(z1/z2)/b)/z2, and θ = 2Φ(b/2).

    Parameters
    ----------
    variogram : semivariogram, default=Power()
        The function γ.

    Examples
    --------
    >>> BrownResnick(Power(30.0, 1.0)).extremal_coefficient([10, 100]).round(2)
    array([1.32, 1.8 ])
    """

    variogram: Structure = field(default_factory=Power)

    def _check_arguments(self) -> None:
        check_structure(self, self.variogram, "semivariogram")

    def _semivariogram(self, lags: Lags) -> Floats:
        return self.variogram._at(lags)

    @property
    def _quick_to_simulate(self) -> bool:
        return split_nugget(self.variogram) is not None

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        if (additive := split_nugget(self.variogram)) is None:
            return super()._simulate(sites, n_times, rng)
        variogram, nugget = additive
        return simulate_additive(BrownResnick(variogram), nugget, sites, n_times, rng)


class GeometricGaussian(_HuslerReiss, CorrelationModel):
    """The geometric Gaussian process: Brown–Resnick with γ = sill × (1 − ρ(h)).

    Parameters
    ----------
    correlation : correlation, default=Exponential()
        The function ρ.
    sill : float, optional
        The positive variance of the Gaussian process.
    """

    correlation: Structure = field(default_factory=Exponential)
    sill: float = parameter(start=3.0, search=(1e-4, 1e4), limit="no sill")

    def _semivariogram(self, lags: Lags) -> Floats:
        return self.sill * (1 - self.correlation._at(lags))


class Smith(_HuslerReiss):
    """Smith's (1990) storms of Gaussian shape: Brown–Resnick with 2γ = hᵀΣ⁻¹h.

    Parameters
    ----------
    cov11, cov12, cov22 : float, optional
        The entries of the positive definite Σ, east first. Unless it is a multiple
        of the identity, `h` must hold lag vectors.

    Examples
    --------
    >>> Smith(400.0, 0.0, 100.0).extremal_coefficient([[10, 0], [0, 10]]).round(2)
    array([1.2 , 1.38])
    """

    cov11: float = parameter(start=0.2, length_power=2)
    cov12: float = parameter(-np.inf, start=0.0, length_power=2)
    cov22: float = parameter(start=0.2, length_power=2)

    _directed = True

    def _check_arguments(self) -> None:
        entries = self.cov11, self.cov12, self.cov22
        if None not in entries and self.cov12**2 >= self.cov11 * self.cov22 > 0:
            raise ValueError(
                f"The covariance of {self!r} is not positive definite: cov12 must be "
                f"below {np.sqrt(self.cov11 * self.cov22):g} in size."
            )

    def _semivariogram(self, lags: Lags) -> Floats:
        if lags.vector is None and self.cov11 == self.cov22 and self.cov12 == 0:
            return lags.distance**2 / (2 * self.cov11)
        east, north = lag_vectors(lags, self).T
        slope = self.cov12 / self.cov11
        rest = self.cov22 - slope * self.cov12
        if rest <= 0:
            return np.full(east.shape, np.nan)
        return (east**2 / self.cov11 + (north - slope * east) ** 2 / rest) / 2


class IsotropicSmith(_HuslerReiss):
    """:class:`Smith`'s storms with a round shape, so that 2γ = h²/variance.

    Parameters
    ----------
    variance : float, optional
        Σ is this positive multiple of the identity.

    Examples
    --------
    >>> IsotropicSmith(100.0).extremal_coefficient([10]).round(2)
    array([1.38])
    """

    variance: float = parameter(start=0.2, length_power=2)

    def _semivariogram(self, lags: Lags) -> Floats:
        return lags.distance**2 / (2 * self.variance)


class ExtremalGaussian(CorrelationModel, MaxStable):
    """The models whose spectral functions are the positive part of a Gaussian."""


class Schlather(KroneckerModel, ExtremalGaussian):
    """Schlather's (2002) extremal Gaussian process.

    V = (1/z1 + 1/z2)(1 + √(1 − 2(1 + ρ) z1 z2/(z1 + z2)²))/2, so that
    θ = 1 + √((1 − ρ)/2). Even distant places stay dependent.

    Parameters
    ----------
    correlation : correlation, default=PoweredExponential()
        The function ρ.

    Examples
    --------
    >>> Schlather(Exponential(10.0)).extremal_coefficient([5, 1000]).round(3)
    array([1.444, 1.707])
    """

    def _component(self) -> Component:
        return Component(Family.SCHLATHER)

    @property
    def _storm(self) -> tuple[LagFunction, float]:
        return self.correlation._at, 1.0

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        return ExtremalTProcess(self.correlation._at, sites, n_steps, self._directed)


class ExtremalT(KroneckerModel, ExtremalGaussian):
    """The extremal-t process (Opitz 2013).

    With T Student's law of df + 1 degrees and b = √((df + 1)/(1 − ρ²)),
    V = T(b((z2/z1)^(1/df) − ρ))/z1 + T(b((z1/z2)^(1/df) − ρ))/z2.

    Parameters
    ----------
    correlation : correlation, default=PoweredExponential()
        The function ρ.
    df : float, optional
        The positive degrees of freedom. At 1 this is :class:`Schlather`, and for
        large values it nears :class:`BrownResnick`.
    """

    df: float = parameter(start=2.5, search=(0.2, 1000), limit="a Brown-Resnick model")

    def _component(self) -> Component:
        return Component(Family.EXTREMAL_T, df=float(self.df))

    @property
    def _storm(self) -> tuple[LagFunction, float]:
        return self.correlation._at, self.df

    def _numbers(self) -> list[Number]:
        return [correlation_gap(self.correlation), Number(lambda _: self.df, ("df",))]

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        return ExtremalTProcess(
            self.correlation._at, sites, n_steps, self._directed, df=self.df
        )


class TruncatedExtremalGaussian(ExtremalGaussian):
    """Schlather's (2002) process, with each storm cut to a disk.

    V = α V_Schlather + (1 − α)(1/z1 + 1/z2), where α(h) is the overlap of two
    disks. Places more than two radii apart are independent.

    Parameters
    ----------
    correlation : correlation, default=Exponential()
        The correlation within a storm.
    radius : float, optional
        The disk's positive radius. At ``np.inf`` this is :class:`Schlather`.
    overlap : {"disk", "linear"}, default="disk"
        With x = h/(2 radius), "disk" is the exact (2/π)(arccos x − x√(1 − x²)).
        "linear" is the approximation 1 − x of Davison and Gholamrezaee (2012). No
        process in the plane has that overlap, so it cannot be simulated.

    Examples
    --------
    >>> model = TruncatedExtremalGaussian(Exponential(10.0), radius=20.0)
    >>> model.chi([10, 40]).round(2)
    array([0.3, 0. ])
    """

    correlation: Structure = field(default_factory=Exponential)
    radius: float = parameter(
        start=(0.7, 0.2, 3.0), length_power=1, limit="no truncation", kinked=True
    )
    overlap: str = "disk"

    def _check_arguments(self) -> None:
        super()._check_arguments()
        check_choice(self.overlap, "overlap", ("disk", "linear"))

    def _component(self) -> Component:
        return Component(Family.SCHLATHER, diluted=True)

    def _numbers(self) -> list[Number]:
        return [correlation_gap(self.correlation), Number(self._overlap, ("radius",))]

    def _overlap(self, lags: Lags) -> Floats:
        if self.overlap == "linear":
            return np.maximum(1 - lags.distance / (2 * self.radius), 0)
        return disk_overlap(lags.distance, self.radius)

    def _process(self, sites: Sites, n_steps: int = 1) -> Process:
        if self.radius == np.inf:
            return Schlather(self.correlation)._process(sites, n_steps)
        if self.overlap == "linear":
            raise ValueError(
                "overlap='linear' approximates the pairs of a process but defines none "
                "in the plane, so it cannot be simulated. Use overlap='disk'."
            )
        disks = still_disks(sites, self.radius, n_steps)
        return TruncatedProcess(
            self.correlation._at, sites, n_steps, self._directed, disks
        )
