"""Models of each station's own values."""

from spatext.margins._ranks import Ranks

__all__ = ["Ranks"]
