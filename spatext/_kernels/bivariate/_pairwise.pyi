from typing import Any

from spatext._typing import Floats, Integers

widest_supported: int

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
