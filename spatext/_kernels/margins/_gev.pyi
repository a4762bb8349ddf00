from enum import IntEnum

from spatext.utils import Floats, Integers

class Status(IntEnum):
    CONVERGED = 0
    SHAPE_FALLS = 1
    SHAPE_GROWS = 2
    STALLED = 3

def gev_derivatives(
    y: Floats, params: Floats, peaks: bool = False
) -> tuple[Floats, Floats, Floats]: ...
def gev_regression(
    y: Floats, weights: Floats, basis: Floats, owner: Integers, peaks: bool
) -> tuple[Floats, Floats, Floats]: ...
def fit_gev(
    y: Floats, start: Floats, free_shape: bool, peaks: bool
) -> tuple[Floats, Integers]: ...
