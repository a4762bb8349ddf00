"""Read an estimator's `margins` argument."""

from sklearn.base import clone

from spatext.margins._base import Margins
from spatext.margins._ranks import Ranks, UnitFrechet
from spatext.margins._stationwise import GEV, GPDTail, Gumbel

_BY_NAME: dict[str, type[Margins]] = {
    "ranks": Ranks,
    "gev": GEV,
    "gumbel": Gumbel,
    "gpd": GPDTail,
    "frechet": UnitFrechet,
}


def choose_margins(margins: str | Margins) -> Margins:
    """Return a new, unfitted model of the margins."""
    if isinstance(margins, Margins):
        return clone(margins)
    if isinstance(margins, str) and margins in _BY_NAME:
        return _BY_NAME[margins]()
    raise ValueError(
        f"margins must be one of {list(_BY_NAME)} or an object of spatext.margins; "
        f"got {margins!r}."
    )
