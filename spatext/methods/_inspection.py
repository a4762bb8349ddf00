"""What the command and the plots may ask of a fit, beyond its public interface."""

from typing import Any, NamedTuple

from sklearn.utils.validation import check_is_fitted

from spatext.core import Places, Sites, Values, check_new_sites
from spatext.inference import Results
from spatext.methods.base import DependenceEstimator
from spatext.models import DependenceModel


class Fitted(NamedTuple):
    """A fit's stations and records, and the model that speaks for pairs of places."""

    sites: Sites
    values: Values
    pair_law: DependenceModel

    @classmethod
    def of(cls, fit: DependenceEstimator) -> "Fitted":
        check_is_fitted(fit)
        return cls(fit._sites, fit._values, fit._pair_law)

    def places(self, X: Any) -> Places:
        """New places, measured as the fit measures its stations."""
        return Places(check_new_sites(X, self.sites), self.sites)


def notes_of(results: Results) -> list[str]:
    """The notes that a summary ends with."""
    return results._notes()


def is_directed(model: DependenceModel) -> bool:
    """Whether the model needs the direction of a lag, and not its length alone."""
    return model._directed
