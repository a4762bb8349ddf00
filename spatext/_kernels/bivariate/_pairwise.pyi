from collections.abc import Callable
from typing import Any, Protocol

from spatext.utils import Floats, Integers

widest_supported: int

class _Members(type):
    def __getattr__(cls, name: str) -> Family: ...

# A string enum, made from the table in _families.pxi.
class Family(str, metaclass=_Members): ...

class Definition(Protocol):
    #: From df to the table of _tails.py that the formula reads, if it reads one.
    tail: Callable[[float], Floats] | None
    #: Whether the second number is the degrees of freedom.
    has_df: bool
    #: Whether the first number is 1 − ρ, rather than the deviation of log x1/x2.
    has_correlation: bool
    #: From −log u and df to the first four columns of `Point`, and its `rate`.
    #: Max-stable families share theirs, and have None.
    columns: Callable[[Floats, float], tuple[Floats, ...]] | None

definition_of: Callable[[Family], Definition]

def sum_terms(
    law: Any,
    tables: list[Floats | None],
    sample: Any,
    terms: Any,
    jacobian: Floats,
    n_chunks: int,
    by_time: bool,
    by_input: bool,
    threaded: bool,
) -> tuple[Floats, Floats | None, Floats | None]: ...
def each_term(
    law: Any,
    tables: list[Floats | None],
    kind: int,
    first: Integers,
    second: Integers,
    threaded: bool,
) -> Floats: ...
