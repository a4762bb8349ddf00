"""The matrix of a correlation or a semivariogram, over sites and times."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.linalg import toeplitz

from spatext._typing import Floats, Integers
from spatext.data._lags import Lags

LagFunction: TypeAlias = Callable[[Lags], Floats]
PairLags: TypeAlias = Callable[[Integers, Integers], Lags]

PAIRS_PER_BLOCK = 2**18


def pair_matrix(
    structure: LagFunction, lags: PairLags, n_sites: int, *, diagonal: float
) -> Floats:
    """Evaluate a structure once for each pair of distinct sites."""
    matrix = np.full((n_sites, n_sites), diagonal)
    index = np.arange(n_sites)
    for rows in row_blocks(n_sites):
        first, second = np.nonzero(index[rows, None] < index)
        if not len(first):
            break
        first += rows.start
        values = structure(lags(first, second))
        if np.isnan(values).any():
            pair = np.isnan(values).argmax()
            raise ValueError(
                "The correlation or semivariogram is NaN between the sites at "
                f"positions {first[pair]} and {second[pair]}. Check its parameters."
            )
        matrix[first, second] = matrix[second, first] = values
    return matrix


def time_matrix(structure: LagFunction, n_times: int, *, diagonal: float) -> Floats:
    """Evaluate a structure between consecutive times at one station."""
    steps = np.arange(float(n_times))
    values = structure(Lags(np.zeros(n_times), time=steps, distinct=False))
    return toeplitz(np.append(diagonal, values[1:]))


def over_time(lags: PairLags, n_steps: int) -> PairLags:
    """Lags between points that are numbered by site and then by time."""
    if n_steps == 1:
        return lags

    def joint(first: Integers, second: Integers) -> Lags:
        (i, start), (j, stop) = np.divmod(first, n_steps), np.divmod(second, n_steps)
        return replace(lags(i, j), time=(stop - start).astype(float), distinct=i != j)

    return joint


def row_blocks(n_sites: int) -> list[slice]:
    """Cut a square matrix into blocks whose temporary arrays stay small."""
    step = max(1, PAIRS_PER_BLOCK // n_sites)
    return [slice(start, start + step) for start in range(0, n_sites, step)]
