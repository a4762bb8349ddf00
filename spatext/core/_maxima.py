"""Maxima and minima over blocks of time."""

from calendar import month_name
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatext.core._lazy import is_labelled_array, keep, labelled_lazy, whole_records
from spatext.core._values import (
    LazyValues,
    Values,
    as_length,
    check_records,
    check_share,
)
from spatext.core.clock import (
    DAY,
    Dates,
    ModelDates,
    as_dates,
    day_of_year,
    first_month,
    full_clock,
    month_starts,
    peak_start_month,
    require_dates,
    runs_of,
    season_days,
    time_step,
    time_steps,
    years_from,
)
from spatext.exceptions import DataWarning
from spatext.utils import (
    Booleans,
    Floats,
    Integers,
    is_count,
    listing,
    stations_named,
    warn,
)

_LONGEST = {"month": 31, "season": 92, "year": 366, "water_year": 366}
_YEARS = ("year", "water_year")


class _Default(int):
    """A default that can be told from the same number, given on purpose."""


_OCTOBER = _Default(10)


class _Blocks(NamedTuple):
    labels: pd.Index
    #: The block of each time, or -1.
    block: Integers
    #: How many of the times that its block should have each time stands for.
    due: Integers
    #: How many times each block should have.
    size: Integers


def block_maxima(
    y: Any,
    freq: Any,
    *,
    min_share: float = 0.8,
    start_month: int | None = _OCTOBER,
    months: Collection[int] | None = None,
    duration: Any = 1,
) -> Any:
    """Return each station's maximum in each block of time.

    A dry block is a real zero. A block with too few values is NaN, and a date that
    is absent from `y` is as missing as a NaN. Where the whole network covers only a
    part of every year, such as April to October, a year needs only its share of that
    part, and shorter blocks outside it are left out. Annual peaks that are dated by
    their day are gathered by year, and `min_share` does not apply to them.

    Parameters
    ----------
    y : DataFrame or array-like of shape (n_stations, n_times)
        The records, with dates or periods as columns unless `freq` is a count.
    freq : {"month", "season", "year", "water_year"}, str, Timedelta or int
        The blocks: by the calendar, of a fixed length such as ``"6h"`` from the
        first midnight, or of a count of steps from the first time. Seasons are
        December to February, March to May and so on.
    min_share : float, default=0.8
        The least share of a block's times at which a station must have a value.
    start_month : int, optional
        The first month of a year, or of its first season. By default a water year
        starts in October and the seasons in December. A year starts in January, unless
        `months` or the record cover a season across New Year, when it starts with that.
    months : collection of int, optional
        Use only these months, such as ``[6, 7, 8]`` for summer maxima by year.
    duration : int, str or Timedelta, default=1
        First add up each run of so many steps, or of this length, such as ``"3D"``. A
        total is dated by its last step, and is missing if any of its values is.

    Returns
    -------
    DataFrame of shape (n_stations, n_blocks)
        The columns are periods for months and seasons (2001Q1 is the winter that
        ends in 2001), the years in which yearly blocks end, the starts of blocks of
        a fixed length, or the numbers of counted blocks. For a Dask-backed `y` it is
        a DataArray or a Dask array, as `y` is, that stays on the workers.

    Warns
    -----
    DataWarning
        If values are left out with a block that has too few, or if yearly maxima
        are those of a part of the year, or if the step or the hour of reading changes.

    Examples
    --------
    >>> days = pd.date_range("2001-01-01", "2001-03-31")
    >>> y = pd.DataFrame(0.0, index=["A"], columns=days)
    >>> y.loc["A", "2001-01-20"], y.loc["A", days.month == 3] = 12.5, np.nan
    >>> block_maxima(y, "month")
    month  2001-01  2001-02  2001-03
    A         12.5      0.0      NaN
    """
    return _block_extremes(y, freq, min_share, start_month, months, duration, np.fmax)


def block_minima(
    y: Any,
    freq: Any,
    *,
    min_share: float = 0.8,
    start_month: int | None = _OCTOBER,
    months: Collection[int] | None = None,
    duration: Any = 1,
) -> Any:
    """Return each station's minimum in each block of time, for ``tail="lower"``.

    The arguments and the result are those of :func:`block_maxima`. For cold, take
    ``months=[12, 1, 2]`` or ``start_month=7``, so that no winter is split.

    Examples
    --------
    >>> block_minima([[3, 1, 4, 2, 5, 9]], 3).to_numpy()
    array([[1., 2.]])
    """
    return _block_extremes(y, freq, min_share, start_month, months, duration, np.fmin)


def _block_extremes(
    y: Any,
    freq: Any,
    min_share: float,
    start_month: Any,
    months: Any,
    duration: Any,
    pick: np.ufunc,
) -> Any:
    values, stations = check_records(y)
    values = _totals(values, duration)
    share = check_share(min_share)
    start_month = None if start_month is _OCTOBER else start_month
    if months is not None:
        months = np.ravel([*months] if np.iterable(months) else months).tolist()
    for month in [*([] if start_month is None else [start_month]), *(months or [])]:
        if not is_count(month) or month > 12:
            raise ValueError(
                f"start_month and months take numbers from 1 to 12; got {month!r}."
            )
    if start_month is not None and freq not in ("season", *_YEARS):
        raise ValueError(
            f"start_month has no meaning for freq={freq!r}. Leave it out, or take "
            "maxima by 'year', 'water_year' or 'season'."
        )
    if not is_count(freq):
        blocks = _blocks_of_peaks(values, freq, start_month, months) or _blocks_by_date(
            values.times, values.counts, freq, start_month, months
        )
    elif months is None:
        blocks = _blocks_by_count(values.times, int(freq))
    else:
        raise ValueError("months needs blocks by date, such as freq='year'.")

    if isinstance(values, LazyValues):
        both = keep([_lazy_maxima(values.lazy, blocks, pick)])[0]
    else:
        both = _maxima(values.array, blocks, pick)
    maxima, counts = both[0], both[1]
    short = (counts < share * blocks.size) & ~np.isnan(maxima)
    if (by_block := np.asarray(short.sum(axis=0))).any():
        warn(
            f"{by_block.sum()} of the {short.size} "
            f"{'maxima' if pick is np.fmax else 'minima'} are NaN, since their blocks "
            f"have values at less than min_share={min_share:g} of their times: at "
            f"{stations_named(stations[np.asarray(short.any(axis=1))])}, in "
            f"{listing(blocks.labels[by_block > 0])}. Lower min_share to keep them.",
            DataWarning,
        )
    maxima = np.where(short, np.nan, maxima)
    if not isinstance(values, LazyValues):
        return pd.DataFrame(maxima, stations, blocks.labels)
    if is_labelled_array(y):
        return labelled_lazy(maxima, stations, blocks.labels)
    return maxima


def _totals(values: Values, duration: Any) -> Values:
    steps: Any = duration
    length = as_length(duration)
    if length and (dates := as_dates(values.times)) is not None:
        step = time_step(dates)
        steps = length // step if not length % step else None
    if not is_count(steps):
        raise ValueError(
            "duration must be a number of steps or, for dates, a length that is a "
            f"whole number of the record's steps, such as '3D'; got {duration!r}."
        )
    if steps == 1:
        return values
    if not (runs := runs_of(values.times, min(steps, len(values.times) + 1))).size:
        raise ValueError(f"y has no run of times as long as duration={duration!r}.")
    columns = np.tile(np.arange(len(values.times)), (steps, 1))
    columns[:, runs[-1]] = runs
    array = values.lazy if isinstance(values, LazyValues) else values.array
    has_run = np.where(np.isin(columns[-1], runs[-1]), 0.0, np.nan)
    return type(values)(sum((array[:, row] for row in columns), has_run), values.times)


def _maxima(array: Floats, blocks: _Blocks, pick: np.ufunc) -> Floats:
    """The maxima by station and block, and then the counts of values that are due."""
    due = ~np.isnan(array) * blocks.due.astype(np.int32)
    maxima = _by_block(pick, array, blocks, np.nan)
    return np.array([maxima, _by_block(np.add, due, blocks, 0)])


def _lazy_maxima(array: Any, blocks: _Blocks, pick: np.ufunc) -> Any:
    """`_maxima` of a Dask array, in runs of blocks about as long as its chunks."""
    n_blocks = len(blocks.labels)
    sizes = np.bincount(blocks.block[blocks.block >= 0], minlength=n_blocks)
    run = (sizes.cumsum() - sizes) // array.chunksize[1]
    parts = []
    for own in np.split(np.arange(n_blocks), np.flatnonzero(np.diff(run)) + 1):
        times = np.flatnonzero((blocks.block >= own[0]) & (blocks.block <= own[-1]))
        # A run with no times takes one of no block, since no chunk may be empty.
        block = blocks.block[times] - own[0] if times.size else np.array([-1])
        times = times if times.size else np.array([0])
        some = _Blocks(blocks.labels[own], block, blocks.due[times], blocks.size[own])
        whole = whole_records(array[:, times])
        parts.append(
            whole.map_blocks(
                partial(_maxima, blocks=some, pick=pick),
                new_axis=0,
                chunks=(2, whole.chunks[0], len(own)),
                meta=np.empty((0, 0, 0)),
            )
        )
    return np.concatenate(parts, axis=2)


def _by_block(reduce: np.ufunc, array: Any, blocks: _Blocks, empty: float) -> Floats:
    order = np.argsort(blocks.block, kind="stable")
    found, starts = np.unique(blocks.block[order], return_index=True)
    # The spare column takes the times of no block.
    result = np.full((len(array), len(blocks.labels) + 1), empty, dtype=float)
    result[:, found] = reduce.reduceat(array.take(order, axis=1), starts, axis=1)
    return result[:, :-1]


def _blocks_by_count(times: pd.Index, count: int) -> _Blocks:
    block = time_steps(times) // count
    labels = pd.RangeIndex(block.max() + 1, name="block")
    return _Blocks(labels, block, np.ones(len(times), int), np.full(len(labels), count))


def _blocks_of_peaks(
    values: Values, freq: Any, start_month: int | None, months: list[int] | None
) -> _Blocks | None:
    """Years that need only one value each, if the values are annual peaks."""
    if freq not in _YEARS or (dates := as_dates(values.times)) is None:
        return None
    # So few values fit in memory, even if they are on the workers.
    n_values = values.counts.sum()
    n_stations = len(values.lazy if isinstance(values, LazyValues) else values.array)
    if not 0 < n_values <= n_stations * (np.ptp(dates.year) + 2) * 1.1:
        return None
    if (own := peak_start_month(values.array, dates)) is None:
        return None
    if months is not None:
        raise ValueError(
            "Each station has one value a year, and such annual peaks cannot give the "
            f"maxima of months={months}. Leave months out, or use the full records."
        )
    start = start_month or (own if freq == "year" else 10)
    years = years_from(dates, start).to_numpy()
    labels = pd.Index(np.arange(years.min(), years.max() + 1), name=freq)
    maxima = _Blocks(
        labels, years - years.min(), np.ones_like(years), np.ones(len(labels), int)
    )
    lost = int(
        n_values - np.isfinite(_by_block(np.fmax, values.array, maxima, np.nan)).sum()
    )
    if lost or (start_month is None and freq == "year" and own != 1):
        warn(
            f"The values are annual peaks of years from {month_name[own]}, and are "
            f"gathered in years from {month_name[start]}, which leaves out {lost} as "
            "the lesser in their year. Pass start_month= to choose the years.",
            DataWarning,
        )
    return maxima


def _blocks_by_date(
    times: pd.Index,
    counts: Integers,
    freq: Any,
    start_month: int | None,
    months: list[int] | None,
) -> _Blocks:
    named = isinstance(freq, str) and freq in _LONGEST
    length = _LONGEST[freq] * DAY if named else as_length(freq)
    if length is None:
        raise ValueError(
            f"freq must be one of {listing(_LONGEST)}, a fixed length such as '6h', or "
            f"a count of steps; got {freq!r}."
        )
    dates = require_dates(times, f"freq={freq!r}", "give a count of steps")
    if (step := time_step(dates)) > length:
        raise ValueError(
            f"Blocks of freq={freq!r} are shorter than the time step of y. Use longer "
            "ones."
        )
    clock, ticks, spans = full_clock(dates, counts, length)
    if spans.max() * step > length:
        raise ValueError(
            f"Blocks of freq={freq!r} are shorter than the time step of a part of y. "
            "Use longer ones, or leave out that part."
        )
    observed = np.zeros(len(clock), dtype=bool)
    observed[ticks[counts > 0]] = True
    days, wanted = day_of_year(clock), clock.month.isin(months or range(1, 13))
    if months == [] or not wanted[ticks].any():
        raise ValueError(f"y has no date in months={months!r}. Choose other months.")
    # Months that are asked for are all due, whatever the record covers.
    if months is None:
        season = season_days(days[observed], clock.year[observed], step)
    else:
        season = np.isin(month_starts(clock).searchsorted(range(366), "right"), months)
    covered, yearly = season[days], freq in _YEARS
    due = covered if yearly else wanted
    if start_month is None:
        start_month = _first_month(season, clock, freq) if yearly else 12
    if yearly and months is None and not covered.all():
        _warn_of_season(clock, covered, start_month)
    if named:
        label = _calendar_labels(clock, freq, start_month)
    else:
        label = _block_starts(clock, dates.min(), length)
    block, labels = pd.factorize(label, sort=True)

    kept = np.unique(block[covered | (observed & wanted)])
    kept = kept[(kept >= block[ticks].min()) & (kept <= block[ticks].max())]
    return _Blocks(
        labels[kept].rename(freq if named else "start"),
        np.where(wanted[ticks], pd.Index(kept).get_indexer(block[ticks]), -1),
        due[ticks] * spans,
        np.bincount(block[due], minlength=len(labels))[kept],
    )


def _first_month(season: Booleans, clock: Dates, freq: str) -> int:
    """The month in which a year starts, so as not to cut the season in two."""
    start = first_month(season, clock, 1 if freq == "year" else 10)
    if freq == "year" or start == 10:
        return start
    warn(
        "Water years start in October, which cuts the season in two, so one event may "
        f"count in two years. Pass start_month={start} to keep each season whole.",
        DataWarning,
    )
    return 10


def _calendar_labels(clock: Dates, freq: str, start_month: int) -> pd.Index:
    if freq in _YEARS:
        return years_from(clock, start_month)
    periods = pd.PeriodIndex.from_ordinals(
        12 * (clock.year.astype(np.int64) - 1970) + clock.month - 1, freq="M"
    )
    seasons = pd.offsets.QuarterEnd(startingMonth=(start_month - 2) % 12 + 1)
    return periods if freq == "month" else periods.asfreq(seasons)


def _block_starts(clock: Dates, first: Any, length: pd.Timedelta) -> pd.Index:
    if isinstance(clock, ModelDates):
        into_block = clock.since_midnight(first) % length
        return pd.Index(clock.values - into_block.to_pytimedelta())
    local = clock.tz_localize(None)
    elapsed = (local - first.tz_localize(None).normalize()) % length
    # Longer blocks follow the wall clock, but the hour that autumn repeats is two.
    return (clock if length <= pd.Timedelta(hours=1) else local) - elapsed


def _warn_of_season(clock: Dates, covered: Booleans, start_month: int) -> None:
    change = np.flatnonzero(covered[1:] != covered[:-1])
    starts, ends = change[covered[change + 1]] + 1, change[covered[change]]
    first, last = clock[starts[0]], clock[ends[ends >= starts[0]][0]]
    warn(
        "The record covers only a part of each year, as from "
        f"{first.day} {month_name[first.month]} to {last.day} "
        f"{month_name[last.month]}, so the yearly maxima and min_share refer to that "
        f"part, in years from {month_name[start_month]}. Pass months= and start_month= "
        "to choose the part and the years yourself.",
        DataWarning,
    )
