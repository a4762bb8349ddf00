"""Models that lie a few standard errors from the fit, along each axis of its error.

Exact draws of two models share few random numbers. The replicates lie so close that
their differences would be mostly Monte Carlo noise, so the effect of the dependence is
measured over these longer steps, and scaled back to the replicates.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from spatext.core import jackknife_pieces
from spatext.models import DependenceModel
from spatext.utils import Floats

_REACH, _LONGEST = 2.0, 2.0


class Direction(NamedTuple):
    """Two models that are `span` standard errors apart."""

    below: DependenceModel
    above: DependenceModel
    span: float
    #: Each block's part in one standard error, as a unit vector.
    parts: Floats


def directions(
    model: DependenceModel, replicates: Mapping[int, DependenceModel], share: Floats
) -> list[Direction]:
    names = list(model.parameters)
    centre = np.array(list(model.parameters.values()), dtype=float)
    others = np.tile(centre[:, None], len(share))
    for block, other in replicates.items():
        others[:, block] = [other.parameters[name] for name in names]
    moves = np.isfinite(centre) & (others != centre[:, None]).any(axis=1)
    names, centre, others = np.array(names)[moves], centre[moves], others[moves]
    # What is unbounded above and positive moves by factors.
    slots = model._slots()
    specs = [slots[name].spec for name in names]
    is_log = np.array([s.lower == 0 and s.upper == np.inf for s in specs], dtype=bool)
    is_log &= (others > 0).all(axis=1) & (centre > 0)
    changes = centre[:, None] - others
    changes[is_log] = np.log(centre[is_log, None] / others[is_log])
    pieces = jackknife_pieces(changes * (1 - share), share)

    def moved(step: Floats) -> tuple[DependenceModel, float]:
        """As far along a step as is valid, and how many steps that is."""
        length = _REACH / max(
            1, _REACH * np.abs(step[is_log]).max(initial=0) / _LONGEST
        )
        for _ in range(12):
            change = length * step
            values = np.where(is_log, centre * np.exp(change * is_log), centre + change)
            other = model._with(dict(zip(names.tolist(), values.tolist(), strict=True)))
            try:
                other._check()
            except ValueError:
                length *= 0.7
            else:
                return other, length
        return model, 0.0

    errors = np.linalg.norm(pieces, axis=1, keepdims=True)
    axes, sizes, parts = np.linalg.svd(pieces / errors, full_matrices=False)
    found = []
    for step, size, part in zip((errors * axes * sizes).T, sizes, parts, strict=True):
        (below, back), (above, on) = moved(-step), moved(step)
        if size > 1e-3 and back + on:
            found.append(Direction(below, above, back + on, part))
    return found
