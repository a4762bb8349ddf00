"""Design matrices from patsy's formulas over the columns of one table."""

import ast
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from spatext.utils import Floats, listing, stations_named


def check_text(parameter: str, text: Any) -> None:
    if not isinstance(text, str):
        raise ValueError(
            f"{parameter} must be a formula such as '1' or 'lon + lat'; got {text!r}."
        )


class Formula:
    """One parameter's formula, with what it learnt from the training rows.

    `code` is the part of `text` that is over this table, which messages call `source`.
    `others` are further names that the formula may use.
    """

    def __init__(
        self,
        parameter: str,
        text: str,
        table: pd.DataFrame,
        code: str | None = None,
        source: str = "X",
        others: Sequence[str] = (),
    ) -> None:
        check_text(parameter, text)
        self.parameter, self.text, self._training = parameter, text, table
        self._code, self._source, self._others = code or text, source, others

    def _named(self, labels: pd.Index) -> str:
        return stations_named(labels) if self._source == "X" else listing(labels)

    def __getstate__(self) -> dict[str, Any]:
        # patsy's objects do not pickle, so they are rebuilt on first use.
        return {key: value for key, value in vars(self).items() if key != "_info"}

    @cached_property
    def _info(self) -> Any:
        import patsy

        table = name_columns(self._training)
        scope = patsy.EvalEnvironment([{"np": np, "log": np.log, "sqrt": np.sqrt}])
        try:
            with np.errstate(all="ignore"):
                terms = _with_summaries_held(self._code, table, scope)
                return patsy.incr_dbuilder(terms, lambda: iter([table]), scope)
        except patsy.PatsyError as error:
            raise self._unreadable(error, table) from None

    @property
    def terms(self) -> list[str]:
        """The names of the columns of the design matrix."""
        return self._info.column_names

    @property
    def is_categorical(self) -> bool:
        return all(f.type == "categorical" for f in self._info.factor_infos.values())

    def columns_of(self, term: str) -> slice:
        return self._info.term_name_slices[term]

    def design(self, rows: pd.DataFrame) -> Floats:
        """The design matrix at any rows, each of which depends on no other."""
        import patsy

        table = self._like_training(rows)
        self._check_covariates(table)
        try:
            if rows is self._training or self._is_bare(table):
                matrix = self._evaluate(table)
            else:
                matrix = self._away_from_training(table)
        except patsy.PatsyError as error:
            raise self._unreadable(error, table) from None
        if (bad := ~np.isfinite(matrix)).any():
            column = bad.any(axis=0).argmax()
            raise ValueError(
                f"The term {self.terms[column]!r} of the {self.parameter} formula is "
                f"not finite at {self._named(table.index[bad[:, column]])}. Correct "
                "the covariate, or change the formula."
            )
        return matrix

    def _evaluate(self, table: pd.DataFrame) -> Floats:
        import patsy

        keep_rows = patsy.NAAction(NA_types=[])
        with np.errstate(all="ignore"):
            (matrix,) = patsy.build_design_matrices([self._info], table, keep_rows)
        return np.asarray(matrix)

    def _is_bare(self, table: pd.DataFrame) -> bool:
        """Whether the formula only names columns, so that no row can see another."""
        return all(factor.code in table for factor in self._info.factor_infos)

    @cached_property
    def _fitted(self) -> Floats:
        return self._evaluate(name_columns(self._training))

    @cached_property
    def _sees_other_rows(self) -> bool:
        """Whether some stations get other values when the rest are left out."""
        import patsy

        table, fitted = name_columns(self._training), self._fitted
        extremes = np.union1d(fitted.argmin(axis=0), fitted.argmax(axis=0))
        backwards = np.arange(len(table))[::-1]
        for rows in [*extremes[:20, None], backwards[::2], backwards[1:]]:
            try:
                if not self._agree(self._evaluate(table.iloc[rows]), fitted[rows]):
                    return True
            except patsy.PatsyError as error:
                # Other failures on so few rows, as for want of a level, prove nothing.
                if "rows mismatch" in error.message:
                    return True
        return False

    def _agree(self, one: Floats, other: Floats) -> bool:
        slack = 1e-9 * np.ptp(self._fitted, axis=0)
        return one.shape == other.shape and np.allclose(one, other, 1e-12, slack, True)

    def _away_from_training(self, table: pd.DataFrame) -> Floats:
        """Evaluate only if the places and the stations leave each other unchanged."""
        import patsy

        training = name_columns(self._training)
        if not self._sees_other_rows:
            matrix = self._evaluate(table)
            used = [name for name in training if mentions(self._code, name)]
            both = pd.concat([training[used], table[used]], ignore_index=True)
            with suppress(patsy.PatsyError):
                if self._agree(self._evaluate(both), np.vstack([self._fitted, matrix])):
                    return matrix
        return self._fitted[self._find(table, training)]

    def _find(self, table: pd.DataFrame, training: pd.DataFrame) -> list[int]:
        """The training station that each place is, by all the columns they share."""
        shared = training.columns.intersection(table.columns)
        known, asked = (
            [repr(row) for row in each[shared].to_numpy(object).tolist()]
            for each in (training, table)
        )
        if len(shared) and known == asked:
            return list(range(len(known)))
        rows = {key: i for i, key in enumerate(known)}
        for i, key in enumerate(known):
            if key in rows and not self._agree(*self._fitted[[i, rows[key]]]):
                del rows[key]
        if new := [i for i, key in enumerate(asked) if key not in rows]:
            raise ValueError(
                f"The {self.parameter} formula {self.text!r} has a term whose value "
                f"depends on the other rows of {self._source}, so it holds at the "
                f"training rows alone, and not at {self._named(table.index[new])}. "
                "Refit with that term as a column of its own."
            )
        return [rows[key] for key in asked]

    def _like_training(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with the training stations' names of columns, and their levels."""
        # Where only one of two tables has column names, position decides.
        same_width = table.shape[1] == self._training.shape[1]
        if same_width and _is_numbered(table) != _is_numbered(self._training):
            table = table.set_axis(self._training.columns, axis="columns")
        table = name_columns(table)
        single = table.columns.drop_duplicates(keep=False)
        for name, column in name_columns(self._training).items():
            if name in single and mentions(self._code, name):
                table[name] = _with_levels_of(table[name], column.dtype)
        return table

    def _check_covariates(self, table: pd.DataFrame) -> None:
        for column in name_columns(self._training).columns:
            if not mentions(self._code, column):
                continue
            if column not in table:
                raise ValueError(
                    f"X lacks the covariate {column!r}, which the {self.parameter} "
                    f"formula needs; its columns are {listing(table.columns)}."
                )
            if (missing := table[[column]].isna().any(axis=1).to_numpy()).any():
                raise ValueError(
                    f"The covariate {column!r} of the {self.parameter} formula is "
                    f"missing (NaN) for {stations_named(table.index[missing])}. Fill "
                    "it in, or drop those rows."
                )

    def _unreadable(self, error: Any, table: pd.DataFrame) -> ValueError:
        if "expected levels" in error.message:
            return ValueError(
                f"The {self.parameter} formula {self.text!r} meets a level that no "
                f"training station has: {error.message.rstrip('.')}. Correct it, or "
                "refit with stations of that level."
            )
        return ValueError(
            f"The {self.parameter} formula {self.text!r} cannot be evaluated: "
            f"{error.message.rstrip('.')}. Write only its right-hand side, over the "
            f"columns of {self._source}: {listing([*table.columns, *self._others])}. "
            "Covariates in time belong in times=."
        )


def check_rank(
    design: Floats, names: list[str], parameter: str, text: str, rows: str = "stations"
) -> None:
    """Refuse terms whose coefficients the rows with values cannot tell apart."""
    if not 0 < design.shape[1] <= len(design):
        raise ValueError(
            f"The {parameter} formula {text!r} has {design.shape[1]} terms, but needs "
            f"from 1 to {len(design)}, the number of {rows} with values. Use '1' for a "
            "constant."
        )
    lengths = np.linalg.norm(design, axis=0)
    r = np.linalg.qr(design / np.where(lengths > 0, lengths, 1)).R
    if (redundant := np.abs(np.diag(r)) < 1e-11).any():
        k = redundant.argmax()
        weights = np.linalg.solve(r[:k, :k], r[:k, k])
        others = [names[i] for i in np.flatnonzero(np.abs(weights) > 1e-8)]
        fault = f"collinear with {listing(others)}" if others else "zero"
        raise ValueError(
            f"The term {names[k]!r} of the {parameter} formula is {fault} at the "
            f"{rows} with values. Remove it."
        )


def _with_summaries_held(text: str, table: pd.DataFrame, scope: Any) -> Any:
    """A formula in which a summary, such as x.mean(), is that of the training rows."""
    import patsy

    class Hold(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> Any:
            with suppress(Exception):  # patsy evaluates it again, and names the fault.
                value = scope.eval(ast.unparse(node), inner_namespace=table)
                if isinstance(value, Real) and np.isfinite(float(value)):
                    return ast.parse(repr(np.array(value).item()), mode="eval").body
            return self.generic_visit(node)

    class Held(patsy.EvalFactor):
        def __init__(self, written: str) -> None:
            code = written
            with suppress(SyntaxError):
                code = ast.unparse(Hold().visit(ast.parse(written, mode="eval")))
            super().__init__(code)
            self.written = written

        def name(self) -> str:
            return self.written

    if "(" not in text or (parsed := patsy.ModelDesc.from_formula(text)).lhs_termlist:
        return text
    terms = [[Held(each.code) for each in term.factors] for term in parsed.rhs_termlist]
    return patsy.ModelDesc([], list(map(patsy.Term, terms)))


def _is_numbered(table: pd.DataFrame) -> bool:
    return all(isinstance(column, Integral) for column in table.columns)


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Call numbered columns x0, x1, ..., and give each a dtype that patsy knows."""
    table = table.rename(columns=lambda c: f"x{c}" if isinstance(c, Integral) else c)
    # The conversion costs more than a fit, and most tables need none.
    if all(dtype == np.float64 for dtype in table.dtypes):
        return table
    for i, (_, column) in enumerate(list(table.items())):
        table.isetitem(i, _plain(column))
    return table


def _plain(column: pd.Series) -> pd.Series:
    """Floats, NumPy's booleans or Python's objects, unless it is a Categorical."""
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind == "M":
        return column
    if not isinstance(column.dtype, np.dtype):
        column = column.astype(object).where(column.notna(), np.nan)
    column = column.infer_objects()
    is_number = column.dtype.kind in "iuf" or infer_dtype(column) == "decimal"
    return column.astype(float) if is_number else column


def _with_levels_of(column: pd.Series, dtype: Any) -> pd.Series:
    """patsy takes a Categorical only with the training levels, in their order."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = _plain(column.astype(object))
    if isinstance(dtype, pd.CategoricalDtype) and column.isin(dtype.categories).all():
        return column.astype(dtype)
    return column


def mentions(formula: str, column: Any) -> bool:
    """Whether a formula names a column, either bare or quoted as in Q('a b')."""
    tokens = re.findall(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(\w+)(?![\w(])""", formula)
    return any(column in groups for groups in tokens) and column != ""
