"""Sites, times, values, pairs, distance classes, blocks and ties: one of each."""

from spatext.core._anomalies import deseasonalize, dry_anomalies, with_dry_ties
from spatext.core._blocks import (
    LEAST_BLOCKS,
    TimeBlocks,
    check_enough,
    choose_blocks,
    jackknife_pieces,
    memory,
    short_blocks,
)
from spatext.core._classes import DistanceClasses, check_directions, nearest_direction
from spatext.core._coarsening import coarsen_maxima
from spatext.core._columns import GEOGRAPHIC, PROJECTED, find_columns, usual_axis
from spatext.core._doubts import (
    code_doubts,
    input_doubts,
    seam_doubts,
    warn_of_input,
    warn_of_network,
)
from spatext.core._geometry import (
    EARTH_RADIUS,
    Ends,
    Lags,
    check_lags,
    east_and_north,
    lag_vectors,
)
from spatext.core._lazy import (
    is_labelled_array,
    keep,
    labelled_lazy,
    lazy_array,
    run,
    stand_in,
    task,
)
from spatext.core._maxima import block_maxima, block_minima
from spatext.core._neighbors import (
    Places,
    check_pair_count,
    own_station,
    smallest_distance,
    typical_spacing,
    warn_of_far_places,
    widen,
)
from spatext.core._pairs import (
    Pairs,
    Weights,
    check_cutoff,
    no_pair_error,
    select_pairs,
    stream_pairs,
)
from spatext.core._pieces import Pieces, cut_tiles
from spatext.core._sites import (
    Sites,
    check_new_sites,
    check_shape,
    check_sites,
    check_stations,
    make_sites,
)
from spatext.core._splitters import SpatialBlockKFold
from spatext.core._tables import as_floats, as_table, quiet_nan, row_labels
from spatext.core._ties import Ties, threshold_at
from spatext.core._values import LazyValues, Values, check_informative, check_values
from spatext.core.clock import (
    LATEST,
    Calendar,
    Climate,
    ClimateLike,
    ModelDates,
    as_dates,
    as_index,
    as_times,
    clock_columns,
    in_years,
    lagged_times,
    on_clock,
    one_clock,
    part_of_year,
    period_starts,
    plain_times,
    require_dates,
    runs_of,
    time_steps,
    without_summer_time,
)
from spatext.utils import check_unique
