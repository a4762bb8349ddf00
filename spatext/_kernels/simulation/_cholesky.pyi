from spatext.utils import Floats, Integers

def pivoted_cholesky(
    matrix: Floats, tolerance: float
) -> tuple[Integers, int, float]: ...
