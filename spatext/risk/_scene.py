"""Turn draws into a summary, under the margins of a climate and of their replicates."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from spatext.margins import LocalLaw
from spatext.risk._draws import Draws
from spatext.risk._summaries import Count, Summary, weighted_sum
from spatext.utils import Booleans, Floats, Integers, cached_property


@dataclass(frozen=True, eq=False)
class Scene:
    """A summary under one law. Its values are turned, so that the rare ones are high.

    Attributes
    ----------
    shift : ndarray of shape (n_places, 1)
        What is added to the turned law.
    levels : ndarray of shape (n_places, n_days), optional
        A count's turned levels, unless it is by quantiles of this very law.
    windows : ndarray of shape (steps, n_windows), optional
        The days that a field may span, in place of any consecutive ones.
    present : ndarray of shape (n_places, n_days), optional
        False for a gap.
    """

    summary: Summary
    law: LocalLaw
    labels: pd.Index
    shift: Any = 0.0
    levels: Floats | None = None
    windows: Integers | None = None
    present: Booleans | None = None

    @classmethod
    def of(cls, summary: Summary, law: LocalLaw, labels: pd.Index) -> Self:
        scene = cls(summary, law, labels)
        if not (isinstance(summary, Count) and summary.level is not None):
            return scene
        scene = replace(scene, levels=law.sign * np.asarray(summary.level)[:, None])
        if summary._by_step:
            law.check_reach(scene._cuts.max(axis=1))
        return scene

    @property
    def direction(self) -> float:
        """The sign that turns the summary."""
        return self.law.sign if self.summary._on_scale else 1.0

    @property
    def needs_margins(self) -> bool:
        return self.levels is not None or not isinstance(self.summary, Count)

    @cached_property
    def _cuts(self) -> Floats:
        """The x below which each place passes, by day."""
        if self.levels is None:
            return -np.log(np.asarray(self.summary.quantile))[:, None]  # type: ignore[attr-defined]
        return self.law.exponential(self.levels - self.shift)

    def days(self, uniform: Floats) -> Integers:
        """The day of each step of each field."""
        if self.windows is not None:
            return self.windows[:, (uniform * self.windows.shape[1]).astype(int)]
        shares = self.law.shares
        first = np.cumsum(shares[:-1]).searchsorted(uniform)
        return (first + np.arange(self.summary.steps)[:, None]) % len(shares)

    def turned(self, draws: Draws) -> Floats:
        """The fields' values by place, step and field."""
        days, x = self.days(draws.days), draws.x.reshape(len(draws.x), -1)
        at: Any = days.ravel() if len(self.law.shares) > 1 else slice(None)
        return (self.law.quantile(x.astype(float), at) + self.shift).reshape(
            draws.x.shape
        )

    def __call__(self, draws: Draws) -> Floats:
        days, summary = self.days(draws.days), self.summary
        if isinstance(summary, Count) and summary._by_step:
            return self._count(draws.x < _on(self._cuts, days), days)
        return self.observed(self.turned(draws), days)

    def observed(self, turned: Floats, days: Integers) -> Floats:
        """The summary of turned values by place, step and field."""
        summary, sign = self.summary, self.law.sign
        if isinstance(summary, Count) and summary._by_step:
            assert self.levels is not None
            return self._count(turned > _on(self.levels, days), days)
        values = sign * summary._combine(turned)
        if self.present is not None:
            values = np.where(self.present[:, days].all(axis=1), values, np.nan)
        return self.direction * summary._of(values, sign, self.labels)

    def _count(self, passes: Any, days: Integers) -> Floats:
        struck = self.summary._combine(passes)
        if self.present is not None:
            struck = struck * self.present[:, days].all(axis=1)
        return weighted_sum(struck, self.summary.weights)  # type: ignore[attr-defined]


def _on(table: Floats, days: Integers) -> Floats:
    return table[:, days] if table.shape[1] > 1 else table[:, :, None]
