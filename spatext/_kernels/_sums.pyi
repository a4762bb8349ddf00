from typing import Any

from numpy.typing import NDArray

from spatext.utils import Floats, Integers

def sum_by_class(
    operation: int,
    a_rows: NDArray[Any],
    a_gaps: Integers,
    b_rows: NDArray[Any],
    b_gaps: Integers,
    n_times: int,
    first: Integers,
    second: Integers,
    lag: Integers,
    group: Integers,
    weight: Floats,
    n_classes: int,
    threaded: bool,
) -> tuple[Floats, Floats]: ...
