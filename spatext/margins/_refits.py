"""Margins without each block of time, which give any function of them an error."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from spatext.core import TimeBlocks, Values, jackknife_pieces
from spatext.utils import Floats, check_level


@dataclass(frozen=True, eq=False)
class Refits:
    """`by_block` has the margins of the whole record under the key None."""

    by_block: Mapping[int | None, Any]
    #: Each block's share of the values.
    share: Floats
    df: float

    @classmethod
    def of(cls, margins: Any) -> Self:
        """For margins that were fitted alone, with blocks that suit their record."""
        times = margins._times
        blocks = TimeBlocks(None, times, partial(mean_score, margins))
        share = blocks.shares(Values(margins._values, times), 0)
        filled = np.flatnonzero(share).tolist()
        refits = {block: margins._refit(blocks.labels != block) for block in filled}
        return cls({None: margins} | refits, share, len(filled) - 1.0)

    @property
    def whole(self) -> Any:
        return self.by_block[None]

    def pieces(self, function: Callable[[int | None], Floats]) -> tuple[Floats, Floats]:
        """A function of the key, and a root of its covariance along a last axis."""
        value = function(None)
        parts = np.zeros((*value.shape, len(self.share)))
        with np.errstate(invalid="ignore"):
            for block in self.by_block.keys() - {None}:
                parts[..., block] = value - function(block)
            return value, jackknife_pieces(parts * (1 - self.share), self.share)

    def error(self, function: Callable[[int | None], Floats]) -> tuple[Floats, Floats]:
        """A function of the key, and its standard error."""
        value, pieces = self.pieces(function)
        return value, np.linalg.norm(pieces, axis=-1)

    def quantile(self, coverage: float) -> float:
        """How many standard errors an interval spans on each side."""
        level = (1 + check_level(coverage, "coverage")) / 2
        return float(special.stdtrit(self.df, level))


def mean_score(margins: Any) -> Floats:
    """How high each time is, over all the stations."""
    uniform = margins._uniform()
    counts = np.maximum((~np.isnan(uniform)).sum(axis=0), 1)
    return np.nansum(uniform - 0.5, axis=0) / counts
