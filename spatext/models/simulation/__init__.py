"""Draw Gaussian and max-stable fields. Nothing here knows a model's class."""

from spatext.models.simulation._additive import simulate_additive, split_nugget
from spatext.models.simulation._disks import disk_overlap, still_disks
from spatext.models.simulation._grid import grid_process
from spatext.models.simulation._logistic import LogisticStorms
from spatext.models.simulation._matrices import (
    RANK_TOLERANCE,
    LagFunction,
    check_axes,
    check_joint,
    check_memory,
    field_seconds,
    pair_matrix,
)
from spatext.models.simulation._moving import (
    in_plane,
    simulate_drifting,
    simulate_drifting_smith,
    simulate_moving_disks,
    simulate_still,
)
from spatext.models.simulation._pareto import Functional, pareto_events
from spatext.models.simulation._processes import (
    BrownResnickProcess,
    ExtremalTProcess,
    GaussianProcess,
    Process,
    StudentSampler,
    TruncatedProcess,
    from_student,
)
from spatext.models.simulation._random_scales import ScaledSampler, ShiftedSampler
from spatext.models.simulation._samplers import (
    InvertedSampler,
    Known,
    MaximumSampler,
    Sampler,
)
