"""The results of a Pareto process's fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from spatext.core import Sites, Values
from spatext.exceptions import InferenceWarning
from spatext.inference import Fit, Godambe, Jackknife, Results, is_finite
from spatext.margins import Margins
from spatext.methods.pareto._censored import CensoredObjective
from spatext.methods.pareto._events import Selection
from spatext.methods.pareto._objective import EventObjective
from spatext.methods.tails import fading
from spatext.models import DependenceModel
from spatext.utils import Floats, cached_property, hold_warnings, warn

# A normal deviate that passes this has a chance of 2.5%.
_FADES = 1.96
_N_RECORDS, _MOST_SIMULATED = 8, 300


class ParetoResults(Results):
    """The results of :class:`~spatext.ParetoProcessFit`.

    Standard errors drop each block of time, and estimate the margins and the threshold
    afresh. Intervals also span the bias that simulated records of the fitted max-stable
    process show, for up to 300 stations. ``params``, ``model``, ``converged`` and
    ``nobs`` are as for :class:`LikelihoodResults`.

    Attributes
    ----------
    n_events : int
        How many events were fitted.
    level : float
        The risk that they pass, on the unit Fréchet scale.
    """

    _fit: Fit[EventObjective]
    _statistics = "llf", "clic", "level", "mc_error", "n_events"

    def __init__(
        self,
        fit: Fit,
        jackknife: Jackknife,
        fixed: Mapping[str, float],
        selection: Selection,
    ) -> None:
        super().__init__(fit, jackknife, fixed)
        self._selection, events = selection, fit.objective.events
        self.n_events, self.level = len(events.times), events.level

    @property
    def llf(self) -> float:
        """The censored log-likelihood, or minus the sum of the gradient scores."""
        return self._fit.optimum.value

    @cached_property
    def mc_error(self) -> float:
        """The Monte Carlo standard error of `llf`. The score has none."""
        objective = self._fit.objective
        if not isinstance(objective, CensoredObjective):
            return 0.0
        return objective.value(self._fit.optimum.theta)[1]

    @property
    def clic(self) -> float:
        """−2 llf + 2 tr(JH⁻¹), for fits to the same events. Lower is better."""
        if not self.converged:
            return np.nan
        return -2 * self.llf + (2 * self._godambe.penalty if len(self.params) else 0)

    def _estimate_godambe(self) -> Godambe:
        objective, events = self._fit.objective, self._selection.events
        self._fit.sensitivity  # noqa: B018 (first, or its matrices add to those below)
        prepared = objective.prepare(self._fit.optimum.theta)
        godambe = self._jackknife.of_likelihood(
            self._fit, lambda keep: objective.evaluate(prepared, events(keep)), True
        )
        drift = self._simulated_drift(prepared)
        return godambe if drift is None else replace(godambe, drift=drift)

    def _simulated_drift(self, prepared: Any) -> Floats | None:
        """Minus the mean gradient on records of the fitted max-stable process.

        Its events are no single storms, as lesser ones overlap them. That bias, with
        the margins', lies between none and this.
        """
        sites, selection = self._jackknife.sites, self._selection
        if len(sites) > _MOST_SIMULATED:
            return None
        # A seed of its own, and the stations by place, so that intervals repeat.
        rng, gradients = np.random.default_rng(0), []
        order = np.lexsort(sites.coordinates.T)
        for _ in range(_N_RECORDS):
            with hold_warnings(), suppress(ValueError):
                z = self.model._simulate(sites.take(order), self.nobs, rng)
                array = selection.margins._imitate(z[order.argsort()])
                values = Values(array, selection.values.times)
                margins = clone(selection.margins)._fit(sites, values)
                events = replace(selection, values=values, margins=margins).events()
                sums = self._fit.objective.evaluate(prepared, events)
                gradients += [sums.gradient] * is_finite(sums)
        return -np.mean(gradients, axis=0) if gradients else None

    def _bias_notes(self) -> list[str]:
        if not (biased := self._biased()):
            return []
        return [
            f"At this threshold, storms that overlap may bias {biased} by more than a "
            "standard error. The intervals allow for that. See stability()."
        ]

    def _difference(self, other: Self) -> str | None:
        mine, theirs = self._fit.objective, other._fit.objective
        if type(mine) is not type(theirs):
            return "methods"
        same = np.array_equal(mine.events.z, theirs.events.z, equal_nan=True)
        return None if same else "events, data or margins"

    def _difference_error(self, other: Self) -> float:
        if not np.array_equal(
            self._jackknife.blocks.labels, other._jackknife.blocks.labels
        ):
            return np.nan
        return self._godambe.deviance_error(other._godambe)

    def _title(self) -> str:
        how = "censored likelihood" if self._selection.censored else "gradient score"
        return f"Pareto process fit by the {how}"

    def _facts(self) -> dict[str, str]:
        selection, value = self._selection, f"{self.llf:,.2f}"
        facts = {"Minus the score": value}
        if selection.censored:
            facts = {
                "Log-likelihood": value,
                "Monte Carlo error": f"{self.mc_error:.2g}",
            }
        return self._size_facts() | {
            "Events": f"{self.n_events:,}",
            "Risk": selection.risk.name,
            "Threshold": f"{selection.threshold:g}",
            "Margins": type(selection.margins).__name__,
            **facts,
            "CLIC": f"{self.clic:,.2f}",
            "Converged": "yes" if self.converged else "NO",
        }

    def _notes(self) -> list[str]:
        notes, objective = super()._notes(), self._fit.objective
        if gap := self._selection.decluster:
            notes.append(
                f"Each event is the peak of a run that {gap} calm step(s) end."
            )
        if isinstance(objective, CensoredObjective) and len(objective._nearest):
            notes.append(
                f"Each station is conditioned on its {objective.n_neighbors} nearest, "
                "by Vecchia's approximation."
            )
        return notes + (self._fading if self.converged else [])

    @cached_property
    def _fading(self) -> list[str]:
        record = self._jackknife
        data = record.sites, record.values, record.margins
        found = dependence_warnings(self.model, *data, self._selection.threshold)
        for message in found:
            warn(message, InferenceWarning)
        return found


def dependence_warnings(
    model: DependenceModel, sites: Sites, values: Values, margins: Margins, level: float
) -> list[str]:
    """A warning if the record's extremes seem asymptotically independent."""
    z = 0.0
    with suppress(ValueError):  # Too short a record shows nothing.
        z = fading(model, sites, values, margins, min(level, 0.95))
    message = (
        f"The record's dependence fades as the level rises (z = {z:.1f}; see "
        "tail_check), but that of a Pareto process cannot. It will overstate rare "
        "and widespread events. Use dependence_class to choose another model."
    )
    return [message] if z >= _FADES else []
