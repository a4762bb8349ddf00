"""The results of a fit to F^λ-madograms that assumes no family."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from spatext.core import Lags
from spatext.exceptions import BoundaryWarning, ConvergenceWarning, InferenceWarning
from spatext.inference import (
    EmpiricalSummary,
    Jackknife,
    ParameterSpace,
    Replicate,
    Replicates,
    Residuals,
    SquaresObjective,
    SummaryResults,
    search,
)
from spatext.methods.flambda._classes import distance_classes
from spatext.methods.flambda._madograms import Madograms
from spatext.methods.flambda._maxima import PairMaxima
from spatext.methods.flambda._profile import (
    GRID,
    MixingProfile,
    follow,
    free_slopes,
    inner_values,
    monotone_profile,
)
from spatext.models import (
    BrownResnick,
    DependenceModel,
    Inverted,
    MaxMixture,
    Power,
    SpaceTimePower,
    tabulated_mixture,
)
from spatext.utils import Floats, check_alpha, warn

_WIDE, _MOST_NODES, _TIE_LEVEL = 0.4, 50, 0.9


class FLambdaResults(SummaryResults):
    """The mixing parameter and the extremal coefficients, with no family assumed.

    `ssr` is that at `powers`, on the scale of a model's fit. The k of `aic` counts
    ``a`` and each distinct coefficient that is not at a bound.

    Attributes
    ----------
    params : Series
        The estimate of ``a``, to the nearest 0.02. It is empty if ``a`` is fixed.
        It has the least criterion, or is 1 if the 90% set holds 1 and not 0.
    criterion : Series
        The decision criterion, indexed by ``a``. Lower is better.
    coefficients : DataFrame
        ``distance``, ``n_pairs``, ``theta_x`` and ``theta_y`` by class, and with
        `max_lag` the ``lag``. The coefficients of an empty class, or of a component
        that vanishes, are NaN.
    model : DependenceModel
        Hüsler–Reiss pairs with those coefficients, which are no valid process.
    converged : bool
        Whether the search for the coefficients reached an optimum.
    nobs : int
        The number of times.
    """

    _tables = "coefficients", "criterion"

    def __init__(
        self,
        madograms: Madograms,
        profile: MixingProfile,
        pooled: Madograms | None,
        jackknife: Jackknife,
        doubts: list[str],
    ) -> None:
        # The published method comes with `pooled` classes, for the confidence set.
        self._madograms, self._profile, self._pooled = madograms, profile, pooled
        self._jackknife, self._data_doubts = jackknife, doubts
        chosen = -1 if self._is_max_stable() else profile.best
        self._a, self._theta = float(profile.a[chosen]), profile.theta[chosen]
        free = {"a": self._a} if len(profile.a) > 1 else {}
        self.params = pd.Series(free, name="params", dtype=float)
        self.converged, self.nobs = profile.converged, len(jackknife.values.times)
        index = pd.Index(profile.a, name="a")
        self.criterion = pd.Series(profile.criterion, index, name="criterion")
        self.coefficients = self._tabulate()
        self.model = self._interpolate(self._theta)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the ends of the set of ``a`` that the data cannot tell apart.

        A value is in the set unless the least monotone criterion is lower than its
        own by more than chance allows. The error of that difference comes from
        dropping each block of time, with the margins estimated afresh.

        Warns
        -----
        InferenceWarning
            If the set is wider than 0.4.
        """
        check_alpha(alpha)
        for doubt in self._wide(alpha):
            warn(doubt, InferenceWarning)
        return self._intervals(alpha)

    def fit_families(self, model: MaxMixture | None = None) -> MaxMixture:
        """Fit a family to each column of `coefficients`, by least squares.

        Each minimises Σ w(h) (θ̂(h) − θ(h))² over the classes, as in the second
        step of Abu-Awwad (2019).

        Parameters
        ----------
        model : MaxMixture, optional
            The families, as a max-stable and an inverted model. By default both
            are ``BrownResnick(Power())``, or with time lags
            ``BrownResnick(SpaceTimePower())``.

        Returns
        -------
        MaxMixture
            A valid process, with this fit's ``a``. A component that vanishes there
            is left as it was given.
        """
        if model is None:
            storms = BrownResnick(
                SpaceTimePower() if self.model._space_time else Power()
            )
            model = MaxMixture(storms, Inverted(storms._with()))
        if not (
            isinstance(model, MaxMixture) and isinstance(model.independent, Inverted)
        ):
            raise ValueError(
                "model must be a MaxMixture whose independent part is Inverted(...), "
                f"so that both parts have an extremal coefficient; got {model!r}."
            )
        if model._directed or model._space_time != self.model._space_time:
            kind = "space-time" if self.model._space_time else "spatial"
            raise ValueError(
                "The coefficients cannot tell the directions or time lags of "
                f"{model!r}. Use an isotropic {kind} model."
            )
        first, second = model.dependent._with(), model.independent.model._with()
        if self._a > 0:
            first = first._with(self._fit_family(first, 0))
        if self._a < 1:
            second = second._with(self._fit_family(second, 1))
        return MaxMixture(first, Inverted(second), self._a)

    def _fit_family(self, family: DependenceModel, row: int) -> dict[str, float]:
        madograms, theta = self._madograms, self._theta[row]
        summary = EmpiricalSummary(
            "extremal_coefficient",
            madograms.design.lags,
            theta,
            madograms.classes.weight,
            madograms.classes.n_pairs.astype(float),
            _extremal_coefficient,
            lambda keep: theta,
        )
        space = ParameterSpace(family, {}, madograms.design.length)
        fit = search(SquaresObjective(space, summary))
        which = f"The fit of {family!r} to theta_{'xy'[row]}"
        if fit.optimum.problem:
            message = f"{which} did not converge: {fit.optimum.problem}."
            warn(f"{message} Try another family.", ConvergenceWarning)
        return fit.values

    def _is_max_stable(self) -> bool:
        """Whether the data allow a = 1, and refuse a = 0.

        Max-stable pairs fit any a from the greatest χ up equally well, so the least
        criterion is then a matter of chance. The simplest of those models is taken.
        """
        if self._pooled or len(self._profile.a) == 1 or not self._profile.converged:
            return False
        try:
            excess, error, df = self._evidence
        except ValueError:
            return False
        allowed = excess <= special.stdtrit(df, _TIE_LEVEL) * error
        return bool(allowed[-1] and not allowed[0])

    def _present(self) -> list[bool]:
        """Whether each component has a share."""
        return [self._a > 0, self._a < 1]

    def _tabulate(self) -> pd.DataFrame:
        classes = self._madograms.classes
        theta = np.where(np.c_[self._present()], self._theta, np.nan)
        columns = {
            "n_pairs": classes.n_pairs,
            "theta_x": theta[0],
            "theta_y": theta[1],
        }
        table = pd.DataFrame(columns, classes.rows)
        table = table.reindex(range(len(classes.distance)))
        table.insert(0, "distance", classes.distance)
        if np.any(time := classes.design.lags.time):
            table.insert(1, "lag", np.asarray(time, dtype=int))
        if self._jackknife.sites.metric == "great_circle":
            table.attrs["distance_unit"] = "km"
        return table.fillna({"n_pairs": 0}).astype({"n_pairs": int})

    def _interpolate(self, theta: Floats) -> DependenceModel:
        """The model of some coefficients; those of many small classes are averaged."""
        lags, weight = self._madograms.design.lags, self._madograms.classes.weight
        if np.any(lags.time):
            return tabulated_mixture(self._a, lags, theta)
        distance = lags.distance
        bins = "auto" if len(distance) > _MOST_NODES else "distinct"
        group = distance_classes(distance, bins)[0]
        sums = [np.bincount(group, weight * row) for row in (distance, *theta)]
        means = np.array(sums) / np.bincount(group, weight)
        return tabulated_mixture(self._a, Lags(means[0]), means[1:])

    @cached_property
    def _plain(self) -> Madograms:
        """The madograms without the check power, as a model's fit has them."""
        own = self._madograms
        return Madograms(own.margins, own.classes, own.powers[:-1], own.unbiased)

    @cached_property
    def _summary(self) -> EmpiricalSummary:
        return self._plain.summary(len(self._plain.powers))

    def _parts(self) -> list[tuple[float, int, int]]:
        plain, summary, k = self._plain, self._summary, len(self.params)
        fitted = plain.as_coefficient(plain.fitted(self._a, self._theta), plain.powers)
        k += sum(inner_values(theta).size for theta in self._theta[self._present()])
        return [(summary.ssr(fitted), summary.observed.size, k)]

    @cached_property
    def _monotone(self) -> tuple[Madograms, MixingProfile]:
        """The monotone fit, by which a published one is judged too."""
        if self._pooled is None:
            return self._madograms, self._profile
        return self._pooled, monotone_profile(self._pooled, self._profile.a)

    @cached_property
    def _residuals(self) -> Residuals:
        madograms, profile = self._monotone
        at = profile.a[profile.best], profile.theta[profile.best]
        values = (madograms.observed - madograms.fitted(*at)).ravel()
        n_pairs = np.resize(madograms.classes.n_pairs.astype(float), values.size)
        slopes = free_slopes(madograms, *at, with_a=not self.params.empty)
        return Residuals(madograms.name, values, n_pairs, slopes, madograms.weigh)

    @cached_property
    def _changes(self) -> Floats:
        madograms, _ = self._monotone
        return self._jackknife.of_summary(madograms.observed, madograms.observe)

    @cached_property
    def _evidence(self) -> tuple[Floats, Floats, float]:
        """Each a's excess over the least criterion, its error, and the error's df."""
        madograms, profile = self._monotone
        fitted = [
            madograms.fitted(a, theta)
            for a, theta in zip(profile.a, profile.theta, strict=True)
        ]
        jackknife, observed = self._jackknife, madograms.observed
        jackknife.check(1)
        changes = madograms.whiten(self._changes.T.reshape(-1, *observed.shape))
        pieces = jackknife.pieces(changes.reshape(-1, observed.size).T)
        # The coefficients are optimal, so to first order only the data's change counts.
        apart = madograms.contrast(np.array(fitted), fitted[profile.best])
        moves = 2 * apart.reshape(len(fitted), -1) @ pieces
        excess = profile.criterion - profile.criterion.min()
        return excess, np.linalg.norm(moves, axis=1), jackknife.df

    @cached_property
    def _replicates(self) -> Replicates:
        """The coefficients without each block; a has no standard error, so is held."""
        if not self.converged:
            raise ValueError(f"There is no interval. {self._doubts()[0][0]}")
        jackknife, observed = self._jackknife, self._madograms.observed
        at = partial(follow, self._madograms, self._a, self._theta)
        published = self._pooled is not None
        # The search stops short of the optimum, which is no effect of a block.
        slack, by_block = at(observed, published) - self._theta, {}
        losses = np.nan_to_num(jackknife.losses(observed, self._madograms.observe))
        for block, keep in jackknife.kept().items():
            rest = observed - losses[:, block].reshape(observed.shape)
            theta = np.clip(at(rest, published) - slack, 1, 2)
            by_block[block] = Replicate(self._interpolate(theta), jackknife, keep)
        return Replicates(Replicate(self.model, jackknife), by_block, self._gaps())

    def _intervals(self, alpha: float) -> pd.DataFrame:
        table = pd.DataFrame(np.nan, self.params.index, ["lower", "upper"])
        if len(table) and self.converged:
            excess, error, df = self._evidence
            inside = np.flatnonzero(excess <= special.stdtrit(df, 1 - alpha) * error)
            # The ends are the nearest values refused, so no gap of the grid is lost.
            table.loc["a"] = GRID.take([inside[0] - 1, inside[-1] + 1], mode="clip")
        return table

    def _wide(self, alpha: float) -> list[str]:
        return [
            f"The data cannot tell values of a from {lower:g} to {upper:g} apart. "
            "Without a family they barely bound it from below, so fit one with model=."
            for lower, upper in self._intervals(alpha).to_numpy()
            if upper - lower > _WIDE + 1e-9
        ]

    def _uncertainty_state(self) -> dict[str, Any]:
        state = super()._uncertainty_state()
        self.fit_families()  # for its doubts about the stored process
        return state

    def _covariance(self) -> pd.DataFrame:
        return pd.DataFrame(np.nan, self.params.index, self.params.index)

    def _gaps(self) -> Mapping[str, str]:
        why = "the criterion is too lopsided for a standard error; use conf_int"
        return dict.fromkeys(self.params.index, why)

    def _title(self) -> str:
        return "F-lambda madogram fit with no family"

    def _facts(self) -> dict[str, str]:
        method = "likelihood" if isinstance(self._madograms, PairMaxima) else "monotone"
        return self._size_facts() | {
            "Classes": f"{len(self._madograms.classes.rows):,}",
            **self._madograms.design.facts(),
            "Method": "published" if self._pooled else method,
            **self._squares_facts(),
        }

    def _notes(self) -> list[str]:
        notes = [doubt for doubt, _ in self._doubts()]
        notes += [*self._misfit_notes(), *self._data_doubts]
        if not len(self.params):
            return [f"Fixed: a = {self._a:g}", *notes]
        if self._a != self._profile.a[self._profile.best]:
            notes.append(
                "A max-stable model fits as well as any mixture, so a is given as 1. "
                "The interval has the other values that the data allow."
            )
        if self._pooled:
            notes.append(
                "The published method underestimates a large a. The interval is that "
                "of the monotone method, and need not hold this estimate."
            )
        return notes + (self._wide(0.05) + self._method_notes()) * self.converged

    def _doubts(self) -> list[tuple[str, type[Warning]]]:
        if not self.converged:
            failure = "The search for the coefficients did not converge. These values "
            return [
                (failure + "are not estimates. Try other bins.", ConvergenceWarning)
            ]
        if len(self.params) and not all(self._present()):
            lost = "theta_y" if self._a else "theta_x"
            edge = f"a is at its bound {self._a:g}, where {lost} is not identified."
            return [(edge, BoundaryWarning)]
        return []

    def _doubts_beyond_search(self) -> list[str]:
        return []

    def _warn_of_doubts(self) -> None:
        for doubt, category in self._doubts():
            warn(doubt, category)
        # A record too short for blocks has no set, and conf_int says so.
        with suppress(ValueError):
            for doubt in self._wide(0.05):
                warn(doubt, InferenceWarning)


def _extremal_coefficient(model: DependenceModel, lags: Lags) -> Floats:
    return 2 - model._chi(lags)
