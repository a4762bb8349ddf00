"""Draw Gaussian and max-stable fields. Nothing here knows a model's class."""

from spatext.models.simulation._additive import simulate_additive, split_nugget
from spatext.models.simulation._disks import OVERLAP_TOLERANCE, disk_overlap, flat_disks
from spatext.models.simulation._factors import (
    FLATTENING_TOLERANCE,
    RANK_TOLERANCE,
    flat_points,
    use_valid_matrix,
)
from spatext.models.simulation._matrices import MAX_POINTS, LagFunction, check_memory
from spatext.models.simulation._spatial import (
    draw_truncated,
    simulate_brown_resnick,
    simulate_extremal_t,
    simulate_gaussian,
    simulate_separable_gaussian,
    simulate_truncated,
)
