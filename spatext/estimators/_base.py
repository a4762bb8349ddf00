"""What the estimators of dependence share."""

from typing import Any, Self

from sklearn.base import BaseEstimator

from spatext.data import Sites, Values, check_informative, check_sites, check_values
from spatext.margins._base import Margins
from spatext.margins._choose import choose_margins
from spatext.models import DependenceModel


class DependenceEstimator(BaseEstimator):
    """Base class of the estimators, whose samples are stations."""

    model: DependenceModel | None
    margins: str | Margins
    coordinates: Any
    metric: str

    def set_params(self, **params: Any) -> Self:
        """Set arguments. Nested names reach into the default model too."""
        if any(name.startswith("model__") for name in params):
            model = params.pop("model", self.model)
            # A copy, since a grid may hand one model to many estimators.
            self.model = self._default_model() if model is None else model._with()
        return super().set_params(**params)

    def _default_model(self) -> DependenceModel:
        raise NotImplementedError

    def _check_model(self) -> DependenceModel:
        model = self._default_model() if self.model is None else self.model
        if not isinstance(model, DependenceModel):
            raise ValueError(
                "model must be a dependence model of spatext.models, such as "
                f"BrownResnick(Power()); got {model!r}."
            )
        model._check()
        return model._with()

    def _prepare(self, X: Any, y: Any) -> tuple[Sites, Values, Margins]:
        """Check the training data and fit their margins."""
        margins = choose_margins(self.margins)
        sites = check_sites(X, self.coordinates, self.metric)
        values = check_values(y, sites)
        check_informative(values, sites)
        return sites, values, margins._fit(sites, values.array)
