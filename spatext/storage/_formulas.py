"""The formulas that may be stored. patsy evaluates them, so all others are refused."""

import ast
from collections.abc import Collection
from typing import Any

from spatext.storage._json import FormatError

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


def check_formula(parameter: str, text: Any, columns: Collection[Any]) -> None:
    """Refuse a formula that is more than arithmetic on columns, evaluating nothing."""
    import patsy

    try:
        if not isinstance(text, str):
            raise ValueError("it is not a text")
        # This only splits the text into the pieces that patsy would evaluate.
        description = patsy.ModelDesc.from_formula(text)
        if description.lhs_termlist:
            raise ValueError("it has a left-hand side")
        for term in description.rhs_termlist:
            for factor in term.factors:
                _check(ast.parse(factor.code, mode="eval").body, columns)
    # patsy's tokenizer asserts on some stray characters.
    except (
        AssertionError,
        RecursionError,
        SyntaxError,
        ValueError,
        patsy.PatsyError,
    ) as error:
        cause = getattr(error, "message", str(error)) or "it cannot be read"
        raise FormatError(
            f"The {parameter} formula {text!r} is not allowed in a stored fit: "
            f"{cause}. It may hold the columns of X, numbers, arithmetic, comparisons "
            f"and Q, {', '.join(_N_ARGUMENTS)}. Make any other term a column of X."
        ) from None


def _check(node: ast.expr, columns: Collection[Any]) -> bool:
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


def _is_small(node: ast.expr) -> bool:
    match node:
        case ast.UnaryOp(_, operand):
            return _is_small(operand)
        case ast.Constant(int(value) | float(value)):
            return value <= _LARGEST_EXPONENT
    return False
