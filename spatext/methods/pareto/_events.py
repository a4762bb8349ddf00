"""Which times are events, and their values on the unit Fréchet scale."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from spatext.core import Ties, Values, time_steps, with_dry_ties
from spatext.margins import Margins
from spatext.models import Functional
from spatext.utils import Booleans, Floats, Integers, batches, cached_property


class Events(NamedTuple):
    #: Stations by events, with NaN for missing.
    z: Floats
    times: Integers
    risks: Floats
    #: The risk that they pass, and the level below which values are censored, or 0.
    level: float
    cut: float
    #: Which stations have values, at every time that could have been an event.
    present: Booleans


@dataclass(frozen=True, eq=False)
class Selection:
    """The rule that finds the events of a record."""

    values: Values
    margins: Margins
    risk: Functional
    threshold: float
    censored: bool
    decluster: int | None

    @cached_property
    def floors(self) -> Floats:
        """The level that each station's dry values reach, or 0, in a column."""
        turned = Values(self.margins._sign * self.values.array, self.values.times)
        share = Ties(with_dry_ties(turned)).share(0, least=10)[:, None]
        return np.where(share > 0.1, -1 / np.log(np.clip(share, 0.1, 1 - 1e-9)), 0)

    def events(self, keep: Booleans | None = None) -> Events:
        """Those of some times, with the margins and the threshold estimated afresh."""
        z = 1 / self.margins._exponential(keep)
        # At their mean rank, dry values would lie a false leap below the wet ones.
        np.maximum(z, self.floors, out=z)
        present = ~np.isnan(z)
        usable = present.sum(axis=0) > 1
        if keep is not None:
            usable &= keep
        if self.risk.weights is not None:
            usable &= present[self.risk.weights > 0].any(axis=0)
        if not usable.any():
            raise ValueError(
                "No two stations have a value at a time when the risk has one, so "
                "there is nothing to fit. Check that the records overlap."
            )
        cut = 0.0
        if self.censored and self.risk.weights is not None:
            cut = -1 / np.log(self.threshold)
        parts = (z[:, some] for some in batches(z.shape[1], 2**20 // len(z)))
        risks = usable * np.concatenate([self.risk(p * (p > cut)) for p in parts])
        level = max(float(np.quantile(risks[usable], self.threshold)), 1e-9)
        times = self._peaks(np.flatnonzero(risks > level), risks)
        if self.censored and self.risk.weights is None:
            cut = level
        return Events(z[:, times], times, risks[times], level, cut, present[:, usable])

    def _peaks(self, times: Integers, risks: Floats) -> Integers:
        """The highest of each cluster, which ends after `decluster` calm steps."""
        if not (self.decluster and times.size):
            return times
        steps = time_steps(self.values.times)
        times = times[np.argsort(steps[times])]
        starts = np.flatnonzero(np.diff(steps[times]) > self.decluster) + 1
        return np.sort([run[risks[run].argmax()] for run in np.split(times, starts)])
