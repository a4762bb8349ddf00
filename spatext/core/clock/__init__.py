"""Time stamps of any calendar, and the regular clock that they lie on."""

from spatext.core.clock._calendar import (
    LEAP_DAY,
    day_of_year,
    full_clock,
    in_years,
    most_times_a_year,
    part_of_year,
    peak_start_month,
    peaks_by_year,
    require_dates,
    season,
    time_step,
    years_from,
)
from spatext.core.clock._climate import LATEST, Climate, ClimateLike
from spatext.core.clock._stamps import (
    DAY,
    as_index,
    one_clock,
    period_starts,
    plain_times,
    without_summer_time,
)
from spatext.core.clock._times import (
    Dates,
    ModelDates,
    are_monthly,
    as_dates,
    as_times,
    clock_columns,
    elapsed,
    lagged_times,
    nearest_clock,
    on_clock,
    runs_of,
    steady_dates,
    time_steps,
)
