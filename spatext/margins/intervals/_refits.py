"""The margins refitted without each block of time, for a jackknife."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy import special

from spatext.core import Climate, Places, TimeBlocks, Values, jackknife_pieces
from spatext.utils import Floats, Integers, check_level

# A refit holds a copy of the record. Past this many values in all, none is kept.
_MOST_KEPT = 10**8
#: Over this part of a change a level is linear, and simulated chances still move.
SHORT_STEP = 0.25


@dataclass(frozen=True, eq=False)
class Refits:
    """Margins, and the way to refit them without each block of time."""

    #: The margins of the whole record.
    whole: Any
    #: Makes the margins without one block.
    refit: Callable[[int], Any]
    #: The block of each time, and each block's share of the values.
    labels: Integers
    share: Floats
    #: The degrees of freedom of a standard error.
    df: float
    #: If the blocks' changes are `mixed`, the factor by which they are shortened.
    step: float | None = None
    #: The part of a likelihood's skew that limits take. A posterior has less of it.
    skew: float = 1.0
    #: Whether the mean of the refits tells the estimate's bias.
    shows_bias: bool = False
    #: The refits to the times themselves, if these ones are calibrated.
    _plain: Self | None = None
    _kept: dict[int, Any] = field(default_factory=dict, init=False)

    @classmethod
    def of(
        cls,
        margins: Any,
        blocks: TimeBlocks | None = None,
        refit: Callable[[int], Any] | None = None,
    ) -> Self:
        """Refit fitted margins, by default in blocks that suit their record."""
        times = margins._times
        blocks = blocks or TimeBlocks(None, times, partial(mean_score, margins))
        share = blocks.shares(Values(margins._values, times), 0)
        refit = refit or partial(_refit_without, margins, blocks.labels)
        plain = cls(margins, refit, blocks.labels, share, np.count_nonzero(share) - 1.0)
        calibrated = margins._calibrated(plain)
        return plain if calibrated is plain else replace(calibrated, _plain=plain)

    @property
    def plain(self) -> Self:
        """The refits as they are, for statistics that read the record or the model."""
        return self._plain or self

    def __getitem__(self, block: int) -> Any:
        if (margins := self._kept.get(block)) is None:
            margins = self.refit(block)
            if len(self.share) * self.whole._values.size < _MOST_KEPT:
                self._kept[block] = margins
        return margins

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, self.blocks)

    @property
    def blocks(self) -> list[int]:
        """The blocks that hold any value."""
        return np.flatnonzero(self.share).tolist()

    def pieces(self, changes: Any) -> Floats:
        """Return a root of a statistic's covariance, with a last axis of blocks.

        `changes` has an array for each refit: the statistic less its value there.
        """
        return self.pieces_and_correction(changes)[0]

    def pieces_and_correction(self, changes: Any) -> tuple[Floats, Floats]:
        """The same, and what the jackknife would add to undo the statistic's bias."""
        found = np.stack(list(changes), axis=-1)
        parts = np.zeros((*found.shape[:-1], len(self.share)))
        parts[..., self.blocks] = mixed(found, 1 / self.step) if self.step else found
        parts *= 1 - self.share
        with np.errstate(invalid="ignore"):
            return jackknife_pieces(parts, self.share), parts.sum(-1) * self.shows_bias

    def quantile(self, coverage: float) -> float:
        """How many standard errors a symmetric interval spans on each side."""
        level = (1 + check_level(coverage, "coverage")) / 2
        return float(special.stdtrit(self.df, level))

    def interpolation_error(self, places: Places, x: Floats, *at: Climate) -> Floats:
        """The standard error that no refit shows, of each place's level at each x.

        It comes of having no record at the place. With two climates it is that of the
        difference of their levels.
        """
        return self.whole._interpolator.level_error(self, places, x, *at)

    def rescaled(
        self, changes: Floats, covariance: Floats, only_raised: Any = False
    ) -> Floats:
        """Give the changes of k parameters, of shape (..., k, n_refits), a covariance.

        Twenty blocks tell a variance only to within a third, so the likelihood's
        covariance, of shape (..., k, k), is far steadier. The changes are whitened and
        coloured again by symmetric roots, which moves them least (Kessy, Lewin and
        Strimmer 2018). So they keep their correlation with those of other stations, and
        their mean. The parameters `only_raised` keep their errors if larger.
        """
        k, n = changes.shape[-2:]
        if k >= n:
            return changes
        errors = np.sqrt(np.einsum("...ii->...i", covariance))[..., None]
        unit = np.where(errors > 0, errors, 1)
        # A short record may lie in fewer blocks than it has parameters.
        full_rank = 1e-6 * np.cos(np.outer(1 + np.arange(k), np.linspace(0, np.pi, n)))
        pieces = self.pieces(np.moveaxis(changes / unit + full_rank, -1, 0))
        left, _, right = np.linalg.svd(pieces[..., self.blocks], full_matrices=False)
        sizes, axes = np.linalg.eigh(covariance / (unit * unit.mT))
        root = (axes * np.sqrt(sizes.clip(0))[..., None, :]) @ axes.mT
        excess = np.linalg.norm(pieces, axis=-1) * only_raised
        errors *= np.maximum(excess, 1)[..., None]
        share = self.share[self.blocks]
        mean = (changes @ (1 - share))[..., None] * share / (1 - share)
        return mean + errors * (root @ left @ right) / np.sqrt(1 - share)


def mixed(changes: Floats, step: float) -> Floats:
    """Spread each block's changes over all the refits, and multiply them by `step`.

    One outlier can hold most of a shape's variance, and a level is far from linear over
    so long a change. Mixed changes are short and of both signs, as in Fay's balanced
    replication (Judkins 1990). The Hartley matrix that mixes them is its own inverse.
    """
    index = np.arange(changes.shape[-1])
    angle = 2 * np.pi * np.outer(index, index) / len(index)
    return changes @ (np.cos(angle) + np.sin(angle)) * (step / np.sqrt(len(index)))


def _refit_without(margins: Any, labels: Integers, block: int) -> Any:
    return margins._refit(labels != block)


def mean_score(margins: Any) -> Floats:
    """How high each time is, over all the stations."""
    uniform = margins._uniform()
    counts = np.maximum((~np.isnan(uniform)).sum(axis=0), 1)
    return np.nansum(uniform - 0.5, axis=0) / counts
