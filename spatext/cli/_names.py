"""What the help lists. It imports nothing, so that the help comes at once."""

MIXTURE = "brown-resnick+inverted-brown-resnick"
#: The ready models, with their classes.
MODELS = {
    "brown-resnick": "max-stable",
    "extremal-t": "max-stable",
    "truncated": "max-stable",
    "inverted-brown-resnick": "asymptotically independent",
    "inverted-truncated": "asymptotically independent",
    "gaussian-copula": "asymptotically independent",
    MIXTURE: "max-mixture",
    "truncated+inverted-brown-resnick": "max-mixture",
    "truncated+inverted-truncated": "max-mixture",
}
#: Two or more of each class. The one left out is by far the slowest to fit.
DEFAULT_MODELS = tuple(MODELS)[:-1]
SUMMARIES = "count", "total", "maximum", "minimum"


class _Default(str):
    """A flag's value that the user did not give."""


RANKS = _Default("ranks")
