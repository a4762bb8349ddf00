"""The formulas that may be stored. patsy evaluates them, so all others are refused."""

import ast
import math
from typing import Any

import pandas as pd

from spatext.margins import MOST_HARMONICS, MOST_KNOTS
from spatext.utils import FormatError

_PLAIN = ("I", "C", "center", "standardize", "log", "sqrt")
_UNARY = ("abs", "cos", "exp", "log", "log10", "log1p", "log2", "radians", "sin")
_UNARY_NUMPY = (*_UNARY, "sqrt", "square", "tan", "tanh")
_BINARY_NUMPY = ("hypot", "maximum", "minimum", "power")
_N_ARGUMENTS = (
    dict.fromkeys(_PLAIN, 1)
    | {f"np.{name}": 1 for name in _UNARY_NUMPY}
    | {f"np.{name}": 2 for name in _BINARY_NUMPY}
)
_ARITHMETIC = ast.Add | ast.Sub | ast.Mult | ast.Div | ast.FloorDiv | ast.Mod
_COMPARISON = ast.Lt | ast.LtE | ast.Gt | ast.GtE | ast.Eq | ast.NotEq
_LARGEST_EXPONENT = 100
_BUILT_IN = dict.fromkeys(["station", "year"], pd.Series([0.0]))
_MOST = {
    "characters": 10_000,
    "terms": 1_000,
    "factors in a term": 6,
    "columns in its design matrix": 2_000,
    "characters in a level": 1_000,
}


def check_formula(
    parameter: str, text: Any, table: pd.DataFrame, times: pd.DataFrame | None = None
) -> None:
    """Refuse a formula that is more than arithmetic on columns, evaluating nothing."""
    import patsy
    from patsy.parse_formula import parse_formula

    try:
        if not isinstance(text, str):
            raise ValueError("it is not a text")
        _limit(len(text), "characters")
        _count_terms(parse_formula(text))
        # This only splits the text into the pieces that patsy would evaluate.
        description = patsy.ModelDesc.from_formula(text)
        if description.lhs_termlist:
            raise ValueError("it has a left-hand side")
        terms, columns = description.rhs_termlist, dict(_BUILT_IN)
        for each in (times, table):
            columns |= {} if each is None else dict(list(each.items()))
        widths = {}
        for code in dict.fromkeys(each.code for term in terms for each in term.factors):
            node = ast.parse(code, mode="eval").body
            width, parts = _opened(node)
            for part in parts:
                _check(part, columns)
                _whole_size(part)
                _text_length(part, columns)
            widths[code] = width + sum(_width(part, columns) for part in parts)
        n_columns = 0
        for term in terms:
            _limit(len(term.factors), "factors in a term")
            n_columns += math.prod(widths[each.code] for each in term.factors)
        _limit(n_columns, "columns in its design matrix")
    # patsy's tokenizer asserts on some stray characters, and Python's parser raises
    # MemoryError on deep nesting.
    except (
        AssertionError,
        MemoryError,
        RecursionError,
        SyntaxError,
        ValueError,
        patsy.PatsyError,
    ) as error:
        cause = getattr(error, "message", str(error)) or "it cannot be read"
        if isinstance(error, MemoryError | RecursionError):
            cause = "it is too long or too deeply nested to be parsed"
        raise FormatError(
            f"The {parameter} formula {text!r:.300} is not allowed in a stored fit: "
            f"{cause}. It may hold the columns of X and of times, numbers, arithmetic, "
            f"comparisons and Q, season, smooth, {', '.join(_N_ARGUMENTS)}. Make any "
            "other term a column of X."
        ) from None


def _opened(node: ast.expr) -> tuple[int, list[ast.expr]]:
    """The columns that season() or smooth() add, and what patsy is left to evaluate."""
    match node:
        case ast.Call(ast.Name("season"), [ast.Constant(int(k))], []):
            return 2 * min(max(k, 1), MOST_HARMONICS), []
        case ast.Call(ast.Name("smooth"), arguments, []):
            return 60, arguments
        case ast.Call(
            ast.Name("smooth"), arguments, [ast.keyword("k", ast.Constant(int(k)))]
        ):
            return min(max(k, 1), MOST_KNOTS), arguments
    return 0, [node]


def _limit(count: int, what: str) -> int:
    if count > _MOST[what]:
        raise ValueError(f"it passes the limit of {_MOST[what]:,} {what}")
    return count


def _count_terms(node: Any) -> int:
    """A bound on the terms that a node of patsy's tree expands to."""
    match node.type, [_count_terms(each) for each in node.args]:
        case "*", [a, b]:
            count = a + b + a * b
        case ":", [a, b]:
            count = a * b
        case "**", [a, _]:
            power = min(a, int(getattr(node.args[1].token, "extra", "")))
            count = sum(math.comb(a, k + 1) for k in range(power))
        case _, counts:
            count = max(sum(counts), 1)
    return _limit(count, "terms")


def _column(node: ast.AST, columns: dict[Any, pd.Series]) -> pd.Series | None:
    match node:
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))]):
            return columns.get(name)
    return None


def _levels(column: pd.Series) -> list[str]:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    return list(set(map(str, column.cat.categories if is_categorical else column)))


def _text_length(node: ast.expr, columns: dict[Any, pd.Series]) -> int:
    """The longest text that an expression can give, or 0 if it gives numbers."""
    if (column := _column(node, columns)) is not None:
        is_text = column.dtype.kind == "O"
        length = max(map(len, [" ", *_levels(column)])) if is_text else 0
        return _limit(length, "characters in a level")
    parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    length = sum(_text_length(p, columns) for p in parts if isinstance(p, ast.expr))
    match node:
        case ast.Compare() | ast.Attribute():
            return 0
        case ast.BinOp(op=ast.Add()) | ast.Call(ast.Name("C" | "I")):
            return _limit(length, "characters in a level")
    # Python repeats a text under * and pads it under %.
    if length:
        raise ValueError(f"{ast.unparse(node)} does arithmetic on a column of text")
    return 0


def _width(node: ast.expr, columns: dict[Any, pd.Series]) -> int:
    """A bound on the levels of a factor, or 1 for a number."""
    match node:
        case ast.Compare():
            return 2
        case ast.Call(ast.Name("I"), [inner]):
            return _width(inner, columns)
        case ast.Call(ast.Name("C"), [inner]) if (width := _width(inner, columns)) > 1:
            return width
    used = [c for each in ast.walk(node) if (c := _column(each, columns)) is not None]
    if "C(" in ast.unparse(node) or _text_length(node, columns):
        counts = [len(_levels(column)) for column in used]
        return min(math.prod(counts), max([1, *counts, *map(len, used)]))
    compares = any(isinstance(each, ast.Compare) for each in ast.walk(node))
    return 2 if compares or any(column.dtype == bool for column in used) else 1


def _check(node: ast.expr, columns: dict[Any, pd.Series]) -> bool:
    """Raise unless an expression is allowed, and tell whether it uses a column."""
    parts: list[ast.expr]
    match node:
        case ast.Constant(int() | float()):
            return False
        case ast.Attribute(ast.Name("np"), "pi"):
            return False
        case ast.Name(name) | ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
            if name not in columns:
                raise ValueError(f"{name!r} is not a column")
            return True
        case ast.UnaryOp(ast.UAdd() | ast.USub(), operand):
            parts = [operand]
        case ast.BinOp(left, ast.Pow(), right):
            parts = [left, right]
            uses = [_check(part, columns) for part in parts]
            # Python would work on 9**9**9 for ever.
            if not (any(uses) or (isinstance(left, ast.Constant) and _is_small(right))):
                raise ValueError(f"{ast.unparse(node)} should be written as a number")
            return any(uses)
        case ast.BinOp(left, operator, right) if isinstance(operator, _ARITHMETIC):
            parts = [left, right]
        case ast.Compare(left, [test], [right]) if isinstance(test, _COMPARISON):
            is_text = isinstance(right, ast.Constant) and isinstance(right.value, str)
            parts = [left] if is_text else [left, right]
        case ast.Call(function, arguments, []) if _N_ARGUMENTS.get(
            ast.unparse(function)
        ) == len(arguments):
            parts = arguments
        case _:
            raise ValueError(f"it holds {ast.unparse(node)}")
    uses = [_check(part, columns) for part in parts]
    return any(uses)


def _whole_size(node: ast.expr) -> int:
    """A bound on an expression of whole numbers alone, or 0 for any other.

    Past NumPy's integers Python's take over, whose powers have no bound.
    """
    parts = node.args if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    sizes = [_whole_size(part) for part in parts if isinstance(part, ast.expr)]
    match node:
        case ast.Constant(int(value)):
            size = max(value, 1)
        case _ if not sizes or 0 in sizes:
            return 0
        case ast.BinOp(_, ast.Pow(), ast.UnaryOp(ast.USub(), ast.Constant(n))) if n:
            return 0
        case ast.BinOp(op=ast.Div()):
            return 0
        case ast.BinOp(op=ast.Pow()):
            size = sizes[0] ** min(sizes[1], 63)
        case ast.BinOp(op=ast.Mult()):
            size = math.prod(sizes)
        case _:
            size = sum(sizes)
    if size >= 2**63:
        raise ValueError(f"{ast.unparse(node)} should be written as a float, like 1e20")
    return size


def _is_small(node: ast.expr) -> bool:
    match node:
        case ast.UnaryOp(_, operand):
            return _is_small(operand)
        case ast.Constant(int(value) | float(value)):
            return value <= _LARGEST_EXPONENT
    return False
