"""The interface of a dependence model, and all that follows from its cdf."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext._kernels import Exact
from spatext.core import Lags, Sites, check_lags, check_sites
from spatext.models.simulation import LagFunction, Sampler
from spatext.models.structures import Parametrized
from spatext.utils import (
    Booleans,
    Codec,
    Floats,
    FormatError,
    Seed,
    check_count,
    check_generator,
    check_level,
    dump,
    parse,
    reading,
)

# Wide enough for any unit of length, and fine enough for the first wave of a
# correlation that oscillates.
_DISTANCES = np.logspace(-12, 15, 433)
_N_BISECTIONS, _N_ANGLES, _N_ZOOMS = 36, 19, 4


def _distance_at_level(
    coefficient: Callable[[Floats], Floats], level: float, directed: bool
) -> tuple[float, float]:
    """The shortest and the longest distance over the directions.

    `coefficient` gives θ at lag vectors of shape (n, 2).
    """
    if not directed:
        distance = float(_first_crossing(coefficient, level, np.zeros(1))[0])
        return distance, distance
    ends = []
    for choose in (np.argmin, np.argmax):
        centre, width = 0.0, np.pi
        for _ in range(_N_ZOOMS):
            angles = centre + width * np.linspace(-0.5, 0.5, _N_ANGLES)
            distances = _first_crossing(coefficient, level, angles)
            best = choose(distances)
            centre, width = angles[best], 2 * (angles[1] - angles[0])
        ends.append(float(distances[best]))
    return ends[0], ends[1]


def _first_crossing(
    coefficient: Callable[[Floats], Floats], level: float, angles: Floats
) -> Floats:
    heading = np.column_stack([np.cos(angles), np.sin(angles)])

    def at(distance: Floats) -> Floats:
        vectors = distance[..., None] * heading
        with np.errstate(all="ignore"):
            return coefficient(vectors.reshape(-1, 2)).reshape(vectors.shape[:-1])

    reached = at(_DISTANCES[:, None]) >= level
    first = reached.argmax(axis=0)
    near, far = _DISTANCES[np.maximum(first - 1, 0)], _DISTANCES[first]
    for _ in range(_N_BISECTIONS):
        middle = (near + far) / 2
        beyond = at(middle) >= level
        near, far = np.where(beyond, near, middle), np.where(beyond, middle, far)
    # A leap from complete dependence is one at distance 0, moved out by rounding.
    at_once = (first == 0) | (at(near) - 1 < 1e-3 * (level - 1))
    return np.where(reached.any(axis=0), np.where(at_once, 0.0, far), np.inf)


class DependenceModel(Parametrized, ABC):
    """The law of a stationary process with unit Fréchet margins.

    In every method `h` holds distances, of shape (n,), or lag vectors, of shape
    (n, 2); the other arguments broadcast against those n lags. The first value is
    at place s and time t, and the second at s + h and t + `lag`. A purely spatial
    model has independent times.

    For a new bivariate law, declare its parameters with :func:`parameter` and write
    `cdf` and `logpdf`. The summaries at finite levels and the estimators then work,
    in Python rather than in compiled code.
    """

    @abstractmethod
    def cdf(
        self, z1: ArrayLike, z2: ArrayLike, h: ArrayLike, lag: ArrayLike = 0
    ) -> Floats:
        """Return the probability that the pair is at most (z1, z2)."""

    @abstractmethod
    def logpdf(
        self, z1: ArrayLike, z2: ArrayLike, h: ArrayLike, lag: ArrayLike = 0
    ) -> Floats:
        """Return the log of the pair's density at (z1, z2)."""

    def chi(
        self, h: ArrayLike, u: ArrayLike | None = None, lag: ArrayLike = 0
    ) -> Floats:
        """Return χ(u) = 2 − log C(u, u)/log u, or by default its limit at 1.

        The limit is the chance that one place is extreme, given that the other is.
        It is 0 under asymptotic independence (Coles, Heffernan and Tawn 1999).
        """
        lags, shape = self._lags(h, lag)
        if u is None:
            return self._chi(lags).reshape(shape)[()]
        x = -np.log(check_level(u))
        return (self._broadcast_ratio(Exact.NEITHER, x, x, lags, shape) / x)[()]

    def chi_bar(
        self, h: ArrayLike, u: ArrayLike | None = None, lag: ArrayLike = 0
    ) -> Floats:
        """Return χ̄(u) = 2 log(1 − u)/log P(both > u) − 1, or its limit 2η − 1."""
        if u is None:
            return 2 * self.eta(h, lag) - 1
        log_tail = np.log1p(-check_level(u))
        log_both = log_tail + np.log(self.conditional_exceedance(h, u, lag))
        return 2 * log_tail / log_both - 1

    def eta(self, h: ArrayLike, lag: ArrayLike = 0) -> Floats:
        """Return the coefficient of tail dependence η (Ledford and Tawn 1996).

        P(both > z) falls as z^(−1/η), so η is 1 under asymptotic dependence and 1/2
        under independence.
        """
        lags, shape = self._lags(h, lag)
        return self._eta(lags).reshape(shape)[()]

    def conditional_exceedance(
        self, h: ArrayLike, u: ArrayLike, lag: ArrayLike = 0
    ) -> Floats:
        """Return the chance that one place passes its u-quantile if the other does."""
        u = check_level(u)
        return (self._joint_exceedance(u, u, *self._lags(h, lag)) / (1 - u))[()]

    def madogram(self, h: ArrayLike, power: float = 1, lag: ArrayLike = 0) -> Floats:
        """Return the F^λ-madogram E|F(Z₁)^λ − F(Z₂)^λ|/2, with λ the `power`."""
        if not (isinstance(power, Real) and 0 < power < np.inf):
            raise ValueError(f"power must be a positive number; got {power!r}.")
        lags, shape = self._lags(h, lag)
        return self._madogram(lags, power).reshape(shape)[()]

    def practical_ranges(
        self, levels: tuple[float, float] = (1.3, 1.7), u: float | None = None
    ) -> pd.DataFrame:
        """Return the distances h₋ and h₊ at which θ = 2 − χ first reaches two levels.

        Extremes are strongly dependent within h₋, and weakly beyond h₊ (Davison,
        Padoan and Ribatet 2012). A range is infinite if θ never reaches its level,
        and 0 if θ is past it at any distance. In the limit the latter holds for every
        asymptotically independent model, so give `u` to compare such models.

        Parameters
        ----------
        levels : pair of float, default=(1.3, 1.7)
            Rising values of θ, between 1 and 2.
        u : float, optional
            Take θ(u) = log C(u, u)/log u at this quantile level, such as 0.96 for the
            25-year event. It changes nothing for a max-stable model.

        Returns
        -------
        DataFrame
            The rows `h_minus` and `h_plus`, at time lag 0. The columns `shortest` and
            `longest` are over the directions, and equal for an isotropic model.

        Examples
        --------
        >>> from spatext.models import Smith
        >>> Smith(400.0, 0.0, 100.0).practical_ranges().round(1)
                 shortest  longest
        h_minus       7.7     15.4
        h_plus       20.7     41.5
        """
        if not (np.shape(levels) == (2,) and 1 < levels[0] < levels[1] < 2):
            raise ValueError(
                "levels must be two rising extremal coefficients between 1 and 2, such "
                f"as (1.3, 1.7); got {levels!r}."
            )
        if not (u is None or isinstance(u, Real)):
            raise ValueError(f"u must be one quantile level; got {u!r}.")
        rows = [
            _distance_at_level(lambda h: 2 - self.chi(h, u), level, self._directed)
            for level in levels
        ]
        return pd.DataFrame(rows, ["h_minus", "h_plus"], ["shortest", "longest"])

    def simulate(
        self, X: Any, n_times: int, random_state: Seed = None, metric: str = "auto"
    ) -> Floats:
        """Draw the process exactly.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_stations, n_columns)
            The places.
        n_times : int
            The number of fields.
        random_state : int, Generator or RandomState, optional
            The source of randomness.
        metric : {"auto", "euclidean", "great_circle"}, default="auto"
            "auto" is great-circle km for columns named as longitude and latitude.

        Returns
        -------
        ndarray of shape (n_stations, n_times)
            Values with unit Fréchet margins.
        """
        self._check_complete()
        n_times = check_count(n_times, "n_times")
        sites = check_sites(X, metric=metric)
        return self._simulate(sites, n_times, check_generator(random_state))

    def to_json(self) -> str:
        """Return the model as versioned JSON, for :func:`spatext.models.from_json`.

        Of a user-written class it holds the name and the arguments, never the code.
        """
        return dump("model", {"model": Codec((Parametrized,)).write(self)})

    def _lags(self, h: ArrayLike, lag: ArrayLike) -> tuple[Lags, tuple[int, ...]]:
        self._check_complete()
        return check_lags(h, lag)

    def _log_ratio(self, exact: Exact, x1: Floats, x2: Floats, lags: Lags) -> Floats:
        """The log-likelihood over that of independence, at x = 1/z.

        The lags run along the last axis of the result.
        """
        h = lags.distance if lags.vector is None else lags.vector
        if exact == Exact.BOTH:
            log_density = self.logpdf(1 / x1, 1 / x2, h, lags.time)
            return log_density + x1 + x2 - 2 * np.log(x1 * x2)
        if exact == Exact.NEITHER:
            return np.log(self.cdf(1 / x1, 1 / x2, h, lags.time)) + x1 + x2
        step = 1e-4
        dx1, dx2 = (step * x1, 0 * x2) if exact == Exact.FIRST else (0 * x1, step * x2)
        above = self.cdf(1 / (x1 - dx1), 1 / (x2 - dx2), h, lags.time)
        below = self.cdf(1 / (x1 + dx1), 1 / (x2 + dx2), h, lags.time)
        return np.log(np.maximum(above - below, 1e-300) / (2 * (dx1 + dx2))) + x1 + x2

    def _broadcast_ratio(
        self, exact: Exact, x1: Floats, x2: Floats, lags: Lags, shape: tuple[int, ...]
    ) -> Floats:
        full = np.broadcast_shapes(x1.shape, x2.shape, shape)
        return self._log_ratio(exact, x1, x2, lags).reshape(full)

    def _joint_exceedance(
        self, u1: Floats, u2: Floats, lags: Lags, shape: tuple[int, ...]
    ) -> Floats:
        """P(U1 > u1, U2 > u2), without the cancellation of 1 − u1 − u2 + C."""
        x1, x2 = -np.log(u1), -np.log(u2)
        ratio = self._broadcast_ratio(Exact.NEITHER, x1, x2, lags, shape)
        both = (1 - u1) * (1 - u2) + u1 * u2 * np.expm1(ratio)
        return np.clip(both, 0, 1 - np.maximum(u1, u2))

    def _madogram(self, lags: Lags, power: float) -> Floats:
        # The integral of (u − C(u, u)) d(u^λ). Over log x the integrand is analytic
        # and vanishes fast at both ends, so the trapezoid rule is exact to rounding.
        step = 0.3
        x = np.exp(np.arange(-18, 3.7, step))[:, None] / (1 + power)
        ratio = self._log_ratio(Exact.NEITHER, x, x, lags)
        weights = step * power * x * np.exp(-(1 + power) * x)
        return (-np.expm1(ratio - x) * weights).sum(axis=0)

    def _lambda_madogram(self, lags: Lags, t: float) -> Floats:
        # With A = F(Z₁)^t and B = F(Z₂)^(1−t), E|A − B|/2 = E max(A, B) − (EA + EB)/2.
        step = 0.4
        x = np.exp(np.arange(-14, 3.4, step))[:, None] * min(t, 1 - t)
        x1, x2 = x / t, x / (1 - t)
        ratio = self._log_ratio(Exact.NEITHER, x1, x2, lags)
        gain = (step * x * np.exp(-x - x1 - x2) * np.expm1(ratio)).sum(axis=0)
        return 1 / (1 + t * (1 - t)) - gain - 1.5 / ((1 + t) * (2 - t))

    def _chi(self, lags: Lags) -> Floats:
        raise NotImplementedError(
            f"{type(self).__name__} does not define the limit of chi; pass a level u."
        )

    def _eta(self, lags: Lags) -> Floats:
        raise NotImplementedError(
            f"{type(self).__name__} does not define eta; use chi_bar at a level u."
        )

    @property
    def _storm(self) -> tuple[LagFunction, float] | None:
        """If its storms have a density: their structure, and df or 0 for log-normal."""
        return None

    @property
    def _quick_to_simulate(self) -> bool:
        """Whether a fit can afford dozens of long records in space and time."""
        return False

    def _simulate(self, sites: Sites, n_times: int, rng: np.random.Generator) -> Floats:
        if type(self).simulate is DependenceModel.simulate:
            raise NotImplementedError(
                f"{type(self).__name__} does not define simulate, which this needs."
            )
        return self.simulate(sites.coordinates, n_times, rng, sites.metric)

    def _sampler(self, sites: Sites, n_steps: int = 1) -> Sampler | None:
        """What draws so many consecutive times through given values, if anything."""
        return None

    def _around(self, distance: float) -> Floats:
        """The lags at a distance to average over: in all directions, if need be."""
        if not self._directed:
            return np.array([distance])
        angles = np.linspace(0, np.pi, 12, endpoint=False)
        return distance * np.column_stack([np.cos(angles), np.sin(angles)])

    def _remarks(self, spacing: float) -> list[str]:
        """What a summary should say of the values, at stations so far apart."""
        return []

    def _edges(self) -> list[dict[str, float]]:
        """Values at which the model becomes a simpler one, with inactive parameters."""
        return []

    def _singular(self, lags: Lags) -> Booleans:
        """Where the pair has no density, since its two values can be equal."""
        return np.zeros(lags.distance.shape, dtype=bool)


def from_json(text: str | bytes, classes: Iterable[type] = ()) -> DependenceModel:
    """Restore a model from the text of its `to_json`. No code in the text is run.

    Parameters
    ----------
    text : str or bytes
        The JSON text itself, not the name of a file.
    classes : iterable of type, optional
        The user-written structures and models that it holds.

    Returns
    -------
    DependenceModel

    Raises
    ------
    ValueError
        If the text is damaged, of another kind or from a newer release.

    Examples
    --------
    >>> from spatext.models import BrownResnick, Power
    >>> from_json(BrownResnick(Power(30.0, 1.5)).to_json())
    BrownResnick(variogram=Power(range=30.0, smoothness=1.5))
    """
    document = parse(text)
    if document["kind"] != "model":
        raise FormatError(
            "The text holds a whole fit. Load it with spatext.from_json; its model_ is "
            "the model."
        )
    with reading("model"):
        codec = Codec((Parametrized,), classes)
        return codec.read_model(document["model"], DependenceModel)
