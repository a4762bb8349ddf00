"""Censor values at a threshold, and check that the threshold suits them."""

import math
from dataclasses import dataclass
from functools import partial
from numbers import Real

import numpy as np
import pandas as pd

from spatext._kernels import Sample
from spatext.core import Sites, Ties, Values, dry_anomalies
from spatext.exceptions import DataWarning
from spatext.margins import Margins
from spatext.utils import Floats, Integers, check_choice, stations_named, warn


@dataclass(frozen=True)
class Censoring:
    """A quantile level, or None, and the kind of censoring below it."""

    threshold: float | None
    kind: str

    def __post_init__(self) -> None:
        check_choice(self.kind, "censoring", ("each", "both"))
        level = self.threshold
        if level is None or (isinstance(level, Real) and 0 < level < 1):
            return
        is_percent = isinstance(level, Real) and 1 < level < 100
        hint = (
            f" For the {level:g}% quantile, pass {level / 100:g}." if is_percent else ""
        )
        raise ValueError(
            "threshold is a quantile level between 0 and 1, or None for no censoring; "
            f"got {level!r}.{hint}"
        )

    def __str__(self) -> str:
        return (
            "none" if self.threshold is None else f"{self.kind} at {self.threshold:g}"
        )

    @property
    def cut(self) -> float:
        """The x = −log u from which a value is censored, allowing for rounding."""
        return -math.log(self.threshold) * (1 - 1e-12) if self.threshold else math.inf

    def encode(self, x: Floats) -> Sample:
        """Index values on the scale x = −log u, with NaN for missing."""
        at_threshold = -math.log(self.threshold) if self.threshold else 1.0
        lumped = self.threshold is not None and self.kind == "each"
        if lumped:
            # All the censored values share one level, so only the rest need a look.
            coded = np.flatnonzero(x < self.cut)
            levels = -np.isnan(x).ravel().view(np.int8).astype(np.int32)
        else:
            coded = np.flatnonzero(~np.isnan(x))
            levels = np.full(x.size, -1, dtype=np.int32)
        codes, distinct = pd.factorize(x.ravel()[coded])
        order = np.argsort(-distinct)
        position = np.empty(order.size, dtype=np.int32)
        position[order] = np.arange(order.size) + lumped
        levels[coded] = position[codes]
        distinct = np.concatenate([[at_threshold] * lumped, distinct[order]])
        return Sample(
            levels.reshape(x.shape),
            np.append(distinct, at_threshold),
            int(np.count_nonzero(distinct >= self.cut)),
            self.kind == "each",
        )

    def count_passes(self, x: Floats) -> Integers:
        return np.count_nonzero(x < self.cut, axis=1)

    def check_passes(self, counts: Integers, sites: Sites, n_times: int) -> None:
        """Refuse a threshold that nothing passes, given each station's count."""
        passes = counts > 0
        if passes.sum() < min(2, len(passes)):
            raise ValueError(
                f"threshold={self.threshold} is passed at fewer than two stations: "
                f"{n_times} times are too few for it. Lower it, or use a longer "
                "record."
            )
        if not passes.all():
            warn(
                f"No value passes threshold={self.threshold} at "
                f"{stations_named(sites.labels[~passes])}. The record is too short "
                "for it, or its largest values are tied.",
                DataWarning,
            )

    def activity(self, margins: Margins) -> Floats:
        """How extreme each time is, over all the stations."""
        x = margins._exponential()
        return self.total_activity(x) / np.maximum((~np.isnan(x)).sum(axis=0), 1)

    def total_activity(self, x: Floats) -> Floats:
        return np.nansum(x < self.cut if self.threshold else np.exp(-x), axis=0)

    def check_ties(self, values: Values, sites: Sites, margins: Margins) -> None:
        """Refuse a likelihood that treats a mass of dry days as exact values."""
        share, fact = _dry_share(values, sites, margins._sign)
        if share > (self.threshold or 0):
            if share > 0.25:
                raise ValueError(self._advice(share, fact))
            warn(self._advice(share, fact), DataWarning)
        elif share and self.kind == "both":
            warn(
                f"{fact}, and censoring='both' takes those ties for exact values "
                "whenever the other station is extreme. Use censoring='each'.",
                DataWarning,
            )

    def tie_doubts(self, values: Values, sites: Sites, margins: Margins) -> list[str]:
        """What a summary of the values owes to dry days above the threshold."""
        share, fact = _dry_share(values, sites, margins._sign)
        return [self._advice(share, fact)] if share > (self.threshold or 0) else []

    def _advice(self, share: float, fact: str) -> str:
        least = math.ceil(share * 1000) / 1000
        serves = next((u for u in (0.9, 0.95, 0.98, 0.99) if u >= least), least)
        return (
            f"{fact}, as on dry days. With threshold={self.threshold} the fit takes "
            f"those ties for exact values. Use a threshold of at least {least:g}, "
            f"such as threshold={serves:g}, or take block maxima."
        )


def _lowest_and_share(values: Floats, sign: float = 1.0) -> Floats:
    ties = Ties(values if sign > 0 else -values)
    return np.column_stack([ties.lowest, ties.share(0, least=10)])


def _dry_share(values: Values, sites: Sites, sign: float) -> tuple[float, str]:
    """The highest quantile level that a record's dry values reach, or 0 if slight."""
    lowest, share = values.by_station(partial(_lowest_and_share, sign=sign)).T
    worst = int(share.argmax())
    if sign < 0:
        _warn_of_tied_lows(values, sites)
    dry = dry_anomalies(values) if sign > 0 else None
    if dry is not None and dry[:, 0].max() > share[worst] + 0.05:
        worst = int(dry[:, 2].argmax())
        return float(dry[worst, 2]), (
            f"{dry[worst, 0]:.0%} of the values of station {sites.name(worst)} were "
            "equal before a cycle was taken out"
        )
    fact = (
        f"{share[worst]:.0%} of the values of station {sites.name(worst)} equal its "
        f"{'smallest' if sign > 0 else 'largest'}, {sign * lowest[worst]:g}"
    )
    return float(share[worst]) if share[worst] > 0.1 else 0.0, fact


def _warn_of_tied_lows(values: Values, sites: Sites) -> None:
    """Under a lower tail, dry days are the extremes themselves."""
    lowest, share = values.by_station(_lowest_and_share).T
    if share[worst := int(share.argmax())] > 0.1:
        warn(
            f"{share[worst]:.0%} of the values of station {sites.name(worst)} equal "
            f"its smallest, {lowest[worst]:g}, so its lower tail is one tie and tells "
            "nothing of extremes. For drought, take totals over a month or more.",
            DataWarning,
        )
