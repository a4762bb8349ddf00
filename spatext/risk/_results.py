"""The law of a summary, as predict_risk returns it."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.core import Climate, ClimateLike
from spatext.exceptions import InferenceWarning
from spatext.margins import check_period
from spatext.models import field_seconds
from spatext.risk._curve import Chances, Curve
from spatext.risk._engine import Engine
from spatext.risk._events import sample_events
from spatext.risk._hazard import Hazard
from spatext.risk._limits import level_limits, ratio_limits
from spatext.risk._scene import Scene
from spatext.risk._summaries import Summary, check_summary
from spatext.risk._tally import reaches
from spatext.utils import (
    Floats,
    check_count,
    check_level,
    listing,
    warn,
    warn_of_mild_level,
)


class Risk:
    """The law of one number that sums up a field, in one time step of one climate.

    Fields are drawn on first use, until the Monte Carlo error is small beside the
    interval. Intervals hold the errors of the margins, their trend and the dependence,
    by a jackknife over blocks of time. They take the model as true. A count of
    quantiles does not depend on the margins, so it has only the dependence's error.

    A summary *reaches* a value when it is at least that. Under a lower tail a total,
    maximum or minimum reaches a value when it is at most that.

    Attributes
    ----------
    name : str
        The summary, in words.
    notes : list of str
        How to read the answers, and any doubt about them.
    steps_a_year : float or None
        The time steps in a year of the record, if its labels tell them.
    """

    def __init__(
        self,
        hazard: Hazard,
        summary: Any,
        at: Climate,
        random_state: Any,
        n_fields: Any,
    ) -> None:
        self._hazard, self._summary = hazard, checked(summary, hazard)
        if n_fields is not None:
            check_count(n_fields, "n_fields", 100)
        self.name = self._summary._named(hazard.margins._sign)
        self.notes, self.steps_a_year = _notes(hazard), hazard.calendar.steps_a_year
        if self.steps_a_year is None and hazard.calendar.has_years:
            self._doubt(hazard.calendar.note)
        for doubt in doubts(hazard, self._summary):
            self._doubt(doubt)
        self._engine = Engine(hazard, self._summary, n_fields, random_state)
        self._at, self._curve = at, self._curve_at(at)
        self._baseline: tuple[Climate, Curve] | None = None
        self._turn = self._curve.scene.direction

    def __repr__(self) -> str:
        head = f"The risk of {self.name}, over {len(self._hazard.places):,} places."
        return "\n".join(textwrap.fill(line, 78) for line in [head, *self.notes])

    def probability(self, value: ArrayLike, coverage: float = 0.9) -> pd.DataFrame:
        """Return the chance that the summary reaches each value in one time step.

        Parameters
        ----------
        value : float or array-like
            Values of the summary.
        coverage : float, default=0.9
            The confidence of the interval.

        Returns
        -------
        DataFrame
            By value: `probability`, its `lower` and `upper` limits, and `mc_error`, the
            Monte Carlo standard error. If the times are dates, `years` is the return
            period. A chance too small to resolve is given as its upper bound, with a
            lower limit of 0 and a warning.
        """
        values = _numbers(value, "value")
        found = self._bounded(self._curve, self._turn * values, coverage)
        self._doubt_the_unresolved(values, found)
        self._doubt_ranks(found.estimate)
        columns = {
            "probability": found.estimate,
            "lower": found.lower,
            "upper": found.upper,
        }
        table = pd.DataFrame(columns, pd.Index(values, name="value"))
        return self._with_years(
            table.assign(mc_error=found.mc_error), 1 / found.estimate
        )

    def return_level(self, period: ArrayLike, coverage: float = 0.9) -> pd.DataFrame:
        """Return the most extreme value that is reached once in each period.

        Parameters
        ----------
        period : float or array-like
            In time steps.
        coverage : float, default=0.9
            The confidence of the interval.

        Returns
        -------
        DataFrame
            By period: `level`, and its `lower` and `upper` limits, at which those of
            the chance are 1/period. If the times are dates, `years` is the period.
        """
        periods = _numbers(period, "period")
        chances = -np.expm1(-np.array([check_period(each) for each in periods]))
        self._doubt_ranks(chances)
        stage = self._curve.settled_stage(lambda tally: tally.level(chances))
        tally = self._curve.tally(stage)
        level = tally.level(chances)
        check_described(self._curve, level)
        if (lost := level > tally.rarest).any():
            raise ValueError(
                f"The draws cannot resolve a period of {listing(periods[lost])} steps. "
                "Ask for a shorter one, or raise n_fields."
            )
        ends = level_limits(self._curve, chances, stage, self._quantile(coverage))
        if np.isinf(ends).any():
            self._doubt("The data cannot bound some levels. Ask for a shorter period.")
        lower, upper = self._turn * ends[:: int(self._turn)]
        columns = {"level": self._turn * level, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns, pd.Index(periods, name="period"))
        return self._with_years(table, periods)

    def ratio(
        self, value: ArrayLike, at: ClimateLike, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Return how many times likelier each value is here than in another climate.

        Parameters
        ----------
        value : float or array-like
            Values of the summary.
        at : label or dict
            The other climate: a year, a date, or values of the covariates in time.
        coverage : float, default=0.9
            The confidence of the interval.

        Returns
        -------
        DataFrame
            By value: `ratio`, `lower` and `upper`. Where one chance is too small to
            resolve, the ratio is a bound, one limit is open, and there is a warning.
        """
        values = _numbers(value, "value")
        if not self._summary._needs_margins:
            raise ValueError(
                "Each climate passes its own quantile equally often, so the ratio is "
                "1. Count a level on the data's scale, as in Count(level=50)."
            )
        climate = Climate.of(at)
        if self._baseline is None or self._baseline[0] != climate:
            self._baseline = climate, self._curve_at(climate)
        self._check_differs(self._baseline[1])
        curves, turned = (self._curve, self._baseline[1]), self._turn * values
        stage = max(curve.settled_stage(lambda _: turned) for curve in curves)
        now, then = (self._bounded(curve, turned, coverage, stage) for curve in curves)
        both = now.resolved & then.resolved
        self._doubt_the_unresolved(values, now._replace(resolved=both))
        ratio = now.estimate / then.estimate
        with np.errstate(divide="ignore", invalid="ignore"):
            lower, upper = now.lower / then.upper, now.upper / then.lower
        if self._curve.has_errors:
            found = ratio_limits(*curves, turned, stage, self._quantile(coverage))
            lower = np.where(np.isnan(found[0]), lower, np.minimum(found[0], ratio))
            upper = np.where(both, np.maximum(found[1], ratio), upper)
        if np.isinf(upper[both]).any():
            self._doubt("The data cannot bound some ratios. Ask for a less rare value.")
        ratio[~(now.resolved | then.resolved)] = np.nan
        columns = {"ratio": ratio, "lower": lower, "upper": upper}
        return pd.DataFrame(columns, pd.Index(values, name="value"))

    def events(self, n: int, above: float | None = None) -> pd.DataFrame:
        """Return an event set: n equally likely fields, on the data's scale.

        Parameters
        ----------
        n : int
            The number of fields.
        above : float, optional
            Take only fields whose summary reaches this value. Each then stands for
            ``probability(above) / n`` of the time steps. For a Pareto process it is
            by default the least value that the fit describes.

        Returns
        -------
        DataFrame of shape (n_places, n)
            For a summary of several steps, each place's steps are combined.
        """
        size = len(self._hazard.places)
        check_count(n, "n", n_bytes=48 * size, seconds=2 * field_seconds(size))
        # The events need no interval, and so no refits.
        curve = Curve(self._engine, self._curve.scene, None)
        least = curve.least_described
        if above is not None:
            least = self._turn * _numbers(above, "above").item()
        check_described(curve, np.array([least]))
        fields, is_fair = sample_events(self._engine, curve.scene, n, least)
        if not is_fair:
            self._doubt(
                "So few fields reach that value that the events lean towards the "
                "more extreme. Ask for fewer, or raise n_fields."
            )
        return pd.DataFrame(fields, curve.scene.labels, pd.RangeIndex(n, name="event"))

    def _curve_at(self, at: Climate) -> Curve:
        law_of, places = partial(_law_at, self._hazard.places, at), self._hazard.places
        self._summary._check_reach(law := law_of(self._hazard.margins))
        scene = Scene(self._summary, law, places.sites.labels)
        return Curve(self._engine, scene, law_of, at)

    def _check_differs(self, baseline: Curve) -> None:
        """Refuse two climates that are alike only because the margins have no trend."""
        x = np.full((len(self._hazard.places), 1), 0.01)
        now, then = (each.scene.law.quantile(x) for each in (self._curve, baseline))
        has_trend = set(self._hazard.margins._changes_with) - {"season"}
        if not has_trend and np.array_equal(now, then):
            raise ValueError(
                "These margins do not change from year to year, so all climates are "
                "alike. Fit GEVSurface or GPDSurface margins with a term such as year."
            )

    def _quantile(self, coverage: float) -> float:
        check_level(coverage, "coverage")
        if (refits := self._engine.refits) is None:
            self._doubt(self._engine.no_interval)
            return np.nan
        return refits.quantile(coverage)

    def _bounded(
        self, curve: Curve, values: Floats, coverage: float, stage: int | None = None
    ) -> Chances:
        """Return chances, with an upper bound for each that the draws cannot tell."""
        check_described(curve, values)
        if stage is None:
            stage = curve.settled_stage(lambda _: values)
        tally = curve.tally(stage)
        found = curve.chances(values, stage, self._quantile(coverage))
        known = np.minimum(values, tally.rarest)
        # It is no likelier than the last value that they do resolve. Past an atom, such
        # as the highest count, the draws' greatest weight gives a better bound.
        unseen = 3 * 4 / sum(self._engine.sizes[: stage + 1])
        bound = np.minimum(
            tally.chance(known) + 2 * tally.error(known),
            found.estimate + 2 * found.mc_error + unseen,
        ).clip(max=1)
        resolved, is_smooth = (
            reaches(tally.rarest, values),
            curve.is_smooth(values, stage),
        )
        upper = np.where(is_smooth, np.fmax(found.upper, bound), bound)
        return Chances(
            np.where(resolved, found.estimate, bound),
            np.where(resolved, found.mc_error, bound),
            resolved,
            np.where(resolved, found.lower, 0),
            np.where(resolved, found.upper, upper),
        )

    def _with_years(self, table: pd.DataFrame, periods: Floats) -> pd.DataFrame:
        per_year = self.steps_a_year
        return table if per_year is None else table.assign(years=periods / per_year)

    def _doubt(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)
        warn(message, InferenceWarning)

    def _doubt_the_unresolved(self, values: Floats, found: Chances) -> None:
        if not found.resolved.all():
            self._doubt(
                "The chance of reaching "
                f"{listing([f'{v:g}' for v in values[~found.resolved]])} is too small "
                "for the draws to resolve, so it is given as an upper bound. A larger "
                "n_fields may lower that."
            )

    def _doubt_ranks(self, chances: Floats) -> None:
        least = np.median(self._curve.scene.law.least_exponential())
        if not self._summary._checks_reach and (chances < least).any():
            self._doubt(
                "This is rarer than the record, beyond which rank margins are a guess. "
                "Use margins='gev' for block maxima, or margins='gpd'."
            )


def check_described(curve: Curve, values: Floats) -> None:
    """Refuse turned values that are often reached outside the events fitted."""
    if (least := curve.least_described) < np.inf and reaches(values, least).all():
        return
    cure = "Fit with a risk that suits the summary, or with a lower threshold."
    if least < np.inf:
        cure = (
            f"It answers from {curve.scene.direction * least:.4g} on. Else f{cure[1:]}"
        )
    raise ValueError(
        f"The summary often reaches {curve.scene.direction * values.min():.4g} at "
        "times below the fitted threshold, which a Pareto process does not describe. "
        f"{cure}"
    )


def _law_at(places: Any, at: Climate, margins: Any) -> Any:
    return margins._law_at(places, at)


def _numbers(given: ArrayLike, name: str) -> Floats:
    try:
        numbers = np.atleast_1d(np.asarray(given, dtype=float))
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if numbers.ndim > 1 or not numbers.size or not np.isfinite(numbers).all():
        raise ValueError(
            f"{name} must be a finite number or a list; got {given!r:.100}."
        )
    return numbers


def checked(summary: Any, hazard: Hazard) -> Summary:
    found = check_summary(summary, hazard.places)
    warn_of_mild_level(vars(found).get("quantile"), "quantile", hazard.margins.tail)
    if found.steps > 1 and not (hazard.model and hazard.model._space_time):
        raise ValueError(
            f"steps={found.steps} needs a space-time model, but this fit holds "
            "different times independent. Fit one such as MaxAutoregressive(), or fit "
            f"the totals of {found.steps} steps themselves."
        )
    return found


def doubts(hazard: Hazard, summary: Summary) -> list[str]:
    found = list(hazard.warnings)
    if hazard.is_of_maxima and summary._adds and len(hazard.places) > 1:
        found.append(
            "The fit has no threshold, so its values are taken for block maxima. Such "
            "a field is no single event, since its places may peak on different days. "
            "This count or total is of the places' own maxima within one block."
        )
    if hazard.model is None and len(hazard.places) > 1:
        found.append(
            "This model holds the places independent, which real weather is not. Give "
            "it as margins= to an estimator of dependence."
        )
    return found


def _notes(hazard: Hazard) -> list[str]:
    per_year = hazard.calendar.steps_a_year
    notes = [note for note in [hazard.calendar.note] if note and per_year]
    if not hazard.is_of_maxima or (per_year or 1) > 1:
        notes.append(
            "A return period counts time steps, not episodes. Where extremes come in "
            "runs, the episodes are rarer, and each lasts several steps."
        )
    return notes
