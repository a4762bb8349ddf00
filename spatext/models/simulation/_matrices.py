"""The matrix of a structure over sites and times, and the limits to its size."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy.linalg import toeplitz

from spatext.core import Lags
from spatext.utils import Floats, Integers, require_memory

# The most rows in a matrix of a space-time model, for which it takes 1.7 GB and up to
# minutes.
MAX_POINTS = 10_000
# A matrix, its factor and a mask; the fields and two working copies.
_BYTES_PER_ENTRY, _BYTES_PER_VALUE = 17, 24
LagFunction: TypeAlias = Callable[[Lags], Floats]
PairLags: TypeAlias = Callable[[Integers, Integers], Lags]

PAIRS_PER_BLOCK = 2**18


def check_joint(n_sites: int, n_times: int) -> None:
    """Refuse a joint matrix of all sites and times that is too large."""
    n_points = int(n_sites) * int(n_times)
    if n_points > MAX_POINTS:
        fits = [
            f"{MAX_POINTS // other:,} {name}"
            for name, other in [("times at these sites", n_sites), ("sites", n_times)]
            if other <= MAX_POINTS
        ]
        raise ValueError(
            f"This model is simulated through the joint matrix of {n_sites:,} sites at "
            f"{n_times:,} times: {n_points:,} points and {_gigabytes(n_points**2)}. "
            f"The limit is {MAX_POINTS:,} points. Use at most "
            f"{' or '.join(fits) or 'that many'}. BrownResnick on SpaceTimePower or "
            "Additive, SmithStorm and MaxAutoregressive need no such matrix."
        )
    check_memory(n_sites, n_times, n_rows=n_points)


def check_axes(n_sites: int, n_times: int) -> None:
    """Refuse one matrix of the sites and another of the times, if too large."""
    if max(n_sites, n_times) > 2 * MAX_POINTS:
        raise ValueError(
            f"An exact simulation of {n_sites:,} sites at {n_times:,} consecutive "
            f"times needs {_gigabytes(n_sites**2 + n_times**2)} for a matrix of "
            f"each. The limit is {2 * MAX_POINTS:,} sites and as many times."
        )
    check_memory(n_sites, n_times, n_rows=int(np.hypot(n_sites, n_times)))


def check_memory(n_sites: int, n_times: int, n_rows: int | None = None) -> None:
    """Refuse a simulation that cannot fit, before anything is allocated.

    Its matrix has ``n_rows`` rows, by default one for each site.
    """
    n_rows = n_sites if n_rows is None else n_rows
    n_values = int(n_sites) * int(n_times)
    require_memory(
        _BYTES_PER_ENTRY * int(n_rows) ** 2 + _BYTES_PER_VALUE * n_values,
        f"An exact simulation of {n_sites:,} sites at {n_times:,} times",
        "Use fewer sites (the need grows as their square), or a smaller n_times in "
        "each call.",
    )


def _gigabytes(n_entries: int) -> str:
    return f"{_BYTES_PER_ENTRY * int(n_entries) / 1e9:,.1f} GB"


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
