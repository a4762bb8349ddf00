from spatext._kernels._law import PairLaw
from spatext._kernels._sample import Sample, Terms
from spatext._typing import Floats, Integers

widest_supported: int

def sum_terms(
    law: PairLaw,
    tables: list[Floats | None],
    sample: Sample,
    terms: Terms,
    jacobian: Floats,
    n_chunks: int,
    by_time: bool,
    by_input: bool,
    threaded: bool,
) -> tuple[Floats, Floats | None, Floats | None]: ...
def each_term(
    law: PairLaw,
    tables: list[Floats | None],
    kind: int,
    first: Integers,
    second: Integers,
    threaded: bool,
) -> Floats: ...
