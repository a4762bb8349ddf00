"""Dependence models, and the correlations and semivariograms they are built on.

Every parameter may be left as None, to be started from the data. A number is used
to simulate, and as one of the starts of a fit.
"""

from spatext.models._base import DependenceModel
from spatext.models._correlations import (
    Bessel,
    Cauchy,
    Exponential,
    Matern,
    PoweredExponential,
    Spherical,
    SquaredExponential,
)
from spatext.models._independent import GaussianCopula, Inverted
from spatext.models._json import from_json
from spatext.models._max_stable import (
    BrownResnick,
    ExtremalT,
    GeometricGaussian,
    Schlather,
    Smith,
    TruncatedExtremalGaussian,
)
from spatext.models._mixture import MaxMixture
from spatext.models._parameters import parameter
from spatext.models._space_time import MaxAutoregressive, SmithStorm, TruncatedStorm
from spatext.models._space_time_structures import (
    Additive,
    Gneiting,
    Separable,
    SpaceTimePower,
)
from spatext.models._structures import Correlation, Semivariogram
from spatext.models._student import StudentCopula
from spatext.models._variograms import AxisPower, Bounded, Power
from spatext.models._wrappers import Anisotropic, Nugget

__all__ = [
    "Additive",
    "Anisotropic",
    "AxisPower",
    "Bessel",
    "Bounded",
    "BrownResnick",
    "Cauchy",
    "Correlation",
    "DependenceModel",
    "Exponential",
    "ExtremalT",
    "GaussianCopula",
    "GeometricGaussian",
    "Gneiting",
    "Inverted",
    "Matern",
    "MaxAutoregressive",
    "MaxMixture",
    "Nugget",
    "Power",
    "PoweredExponential",
    "Schlather",
    "Semivariogram",
    "Separable",
    "Smith",
    "SmithStorm",
    "SpaceTimePower",
    "Spherical",
    "SquaredExponential",
    "StudentCopula",
    "TruncatedExtremalGaussian",
    "TruncatedStorm",
    "from_json",
    "parameter",
]
