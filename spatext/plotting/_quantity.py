"""Which summary a table holds, and what a model says of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from spatext.methods import (
    DependenceEstimator,
    Fitted,
    is_directed,
    lambda_madogram_of,
    score_correlation_of,
)
from spatext.models import DependenceModel, Inverted, MaxMixture
from spatext.plotting._axes import check_table, literal, with_unit
from spatext.utils import Floats, listing

# A rule for integrals over (0, 1), as a column of nodes and a row of weights.
_NODES, _WEIGHTS = special.roots_sh_legendre(64)
_NODES = _NODES[:, None]

_LABELS = {
    "madogram": "F-madogram",
    "lambda_madogram": "λ-madogram",
    "extremogram": "extremogram",
    "chi": "χ(u)",
    "chi_bar": "χ\u0304(u)",
    "eta": "coefficient of tail dependence η",
    "variogram": "semivariogram",
    "extremal_coefficient": "extremal coefficient θ",
    "pickands": "Pickands function A",
    "theta_x": "θ of the lasting part",
    "theta_y": "θ of the fading part",
}


@dataclass(frozen=True)
class Quantity:
    """A column of an empirical table, with the options that it was computed with."""

    column: str
    summary: str
    options: dict[Any, Any]

    @classmethod
    def of(cls, table: pd.DataFrame, column: str | None) -> "Quantity":
        check_table(table, ["distance", "lag"], "spatext.empirical")
        known = [name for name in _LABELS if name in table]
        summary = table.attrs.get("summary", known[0] if known else column)
        column = column or summary
        if column not in table:
            raise ValueError(
                f"column must name one of {listing(table.columns)}; got {column!r}."
            )
        if not np.isfinite(table[column]).any():
            raise ValueError(f"The column {column!r} has no finite value to plot.")
        return cls(column, summary, table.attrs)

    @property
    def power(self) -> float:
        return self.options.get("power", 1)

    @property
    def label(self) -> str:
        if self.column == "madogram" and self.power != 1:
            return f"F-madogram of power {self.power:g}"
        if self.column == "extremogram" and "threshold" in self.options:
            return f"extremogram above the {self.options['threshold']:g} quantile"
        if self.column == "extremogram" and "level" in self.options:
            return f"extremogram above {self.options['level']:g}"
        if self.column == "variogram" and self.options.get("normal"):
            return "semivariogram of the normal scores"
        if self.column in ("lambda_madogram", "pickands") and "t" in self.options:
            return f"{_LABELS[self.column]} at t = {self.options['t']:g}"
        return _LABELS.get(self.column) or literal(self.column)

    @property
    def distance_label(self) -> str:
        return with_unit("distance", self.options.get("distance_unit"))

    def companion(self, table: pd.DataFrame, name: str) -> pd.Series | None:
        """A column such as `smooth` or `lower`, on the scale of this one."""
        if name not in table:
            return None
        if self.column == self.summary:
            return table[name]
        return self._derived(table[name], table)

    def _derived(self, madogram: Any, rows: Any) -> Any:
        """The function of a madogram that this column is, if it is one."""
        if self.column == "extremal_coefficient":
            share = madogram * (1 + self.power) / self.power
            return (1 + self.power * share) / (1 - share)
        if self.column == "pickands":
            t = self._option("t", rows)
            share = madogram + 1.5 / ((1 + t) * (2 - t))
            return t * (1 - t) * share / (1 - share)
        return None

    def _option(self, name: str, rows: Any) -> Any:
        value = rows[name] if name in rows else self.options.get(name)
        if value is None:
            raise ValueError(
                f"A fitted curve of {self.column} needs {name!r}, as a column of the "
                "table or in its attrs."
            )
        return value

    def expected(
        self, model: DependenceModel, h: Floats, lag: ArrayLike, rows: Any
    ) -> Floats:
        """What the empirical summary estimates under the model.

        That is its value at the table's own level or power, and not a limit, so the
        curve should pass through the points for any class of model.
        """
        column = self.column
        if column == "madogram":
            return model.madogram(h, self.power, lag=lag)
        if column == "extremal_coefficient":
            return self._derived(model.madogram(h, self.power, lag=lag), rows)
        if column in ("lambda_madogram", "pickands"):
            value = lambda_madogram_of(model, self._option("t", rows), h, lag)
            return value if column == "lambda_madogram" else self._derived(value, rows)
        if column in ("chi", "chi_bar"):
            return getattr(model, column)(h, self._option("u", rows), lag=lag)
        if column == "eta":
            return _eta(model, self._option("u", rows), h, lag)
        if column == "extremogram":
            return _extremogram(
                model, self._option("given", rows), self._option("event", rows), h, lag
            )
        if column == "variogram" and self.options.get("normal"):
            return 1 - score_correlation_of(model, h, lag)
        if column in ("theta_x", "theta_y"):
            return _part_coefficient(model, column == "theta_y", h, lag)
        raise ValueError(
            f"A dependence model says nothing of {column!r}. Plot it without fit, or "
            "plot a madogram."
        )

    def by_direction(
        self, model: DependenceModel, at: dict[str, Any], against: str, x: Floats
    ) -> Floats:
        """The model's curve along `x`: one row or, if `at` leaves it open, several.

        A negative distance is against the direction.
        """
        if against == "u":
            lag = np.array([at["lag"]])
            points = [self.by_direction(model, at | {"u": u}, "lag", lag) for u in x]
            return np.hstack(points)
        at = at | {against: x}
        distance, lag = np.broadcast_arrays(at["distance"], at["lag"])
        if not is_directed(model):
            return self.expected(model, np.abs(distance), lag, at)[None]
        direction = at.get("direction", np.nan)
        if not distance.any():
            direction = 0.0
        angles = np.radians(range(0, 360, 15) if np.isnan(direction) else [direction])
        vectors = [np.outer(distance, [np.cos(a), np.sin(a)]) for a in angles]
        return np.array([self.expected(model, h, lag, at) for h in vectors])


def check_models(fit: Any) -> dict[str, DependenceModel]:
    """The models to draw, by their labels."""
    if isinstance(fit, list | tuple):
        fit = {f"model {i + 1}": each for i, each in enumerate(fit)}
    named = dict(fit) if isinstance(fit, Mapping | pd.Series) else {"model": fit}
    models = {literal(name): check_model(each) for name, each in named.items()}
    return {name: model for name, model in models.items() if model is not None}


def check_model(fit: Any) -> DependenceModel | None:
    if isinstance(fit, DependenceEstimator):
        return Fitted.of(fit).pair_law
    if fit is None or isinstance(fit, DependenceModel):
        return fit
    raise ValueError(
        f"fit must be a fitted estimator or a model; got {type(fit).__name__}."
    )


def _part_coefficient(model: Any, fading: bool, h: Floats, lag: ArrayLike) -> Floats:
    """θ of a mixture's part, or NaN for a model that has no such part."""
    if isinstance(model, MaxMixture):
        if model.a == fading:
            return np.full(len(h), np.nan)
        model = model.independent if fading else model.dependent
    if fading:
        model = model.model if isinstance(model, Inverted) else None
    if not hasattr(model, "extremal_coefficient"):
        return np.full(len(h), np.nan)
    return model.extremal_coefficient(h, lag)


def _eta(model: DependenceModel, u: float, h: Floats, lag: ArrayLike) -> Floats:
    # The mean of Hill's estimator: the integral of the joint survival over log T.
    beyond = model.conditional_exceedance(h, 1 - (1 - u) * _NODES, lag)
    return _WEIGHTS @ beyond / model.conditional_exceedance(h, u, lag)


def _extremogram(
    model: DependenceModel, given: Any, event: Any, h: Floats, lag: ArrayLike
) -> Floats:
    def copula(u: float, v: float) -> Floats:
        if 0 < u < 1 and 0 < v < 1:
            return model.cdf(-1 / np.log(u), -1 / np.log(v), h, lag)
        return np.full(len(h), u * v, dtype=float)

    (a, b), (c, d) = given, event
    return (copula(b, d) - copula(a, d) - copula(b, c) + copula(a, c)) / (b - a)
