"""Parameters, and the correlations and semivariograms that hold them."""

from spatext.models.structures._algebra import Product, Sum
from spatext.models.structures._base import (
    Anisotropic,
    Correlation,
    Nugget,
    Semivariogram,
    Structure,
    check_structure,
)
from spatext.models.structures._correlations import (
    Bessel,
    Cauchy,
    Exponential,
    Matern,
    PoweredExponential,
    Spherical,
    SquaredExponential,
)
from spatext.models.structures._covariates import CovariateDistance, LocalRange
from spatext.models.structures._parameters import (
    Parameter,
    Parametrized,
    Slot,
    parameter,
)
from spatext.models.structures._space_time import (
    Additive,
    Gneiting,
    Nonseparable,
    Separable,
    SpaceTimePower,
)
from spatext.models.structures._variograms import AxisPower, Bounded, Power
