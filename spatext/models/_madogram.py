"""The F^λ-madogram of a max-mixture, in closed form."""

import numpy as np
from scipy import special

from spatext._typing import Floats


def mixture_madogram(
    a: Floats | float,
    theta_x: Floats | float,
    theta_y: Floats | float,
    power: Floats | float,
) -> Floats:
    """The madogram from the extremal coefficients of the two components.

    It is λ/(1 + λ) − ∫ C(u, u) d(u^λ), as in Abu-Awwad, Maume-Deschamps and
    Ribereau, where C(u, u) = u^(aθX) (2v − 1 + (1 − v)^θY) and v = u^(1−a).
    """
    b = 1 - np.asarray(a, dtype=float)
    base = a * theta_x + power
    # The beta function as a ratio of gammas stays accurate as b vanishes.
    rising = special.poch(base / np.maximum(b, 1e-30) + 1, theta_y)
    beta_term = special.gamma(theta_y + 1) / rising
    return power * (1 / (1 + power) - 2 / (base + b) + (1 - beta_term) / base)
