"""Turn draws into a summary, under the margins of a climate and of their replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from spatext.margins import LocalLaw
from spatext.risk._draws import Draws
from spatext.risk._summaries import Reader, Summary, values_of
from spatext.utils import Booleans, Floats, Integers, cached_property


@dataclass(frozen=True, eq=False)
class Scene:
    """A summary under one law. Its values are turned, so that the rare ones are high.

    Attributes
    ----------
    shift : ndarray of shape (n_places, 1)
        What is added to the turned law.
    windows : ndarray of shape (steps, n_windows), optional
        The days that a field may span, in place of any consecutive ones.
    present : ndarray of shape (n_places, n_days), optional
        False for a gap.
    """

    summary: Summary
    law: LocalLaw
    labels: pd.Index
    shift: Any = 0.0
    windows: Integers | None = None
    present: Booleans | None = None

    @property
    def direction(self) -> float:
        """The sign that turns the summary."""
        return self.law.sign if self.summary._on_scale else 1.0

    @cached_property
    def _read(self) -> Reader:
        return self.summary._reader(self.law, self.shift)

    def days(self, uniform: Floats) -> Integers:
        """The day of each step of each field."""
        if self.windows is not None:
            return self.windows[:, (uniform * self.windows.shape[1]).astype(int)]
        shares = self.law.shares
        first = np.cumsum(shares[:-1]).searchsorted(uniform)
        return (first + np.arange(self.summary.steps)[:, None]) % len(shares)

    def turned(self, draws: Draws) -> Floats:
        """The fields' values by place, step and field."""
        return values_of(self.law, self.shift, draws.x, self.days(draws.days))

    def __call__(self, draws: Draws) -> Floats:
        days = self.days(draws.days)
        return self._over_places(self._read(draws.x, days), days)

    def observed(self, turned: Floats, days: Integers) -> Floats:
        """The summary of turned values by place, step and field."""
        by_place = self.summary._by_place(turned, days, self.law.sign)
        return self._over_places(by_place, days)

    def _over_places(self, by_place: Floats, days: Integers) -> Floats:
        if self.present is not None:
            by_place = np.where(self.present[:, days].all(axis=1), by_place, np.nan)
        return self.direction * self.summary._of(by_place, self.labels)
