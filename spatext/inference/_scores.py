"""A record on the scale x = −log F, here or in pieces on Dask's workers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone

from spatext.core import LazyValues, Pieces, Sites, Values, keep, run, task
from spatext.inference._design import Design
from spatext.margins import Margins
from spatext.utils import (
    Booleans,
    Floats,
    cached_property,
    hold_warnings,
    release_warnings,
)


@dataclass(frozen=True, eq=False)
class Scores:
    """Sums functions of x over the pairs of a design, or over the stations."""

    margins: Margins
    design: Design

    @classmethod
    def of(
        cls, sites: Sites, values: Values, margins: Margins, design: Design
    ) -> "Scores":
        """Margins that are not fitted yet are fitted in each piece."""
        if margins.__sklearn_is_fitted__():
            return cls(margins, design)
        assert isinstance(values, LazyValues)
        pieces = Pieces(sites, values, design.terms.first, design.terms.second)
        return _PiecewiseScores(
            margins,
            design,
            pieces,
            in_pieces(MarginsPiece, pieces, sites, values, margins),
        )

    def with_groups(self, group: Any) -> Self:
        """The same pairs in other classes."""
        terms = replace(self.design.terms, group=group.astype(np.int32))
        return replace(self, design=replace(self.design, terms=terms))

    def over_pairs(
        self, function: Callable[[Floats, Design], Any], keep: Booleans | None = None
    ) -> Floats:
        """With `keep`, of those times alone and with margins estimated afresh."""
        return np.asarray(function(_kept(self.margins, keep), self.design))

    def by_station(self, function: Callable[[Floats], Any]) -> Any:
        """The function gives a row for each station."""
        return function(self.margins._exponential())

    def over_stations(self, function: Callable[[Floats], Floats]) -> Floats:
        return function(self.margins._exponential())


class MarginsPiece:
    """Some stations' margins. It lives on a worker."""

    def __init__(
        self,
        values: Floats,
        sites: Sites,
        own: Booleans,
        times: pd.Index,
        margins: Margins,
    ) -> None:
        with hold_warnings() as doubts:
            records = Values(np.ascontiguousarray(values), times)
            self.margins = clone(margins)._fit(sites, records)
        self.own, self.doubts, self._size = own, doubts, values.size

    def __sizeof__(self) -> int:
        # Dask weighs this, to move the work to the data rather than the reverse.
        return 24 * self._size


def in_pieces(
    kind: type,
    pieces: Pieces,
    sites: Sites,
    values: Values,
    margins: Margins,
    **more: Any,
) -> list[Any]:
    """Make a `MarginsPiece` of this kind from each piece, and issue their warnings."""
    shared = {"times": values.times, "margins": margins} | more
    parts = zip(pieces.blocks(), pieces.stations, pieces.own, strict=True)
    remote = keep(
        task(kind, block, sites=sites.take(stations), own=own, **shared)
        for block, stations, own in parts
    )
    run(_confess, remote)
    return remote


def designs_in_pieces(
    pieces: Pieces, remote: list[Any], design: Design, trim: bool
) -> tuple[list[Any], list[Any]]:
    """The pieces that have terms, and their designs; `trim` drops unused lags."""
    found, designs = [], []
    for piece, (rows, terms) in zip(remote, pieces.split(design.terms), strict=True):
        if len(rows):
            own = design.of_terms(terms) if trim else replace(design, terms=terms)
            found.append(piece)
            designs.append(task(_given, value=own))
    return found, keep(designs)


@dataclass(frozen=True, eq=False)
class _PiecewiseScores(Scores):
    pieces: Pieces
    remote: list[Any]

    @cached_property
    def _designs(self) -> tuple[list[Any], list[Any]]:
        return designs_in_pieces(self.pieces, self.remote, self.design, trim=False)

    def over_pairs(self, function: Any, keep: Booleans | None = None) -> Floats:
        return np.sum(run(_of_pairs, *self._designs, of=function, keep=keep), axis=0)

    def by_station(self, function: Any) -> Any:
        return self.pieces.by_station(
            run(_of_stations, self.remote, of=function, all=True)
        )

    def over_stations(self, function: Any) -> Floats:
        return np.sum(run(_of_stations, self.remote, of=function, all=False), axis=0)


def _kept(margins: Margins, keep: Booleans | None) -> Floats:
    x = margins._exponential(keep)
    return x if keep is None else np.where(keep, x, np.nan)


def _of_pairs(piece: MarginsPiece, design: Design, of: Any, keep: Any) -> Any:
    return of(_kept(piece.margins, keep), design)


def _of_stations(piece: MarginsPiece, of: Any, all: bool) -> Any:
    return of(piece.margins._exponential()[piece.own | all])


def _confess(piece: MarginsPiece) -> None:
    release_warnings(piece.doubts)


def _given(value: Any) -> Any:
    return value
