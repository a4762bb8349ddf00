"""Pareto processes: single storms, given that their risk is high."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.random import Generator

from spatext.core import Sites
from spatext.exceptions import DataWarning
from spatext.utils import Floats, listing, warn

_BATCH_VALUES = 2**21


@dataclass(frozen=True, eq=False)
class Functional:
    """A risk: the weighted mean or the maximum of a field's first `size` places."""

    size: int
    #: With a sum of 1, or None for the maximum.
    weights: Floats | None
    name: str

    @classmethod
    def of(cls, risk: Any, sites: Sites) -> Self:
        n, labels = len(sites), sites.labels
        if isinstance(risk, str) and risk in ("mean", "max"):
            return cls(n, np.full(n, 1 / n) if risk == "mean" else None, risk)
        if np.ndim(risk) == 0 and not isinstance(risk, dict):
            if risk not in labels:
                raise ValueError(
                    "risk must be 'mean', 'max', weights, or the label of one of the "
                    f"stations, {listing(labels)}; got {risk!r}."
                )
            return cls(n, 1.0 * (labels == risk), f"station {risk}")
        if isinstance(risk, dict | pd.Series) and sites.labelled:
            # By label, so that the same weights serve every fold of the stations.
            risk = pd.Series(risk)
            unknown = risk.index.difference(labels)
            absent = labels.difference(risk.index)
            if len(unknown) and len(absent):
                warn(
                    f"risk has weights for {listing(unknown)}, which X lacks, and "
                    f"gives {listing(absent)} the weight 0. Check its labels.",
                    DataWarning,
                )
            risk = risk.reindex(labels, fill_value=0)
        weights = np.asarray(risk, dtype=float)
        if weights.shape != (n,) or not (weights.min() >= 0 < weights.sum() < np.inf):
            raise ValueError(
                f"As weights, risk needs a number for each of the {n} stations, none "
                "negative and not all zero. A Series is matched by label."
            )
        return cls(n, weights / weights.sum(), "weighted mean")

    def __call__(self, z: Floats) -> Floats:
        """Of fields in columns, over the places that have values; 0 if none has."""
        z, present = np.nan_to_num(z[: self.size]), ~np.isnan(z[: self.size])
        if self.weights is None:
            return z.max(axis=0)
        total = np.einsum("i,ij->j", self.weights, z)
        return total / np.maximum(np.einsum("i,ij->j", self.weights, present), 1e-300)

    def shares(self, z: Floats) -> Floats:
        """The derivative of the log risk by the log of each value."""
        z = np.nan_to_num(z)
        parts = (
            z == z.max(axis=0) if self.weights is None else self.weights[:, None] * z
        )
        return parts / parts.sum(axis=0)


def pareto_events(
    process: Any, n_points: int, risk: Functional, n: int, rng: Generator
) -> Floats:
    """Draw storms whose risk is above 1, in columns.

    A weighted mean picks one place by its weight, and scales the storm that is highest
    there. The maximum keeps a storm of the plain mean with the chance max/sum (Dombry,
    Legrand and Opitz 2024), which takes size/θ storms for each event.
    """
    events, done = np.empty((n_points, n)), 0
    most, wanted = max(_BATCH_VALUES // n_points, 1), n
    while done < n:
        size = min(wanted, most)
        points = rng.choice(risk.size, size, p=risk.weights)
        storms = process.extremal_functions(points, size, rng)
        risks = risk(storms)
        if risk.weights is None:
            kept = rng.random(size) * storms[: risk.size].sum(axis=0) < risks
            storms, risks = storms[:, kept], risks[kept]
        storms = (storms / (risks * (1 - rng.random(len(risks)))))[:, : n - done]
        events[:, done : done + storms.shape[1]] = storms
        done += storms.shape[1]
        wanted = (n - done) * size // max(len(risks), 1)
    return events
