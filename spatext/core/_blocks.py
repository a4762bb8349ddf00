"""Blocks of time that are nearly independent of each other."""

from collections.abc import Callable
from functools import cached_property, partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import fft

from spatext.core._values import Values
from spatext.core.clock import Calendar, as_dates, plain_times
from spatext.exceptions import InferenceWarning
from spatext.utils import Floats, Integers, warn

LEAST_BLOCKS, _FEW_BLOCKS, _USUAL_BLOCKS, _MOST_YEARS = 5, 10, 20, 25


class TimeBlocks:
    """The blocks that the user asked for or, on first use, ones that suit the data.

    `activity` gives how extreme each time is, over all the stations. `counts` has the
    number of values at each time, if some times may have none.
    """

    def __init__(
        self,
        blocks: Any,
        times: pd.Index,
        activity: Callable[[], Floats],
        counts: Any = 1,
    ) -> None:
        self._given = given_blocks(blocks, times)
        self._times, self._activity, self._counts = times, activity, counts
        self.doubts: list[str] = []

    @classmethod
    def numbered(cls, labels: Integers, times: pd.Index) -> Self:
        """Blocks that were chosen before."""
        blocks = cls(None, times, partial(np.zeros, len(times)))
        blocks._given = labels
        return blocks

    @cached_property
    def activity(self) -> Floats:
        return self._activity()

    @cached_property
    def labels(self) -> Integers:
        """The block of each time."""
        if self._given is not None:
            return self._given
        # Blank times get the mean activity, so that a gap does not pass for a memory.
        is_observed = self._counts > 0
        filled = np.where(
            is_observed, self.activity, self.activity.mean(where=is_observed)
        )
        labels, span = choose_blocks(self._times, filled)
        if span > 1 and (length := len(labels) / (labels.max() + 1)) < 2 * span:
            self.doubts.append(
                f"The series remembers about {span:.0f} time steps, which is long "
                f"beside blocks of {length:.0f}, so standard errors may be too small. "
                "Remove trends and seasons, or give independent periods as blocks=."
            )
            warn(self.doubts[0], InferenceWarning)
        return labels

    def shares(self, values: Values, n_parameters: int) -> Floats:
        """Each block's share of the values, if enough blocks have any."""
        share = np.bincount(self.labels, values.counts) / values.counts.sum()
        check_enough(int(np.sum(share > 0)), "blocks of time with data", n_parameters)
        return share

    def notes(self) -> list[str]:
        count = self.labels.max() + 1
        return [f"Standard errors drop each of {count} blocks of time.", *self.doubts]


def check_enough(count: int, what: str, n_parameters: int) -> None:
    if count <= max(n_parameters, 2):
        raise ValueError(
            f"{count} {what} are too few for the standard errors of {n_parameters} "
            "parameters. Use more, or a simpler model."
        )


def jackknife_pieces(parts: Floats, share: Floats) -> Floats:
    """Centre and scale what each block adds, along a last axis, for unequal blocks.

    For equal ones the outer products sum to the usual jackknife covariance.
    """
    return (parts - share * parts.sum(axis=-1, keepdims=True)) / np.sqrt(1 - share)


def memory(series: Floats, times: pd.Index) -> float:
    """How many times carry the information of one: 1 for independent times.

    This is the integrated autocorrelation, summed over pairs of lags while they
    stay positive (Geyer 1992). It is 1 unless the first lag is beyond chance.
    """
    if (dates := as_dates(times)) is not None:
        series = series[dates.argsort()]
    centred, n = series - series.mean(), len(series)
    if n < 8 or not centred.any():
        return 1.0
    size = fft.next_fast_len(2 * n)
    covariance = fft.irfft(np.abs(fft.rfft(centred, size)) ** 2, size)[:n]
    correlation = covariance / covariance[0]
    if correlation[1] < 2.58 / np.sqrt(n):
        return 1.0
    paired = correlation[: n // 4 * 2].reshape(-1, 2).sum(axis=1)
    return float(2 * paired[np.cumprod(paired > 0, dtype=bool)].sum() - 1)


def given_blocks(blocks: Any, times: pd.Index) -> Integers | None:
    """Number each time's block as the user asks; None leaves the choice to us."""
    n = len(times)
    if blocks is None:
        return None
    if isinstance(blocks, Integral):
        if int(blocks) > n:
            raise ValueError(f"{n} times are too few for blocks={blocks}.")
        labels = _equal_blocks(times, max(int(blocks), 1))
    elif isinstance(blocks, str):
        labels = _calendar_blocks(blocks, times)
    else:
        labels = np.asarray(blocks)
        if labels.shape != (n,) or pd.isna(labels).any():
            raise ValueError(
                f"blocks must hold a label for each of the {n} times, with none "
                f"missing; got shape {labels.shape}."
            )
    codes = pd.factorize(labels)[0]
    if codes.max() + 1 < LEAST_BLOCKS:
        raise ValueError(
            f"blocks gives {codes.max() + 1} blocks, too few for standard errors. Use "
            f"at least {LEAST_BLOCKS}, and better {_USUAL_BLOCKS}."
        )
    return codes


def choose_blocks(times: pd.Index, activity: Floats) -> tuple[Integers, float]:
    """Whole years where there are enough, and else runs much longer than the memory.

    Also returns the memory of `activity`, which whole years are taken to outlast.
    """
    n = len(times)
    if n < LEAST_BLOCKS:
        raise ValueError(
            f"{n} times are too few for the jackknife, which needs {LEAST_BLOCKS} "
            "blocks of time. Use more data."
        )
    if (calendar := Calendar(times)).dates is not None and not times.hasnans:
        years = np.unique(calendar.years_of(times), return_inverse=True)[1]
        n_years = years.max() + 1
        if n_years >= _FEW_BLOCKS and n >= 4 * n_years:
            return years // -(-n_years // _MOST_YEARS), 1.0
    span = memory(activity, times)
    count = _USUAL_BLOCKS if span == 1 else min(int(n / (5 * span)), _USUAL_BLOCKS)
    count = min(max(count, _FEW_BLOCKS), n)
    return _equal_blocks(times, count), span


def short_blocks(times: pd.Index, span: float) -> Integers:
    """As many as outlast a memory of `span`, for a covariance of many statistics."""
    n = len(times)
    return _equal_blocks(
        times, n if span == 1 else min(max(int(n / (8 * span)), _FEW_BLOCKS), n)
    )


def _equal_blocks(times: pd.Index, count: int) -> Integers:
    position = np.arange(len(times))
    if (dates := as_dates(times)) is not None:
        position = dates.argsort().argsort()
    return position * count // len(times)


def _calendar_blocks(name: str, times: pd.Index) -> Integers:
    months = {"year": 12, "season": 3, "month": 1}
    if name not in months:
        raise ValueError(
            f"blocks must be a count, one of {list(months)}, or a label for each time; "
            f"got {name!r}."
        )
    times = plain_times(times)
    dates, is_year = as_dates(times), times.dtype.kind in "iu" and times.min() > 999
    if name == "year" and (is_year or dates is not None):
        return Calendar(times).years_of(times).to_numpy()
    if dates is None:
        raise ValueError(
            f"blocks={name!r} needs dates as the columns of y. Give a count, or a "
            "label for each time."
        )
    # December belongs to the winter that follows.
    return (
        np.asarray(dates.year * 12 + dates.month - (name != "season")) // months[name]
    )
