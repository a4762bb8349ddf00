"""Design matrices from formulas over the columns of X."""

import re
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from spatext.core import Sites
from spatext.utils import Booleans, Floats, listing, stations_named


class Formula:
    """One parameter's formula, with what it learnt from the training stations."""

    def __init__(self, parameter: str, text: str, sites: Sites) -> None:
        if not isinstance(text, str):
            raise ValueError(
                f"{parameter} must be a formula such as '1' or 'lon + lat'; got "
                f"{text!r}."
            )
        self.parameter, self.text, self._training = parameter, text, sites.table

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
                return patsy.incr_dbuilder(self.text, lambda: iter([table]), scope)
        except patsy.PatsyError as error:
            raise self._unreadable(error, table) from None

    @property
    def terms(self) -> list[str]:
        """The names of the columns of the design matrix."""
        return self._info.column_names

    def design(self, sites: Sites) -> Floats:
        """The design matrix at any places."""
        import patsy

        table = self._like_training(sites.table)
        self._check_covariates(table)
        keep_rows = patsy.NAAction(NA_types=[])
        try:
            with np.errstate(all="ignore"):
                (matrix,) = patsy.build_design_matrices([self._info], table, keep_rows)
        except patsy.PatsyError as error:
            raise self._unreadable(error, table) from None
        if (bad := ~np.isfinite(matrix)).any():
            column = bad.any(axis=0).argmax()
            raise ValueError(
                f"The term {self.terms[column]!r} of the {self.parameter} formula is "
                f"not finite at {stations_named(table.index[bad[:, column]])}. Correct "
                "the covariate, or change the formula."
            )
        return np.asarray(matrix)

    def check_rank(self, design: Floats, observed: Booleans) -> None:
        """Refuse terms whose coefficients the observed stations cannot tell apart."""
        design = design[observed]
        if not 0 < design.shape[1] <= len(design):
            raise ValueError(
                f"The {self.parameter} formula {self.text!r} has {design.shape[1]} "
                f"terms, but needs from 1 to {len(design)}, the number of stations "
                "with values. Use '1' for a constant."
            )
        lengths = np.linalg.norm(design, axis=0)
        r = np.linalg.qr(design / np.where(lengths > 0, lengths, 1)).R
        if (redundant := np.abs(np.diag(r)) < 1e-11).any():
            k = redundant.argmax()
            weights = np.linalg.solve(r[:k, :k], r[:k, k])
            others = [self.terms[i] for i in np.flatnonzero(np.abs(weights) > 1e-8)]
            fault = f"collinear with {listing(others)}" if others else "zero"
            raise ValueError(
                f"The term {self.terms[k]!r} of the {self.parameter} formula is "
                f"{fault} at the stations with values. Remove it."
            )

    def _like_training(self, table: pd.DataFrame) -> pd.DataFrame:
        """Where only one of two tables has column names, position decides."""
        same_width = table.shape[1] == self._training.shape[1]
        if same_width and _is_numbered(table) != _is_numbered(self._training):
            table = table.set_axis(self._training.columns, axis="columns")
        return name_columns(table)

    def _check_covariates(self, table: pd.DataFrame) -> None:
        for column in name_columns(self._training).columns:
            if not _mentions(self.text, column):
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
        return ValueError(
            f"The {self.parameter} formula {self.text!r} cannot be evaluated: "
            f"{error.message.rstrip('.')}. Write only its right-hand side, over the "
            f"columns of X: {listing(table.columns)}."
        )


def _is_numbered(table: pd.DataFrame) -> bool:
    return all(isinstance(column, Integral) for column in table.columns)


def name_columns(table: pd.DataFrame) -> pd.DataFrame:
    """Call numbered columns x0, x1, ..., and give numbers the dtype patsy knows."""
    table = table.rename(columns=lambda c: f"x{c}" if isinstance(c, Integral) else c)
    # The conversion costs more than a fit, and most tables need none.
    if all(dtype == np.float64 for dtype in table.dtypes):
        return table
    table = table.infer_objects()
    return table.astype(dict.fromkeys(table.select_dtypes("number"), float))


def _mentions(formula: str, column: Any) -> bool:
    """Whether a formula names a column, either bare or quoted as in Q('a b')."""
    tokens = re.findall(r"""'([^']*)'|"([^"]*)"|(?<![\w.])(\w+)(?![\w(])""", formula)
    return any(column in groups for groups in tokens) and column != ""
