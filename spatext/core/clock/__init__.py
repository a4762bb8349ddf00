"""Time stamps of any calendar, and the regular clock that they lie on."""

from spatext.core.clock._calendar import Calendar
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
    month_starts,
    nearest_clock,
    on_clock,
    runs_of,
    steady_dates,
    time_step,
    time_steps,
)
from spatext.core.clock._years import (
    LEAP_DAY,
    day_of_year,
    days_in_a_year,
    first_month,
    full_clock,
    in_years,
    part_of_year,
    peak_start_month,
    peaks_by_year,
    require_dates,
    season_days,
    years_from,
)
