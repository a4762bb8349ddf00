"""Keep a search off the spike that equal ranks give some models."""

from spatext._kernels import PairLaw
from spatext.inference._space import ParameterSpace
from spatext.models._compiled import CompiledModel


def beyond_resolution(law: PairLaw, space: ParameterSpace, resolution: float) -> bool:
    """Whether a free component is too tight for ranks to resolve.

    Two stations often have the very same rank at one time. A component of complete
    dependence gives that an infinite density, while a mixture's other part, or
    dilution, explains the rest. That spike says nothing of the data.
    """
    parts = [part for part in (law.dependent, law.independent) if part]
    if not resolution or (len(parts) == 1 and not parts[0].diluted):
        return False
    assert isinstance(space.model, CompiledModel)
    return any(
        spread < resolution
        and any(map(space.model._numbers()[row].depends_on, space.names))
        for row, spread in law.widest_spreads()
    )
