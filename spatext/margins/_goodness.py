"""The Anderson–Darling test of a law that was fitted to the same values."""

import numpy as np

from spatext._typing import Floats
from spatext.margins._family import Family

# The null law has all but reached its limit by this many values.
_LONGEST = 300
_SHAPE_STEP = 0.05


def anderson_darling(x: Floats) -> Floats:
    """A² of each row of standard exponential scores; NaN for an empty row."""
    x = np.sort(x, axis=1)
    n = (~np.isnan(x)).sum(axis=1, keepdims=True)
    weight = 2 * np.arange(x.shape[1]) + 1
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = (2 * n - weight) * x - weight * np.log(-np.expm1(-x))
        return np.nansum(terms, axis=1) / n[:, 0] - n[:, 0]


def bootstrap_pvalues(
    family: Family,
    y: Floats,
    params: Floats,
    n_resamples: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    """Each row's A², and the share of refitted random rows that do as badly.

    The null law depends only on the shape and the number of values, so rows that are
    alike in both share their resamples.
    """
    statistic = anderson_darling(family.tail(y, params))
    counts = np.minimum((~np.isnan(y)).sum(axis=1), _LONGEST)
    cells = np.column_stack([counts, np.round(params[:, 2] / _SHAPE_STEP)])
    pvalue = np.full(len(y), np.nan)
    for cell in np.unique(cells[~np.isnan(statistic)], axis=0):
        truth = np.tile([0.0, 1.0, max(cell[1] * _SHAPE_STEP, -0.95)], (n_resamples, 1))
        resamples = family.draw(truth, int(cell[0]), rng)
        refits, _ = family.fit(resamples, truth)
        null = anderson_darling(family.tail(resamples, refits))
        # The rows at hand had a maximum, so they are compared with those that do.
        null = np.sort(null[~np.isnan(null)])
        rows = (cells == cell).all(axis=1)
        as_bad = len(null) - null.searchsorted(statistic[rows])
        pvalue[rows] = (as_bad + 1) / (len(null) + 1)
    return statistic, pvalue
