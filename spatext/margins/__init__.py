"""Models of each station's own values."""

from spatext.margins._gev import GEV, Gumbel
from spatext.margins._gpd import GPDTail
from spatext.margins._ranks import Ranks
from spatext.margins._surface import GEVSurface

__all__ = ["GEV", "GEVSurface", "GPDTail", "Gumbel", "Ranks"]
