"""A ready set of models to compare."""

from spatext.models.families._base import DependenceModel
from spatext.models.families._independent import (
    AsymptoticallyIndependent,
    GaussianCopula,
    Inverted,
)
from spatext.models.families._max_stable import (
    BrownResnick,
    ExtremalT,
    MaxStable,
    TruncatedExtremalGaussian,
)
from spatext.models.families._mixture import MaxMixture
from spatext.models.families._random_scale import RandomScale
from spatext.models.families._student import StudentCopula


def candidates() -> dict[str, DependenceModel]:
    """Return nine models, three of each class, for :func:`spatext.compare_models`.

    Examples
    --------
    >>> candidates()["inverted Brown-Resnick"]
    Inverted(model=BrownResnick(variogram=Power()))
    """
    truncated = TruncatedExtremalGaussian
    return {
        "Brown-Resnick": BrownResnick(),
        "extremal-t": ExtremalT(),
        "truncated": truncated(),
        "inverted Brown-Resnick": Inverted(),
        "inverted truncated": Inverted(truncated()),
        "Gaussian copula": GaussianCopula(),
        "Brown-Resnick + inverted Brown-Resnick": MaxMixture(),
        "truncated + inverted Brown-Resnick": MaxMixture(truncated()),
        "truncated + inverted truncated": MaxMixture(
            truncated(), Inverted(truncated())
        ),
    }


def dependence_class(model: DependenceModel) -> str:
    """Name the class of a model, as a table of results shows it."""
    classes = {
        MaxStable: "max-stable",
        AsymptoticallyIndependent: "asymptotically independent",
        MaxMixture: "max-mixture",
        StudentCopula: "asymptotically dependent",
        RandomScale: "either",
    }
    return next((name for c, name in classes.items() if isinstance(model, c)), "other")
