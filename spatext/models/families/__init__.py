"""The dependence models."""

from spatext.models.families._base import DependenceModel
from spatext.models.families._candidates import candidates, dependence_class
from spatext.models.families._compiled import CompiledModel
from spatext.models.families._independent import (
    GaussianCopula,
    Inverted,
    mixture_madogram,
)
from spatext.models.families._max_stable import (
    BrownResnick,
    ExtremalT,
    GeometricGaussian,
    MaxStable,
    Schlather,
    Smith,
    TruncatedExtremalGaussian,
)
from spatext.models.families._mixture import (
    MaxMixture,
    TabulatedMixture,
    TabulatedVariogram,
    tabulated_mixture,
)
from spatext.models.families._space_time import (
    MaxAutoregressive,
    SmithStorm,
    TruncatedStorm,
)
from spatext.models.families._student import StudentCopula
