"""One parameter as a sum of products, each of a column in place and one in time."""

from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from spatext.margins.regression._covariates import SEASON, Covariates
from spatext.margins.regression._formula import Formula, check_rank, name_columns
from spatext.margins.regression._spline import Spline
from spatext.margins.regression._terms import STATION, Group, Smooth, split_terms
from spatext.utils import Booleans, Floats, require_memory

_CONSTANT = "Intercept"


class Columns(NamedTuple):
    """Named functions of a table's rows."""

    names: list[str]
    evaluate: Callable[[pd.DataFrame], Floats]
    #: For each, the smooth term whose penalty it falls under, or "".
    penalties: list[str]


class Predictor:
    """A parameter is each station's *weights* times an orthonormal basis in time.

    The first `n_own` weights are each station's own. The rest are its loadings times
    the shared coefficients. `splines` holds the basis of each smooth term, and gains
    those that it lacks.
    """

    def __init__(
        self,
        parameter: str,
        text: str,
        stations: pd.DataFrame,
        covariates: Covariates,
        splines: dict[str, Spline],
    ) -> None:
        self.parameter, self.text, self._splines = parameter, text, splines
        self._stations, times = stations, covariates.training
        names = name_columns(stations).columns
        groups = split_terms(parameter, text, names, covariates.names)
        self._parts: list[tuple[Columns | None, Columns]]
        if groups is None:
            whole = Formula(parameter, text, stations, others=covariates.names)
            groups, self._parts = [Group(())], [(_columns(whole), _ONE)]
        else:
            # Older stored fits coded each term in time as if it stood alone.
            if not covariates.by_label:
                self._add_implied_terms(groups, times)
            context = [] if covariates.by_label else groups
            self._parts = [
                (
                    self._in_place(group, covariates),
                    self._in_time(group, context, times),
                )
                for group in groups
            ]
        if parameter == "scaling":
            groups = self._without_constant(groups)

        #: The names of the own columns in time, and of the shared coefficients.
        self.own_names: list[str] = []
        self.names: list[str] = []
        self.penalties: list[str] = []
        for group, (place, time) in zip(groups, self._parts, strict=True):
            if place is None:
                self.own_names += time.names
                continue
            for name, penalty in zip(place.names, place.penalties, strict=True):
                for other, in_time in zip(time.names, time.penalties, strict=True):
                    pair = (other, name) if group.time_first else (name, other)
                    self.names.append(_product(*pair))
                    label = penalty and _product(penalty, ":".join(time.names[:1]))
                    self.penalties.append(label or in_time)
        self.n_own = len(self.own_names)
        self.smooth_in_place = any(group.smooths for group in groups)
        self.steady = all(time is _ONE for _, time in self._parts)
        self._orthonormalise(times)

    def _add_implied_terms(self, groups: list[Group], times: pd.DataFrame) -> None:
        """Write height:phase as height + height:phase, where phase has categories.

        All the terms in place share one coding in time. Where that leaves out a first
        category, the term without the factor stands for it.
        """

        def spans(whole: Any, part: Any, table: pd.DataFrame) -> bool:
            extra = set(whole) - set(part)
            return set(part) <= set(whole) and all(
                isinstance(code, str)
                and Formula(self.parameter, self.text, table, code).is_categorical
                for code in extra
            )

        for group, lower in permutations(groups, 2):
            if lower.own or not spans(group.in_time, lower.in_time, times):
                continue
            lower.own = group.own
            for term in group.in_place:
                if not any(
                    spans(each, term, self._stations) for each in lower.in_place
                ):
                    lower.in_place.append(term)
        groups.sort(key=lambda group: not group.own)

    def _without_constant(self, groups: list[Group]) -> list[Group]:
        for place, _ in self._parts:
            if place is None or place.names != [_CONSTANT]:
                raise ValueError(
                    f"The scaling formula {self.text!r} may name only covariates in "
                    "time, such as gmst. Put terms in place into location and scale."
                )
        self._parts = [part for part in self._parts if part[1] is not _ONE]
        return [group for group in groups if group.in_time]

    def _orthonormalise(self, times: pd.DataFrame) -> None:
        if not self._parts:
            raise ValueError(
                f"The {self.parameter} formula {self.text!r} has 0 terms. Name a "
                "covariate, or leave the argument out."
            )
        raw = self._raw(times)
        names = [name for _, time in self._parts for name in time.names]
        centred = raw
        if self.parameter == "scaling":
            # A constant factor is in the location and the scale already.
            centred, ones = raw - raw.mean(axis=0), np.ones((len(raw), 1))
            self._check(np.hstack([ones, raw]), [_CONSTANT, *names], "times")
        elif not self.steady:
            self._check(raw, names, "times")
        triangle = np.ones((1, 1))
        if not self.steady:
            triangle = np.linalg.qr(centred).R / np.sqrt(len(raw))
        #: From the columns in time to the basis: columns = basis @ triangle.
        self.triangle = triangle * np.sign(np.diag(triangle))[:, None]
        self._inverse = np.linalg.inv(self.triangle)

    def _check(self, design: Floats, names: list[str], rows: str) -> None:
        check_rank(design, names, self.parameter, self.text, rows)

    def check_rank(self, observed: Booleans) -> None:
        """Refuse terms whose coefficients the observed stations cannot tell apart."""
        for place, time in self._parts:
            if place is not None:
                plain = np.array([not each for each in place.penalties], dtype=bool)
                names = [_product(name, time.names[0]) for name in place.names]
                design = place.evaluate(self._stations)[np.ix_(observed, plain)]
                self._check(design, np.array(names)[plain].tolist(), "stations")

    def basis(self, times: pd.DataFrame) -> Floats:
        """Of shape (n_times, n_weights), with a mean square of 1 in the record."""
        return self._raw(times) @ self._inverse

    def _raw(self, times: pd.DataFrame) -> Floats:
        return np.hstack([time.evaluate(times) for _, time in self._parts])

    def loadings(self, places: pd.DataFrame) -> Floats:
        """Of shape (n_places, n_weights, n_shared)."""
        shape = len(places), len(self.triangle), len(self.names)
        require_memory(
            32 * float(np.prod(shape)),
            f"The {self.parameter} formula at {len(places):,} places",
            "Use fewer terms or knots.",
        )
        parts, start = [np.empty((*shape[:2], 0))], 0
        for place, time in self._parts:
            rows = self.triangle[:, start : (start := start + len(time.names))]
            if place is not None:
                outer = place.evaluate(places)[:, None, :, None] * rows[:, None]
                parts.append(outer.reshape(*shape[:2], -1))
        return np.concatenate(parts, axis=2)

    def own_name(self, label: object, column: str) -> str:
        return _product(f"{STATION}[{label}]", column)

    def _in_place(self, group: Group, covariates: Covariates) -> Columns | None:
        if group.own:
            return None
        parts = [self._smooth(each, self._stations, "X") for each in group.smooths]
        if terms := [":".join(each) for each in group.in_place if each]:
            code = " + ".join(["1" if () in group.in_place else "0", *terms])
            formula = Formula(
                self.parameter, self.text, self._stations, code, others=covariates.names
            )
            parts.insert(0, _columns(formula))
        elif group.in_place:
            parts.insert(0, _ONE)
        return Columns(
            [name for part in parts for name in part.names],
            partial(_side_by_side, parts),
            [penalty for part in parts for penalty in part.penalties],
        )

    def _in_time(
        self, group: Group, context: list[Group], times: pd.DataFrame
    ) -> Columns:
        """The columns of a group's factors in time, beside the groups `context`."""
        parts = [_season(each) for each in group.in_time if isinstance(each, int)]
        if term := ":".join(group.codes):
            # patsy drops a category only if the formula's other terms span it.
            others = [
                ":".join(each.codes) or "1"
                for each in context
                if {*each.in_time} - {*each.codes} == {*group.in_time} - {*group.codes}
            ]
            first = "0" if context and self.parameter != "scaling" else "1"
            code = " + ".join([first, *(others or [term])])
            formula = Formula(self.parameter, self.text, times, code, "times")
            names = formula.terms[formula.columns_of(term)]
            parts.append(
                Columns(names, partial(_term, formula, term), [""] * len(names))
            )
        elif not parts:
            return (
                self._smooth(group.in_time[0], times, "times")
                if group.in_time
                else _ONE
            )
        names = [_CONSTANT]
        for part in parts:
            names = [_product(one, other) for one in names for other in part.names]
        return Columns(names, partial(_multiplied, parts), [""] * len(names))

    def _smooth(self, smooth: Smooth, table: pd.DataFrame, source: str) -> Columns:
        terms = [each if each in table else f"I({each})" for each in smooth.arguments]
        code = " + ".join(["0", *terms])
        formula = Formula(self.parameter, self.text, table, code, source)
        if formula.terms != terms and any("[" in each for each in formula.terms):
            raise ValueError(f"{smooth.code} needs numbers, but is given categories.")
        if len(formula.terms) != len(terms):
            raise ValueError(f"{smooth.code} needs two different covariates.")
        if smooth.code not in self._splines:
            self._splines[smooth.code] = Spline.through(formula.design(table), smooth)
        spline = self._splines[smooth.code]
        bends = range(1, spline.matrix.shape[1] + 1)
        return Columns(
            [f"{smooth.code}[{each}]" for each in (*smooth.arguments, *bends)],
            partial(_spline_columns, spline, formula),
            [""] * len(terms) + [smooth.code] * len(bends),
        )


# The evaluators are plain functions, so that a fit can be pickled.
def _ones(table: pd.DataFrame) -> Floats:
    return np.ones((len(table), 1))


def _term(formula: Formula, term: str, table: pd.DataFrame) -> Floats:
    return formula.design(table)[:, formula.columns_of(term)]


def _spline_columns(spline: Spline, formula: Formula, table: pd.DataFrame) -> Floats:
    return spline.columns(formula.design(table))


def _harmonics(count: int, table: pd.DataFrame) -> Floats:
    angles = 2 * np.pi * np.outer(table[SEASON], np.arange(1, count + 1))
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(table), -1)


def _side_by_side(parts: list[Columns], table: pd.DataFrame) -> Floats:
    return np.hstack([part.evaluate(table) for part in parts])


def _multiplied(parts: list[Columns], table: pd.DataFrame) -> Floats:
    product = _ones(table)
    for part in parts:
        outer = product[:, :, None] * part.evaluate(table)[:, None]
        product = outer.reshape(len(table), -1)
    return product


_ONE = Columns([_CONSTANT], _ones, [""])


def _columns(formula: Formula) -> Columns:
    return Columns(formula.terms, formula.design, [""] * len(formula.terms))


def _season(count: int) -> Columns:
    waves = [f"{wave}{k + 1}" for k in range(count) for wave in ("cos", "sin")]
    names = [f"{SEASON}({count})[{wave}]" for wave in waves]
    return Columns(names, partial(_harmonics, count), [""] * len(names))


def _product(*names: str) -> str:
    return ":".join(name for name in names if name != _CONSTANT) or _CONSTANT
