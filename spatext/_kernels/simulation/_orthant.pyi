from typing import Any

from spatext.utils import Floats

def event_terms(
    matrix: Floats, events: Any, values: Floats, radii: Floats | None, threaded: bool
) -> Floats: ...
