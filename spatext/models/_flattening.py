"""Leave the sphere for a model that is not valid on it, if that changes little."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import numpy as np

from spatext._typing import Floats, Integers
from spatext.data import Lags, Sites
from spatext.data._sphere import east_and_north
from spatext.models._factors import IndefiniteError
from spatext.models._matrices import (
    LagFunction,
    PairLags,
    over_time,
    pair_matrix,
    row_blocks,
)

# How far leaving the sphere may move an extremal coefficient or a correlation.
FLATTENING_TOLERANCE = 0.02

T = TypeVar("T")


def use_valid_matrix(
    use: Callable[[Floats], T],
    structure: LagFunction,
    sites: Sites,
    n_steps: int = 1,
    *,
    directed: bool,
    diagonal: float = 1.0,
    summary: Callable[[Floats], Floats],
    summary_name: str = "extremal coefficients",
) -> tuple[T, str | None]:
    """Use the structure's matrix, leaving the sphere if it is invalid there.

    ``summary`` maps the matrix to the scale on which that change is judged. Returns
    the result, and the warning that is due.
    """
    n_points = len(sites) * n_steps
    evaluate = partial(pair_matrix, structure, n_sites=n_points, diagonal=diagonal)
    matrix = evaluate(over_time(partial(sites.lags, directed=directed), n_steps))
    try:
        return use(matrix), None
    except IndefiniteError as error:
        if sites.metric != "great_circle":
            raise ValueError(
                "The correlation or semivariogram is not valid at these sites, so no "
                f"process has it. {error} Check its parameters, and that it is valid "
                "in this number of dimensions."
            ) from None

    flat = evaluate(over_time(flat_lags(sites, directed=directed), n_steps))
    change = max(
        np.abs(summary(flat[rows]) - summary(matrix[rows])).max()
        for rows in row_blocks(n_points)
    )
    del matrix
    cause = (
        "The model is not valid on the sphere at these sites: with great-circle lags "
        "its covariance matrix has a negative eigenvalue."
    )
    stand_in = "lags in a local plane" if directed else "chord distances"
    if not change <= FLATTENING_TOLERANCE:
        raise ValueError(
            f"{cause} Using {stand_in} would change its {summary_name} by up to "
            f"{change:.2g}. Use a rougher, isotropic structure, or project the "
            'coordinates and use metric="euclidean".'
        )
    try:
        result = use(flat)
    except IndefiniteError:
        raise ValueError(
            f"{cause} Nor is it valid with {stand_in}. Check the parameters of its "
            "correlation or semivariogram."
        ) from None
    return result, (
        f"{cause} It was simulated with {stand_in}, which changes its {summary_name} "
        f"by at most {change:.2g}."
    )


def flat_lags(sites: Sites, *, directed: bool) -> PairLags:
    """Euclidean stand-ins for lags on the sphere, in which smooth models are valid.

    They are chords or, if directed, vectors in the azimuthal equidistant projection
    about the sites' centre.
    """
    points = flat_points(sites) if directed else sites.points

    def lags(first: Integers, second: Integers) -> Lags:
        vector = points[second] - points[first]
        return Lags(np.linalg.norm(vector, axis=1), vector if directed else None)

    return lags


def flat_points(sites: Sites) -> Floats:
    """The azimuthal equidistant projection of sites on a sphere, about their centre."""
    points = sites.points
    east, north = east_and_north(points.mean(axis=0, keepdims=True))[0]
    x, y, up = np.array([east, north, np.cross(east, north)]) @ points.T
    arc = np.arctan2(np.hypot(x, y), up) * np.linalg.norm(points[0])
    bearing = np.arctan2(y, x)
    return np.column_stack([arc * np.cos(bearing), arc * np.sin(bearing)])
