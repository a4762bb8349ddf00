"""The outcome of a test, and the laws that p-values come from."""

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from spatext.utils._typing import Floats


@dataclass(frozen=True)
class TestResult:
    """The outcome of a statistical test.

    Attributes
    ----------
    statistic : float
        The test statistic.
    pvalue : float
        The chance of one as extreme, were the hypothesis true.
    hypothesis : str
        The null hypothesis.
    method : str
        The statistic and its law.
    notes : tuple of str
        What to bear in mind. If the p-value is NaN, the reason.
    """

    __test__ = False  # its name would make pytest collect it

    statistic: float
    pvalue: float
    hypothesis: str
    method: str
    notes: tuple[str, ...] = field(default=())

    def __str__(self) -> str:
        figures = f"statistic = {self.statistic:.4g}, p = {self.pvalue:.3g}"
        head = f"H0: {self.hypothesis}; {self.method}; {figures}"
        return "\n".join([head, *self.notes])


def hotelling_pvalue(statistic: float, q: int, df: float) -> float:
    """The tail of a χ² with q degrees whose covariance was estimated with `df`."""
    if np.isinf(df):
        return float(special.chdtrc(q, statistic))
    return float(special.fdtrc(q, df - q + 1, statistic * (df - q + 1) / (df * q)))


def weighted_pvalue(statistic: float, weights: Floats, df: float) -> float:
    """The tail of Σ weights × χ²₁, whose scale was estimated with `df` degrees.

    The sum is a mixture of χ² laws on the scale of its least weight (Ruben 1962),
    and the mixing law is a convolution of negative binomials.
    """
    weights = np.maximum(weights, 1e-4 * weights.max())
    odds = 1 - weights.min() / weights
    k = np.arange(int((40 + 2 * len(weights)) * weights.max() / weights.min()))
    # Each factor's generating function is √((1 − odds)/(1 − odds z)).
    z = np.exp(-2j * np.pi * k[: len(k) // 2 + 1] / len(k))
    spectrum = np.prod([np.sqrt((1 - o) / (1 - o * z)) for o in odds], axis=0)
    mixing = np.maximum(np.fft.irfft(spectrum, len(k)), 0)
    degrees, x = len(weights) + 2 * k, statistic / weights.min()
    tails = (
        special.chdtrc(degrees, x)
        if np.isinf(df)
        else special.fdtrc(degrees, df, x / degrees)
    )
    return float(min(mixing @ tails, 1))
