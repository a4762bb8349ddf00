"""What the least-squares estimators over lags in space and time share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from spatext._typing import Floats
from spatext.data import Sites, Values
from spatext.estimators._base import DependenceEstimator
from spatext.inference._design import Design
from spatext.inference._reach import SUMMARY, choose_reach, has_directions
from spatext.inference._space_time_squares import LagWeights, lag_classes
from spatext.models import BrownResnick, DependenceModel, SpaceTimePower


class SpaceTimeEstimator(DependenceEstimator):
    """Base class of the estimators that fit a summary by classes of lags."""

    max_distance: float | str | None
    n_neighbors: int | None
    max_lag: int | None
    weights: LagWeights
    fixed: Mapping[str, float] | None
    blocks: Any

    def _default_model(self) -> DependenceModel:
        return BrownResnick(SpaceTimePower())

    def _check_model(self) -> DependenceModel:
        model = super()._check_model()
        if not model._space_time and self.max_lag != 0:
            raise ValueError(
                f"{type(self).__name__} with max_lag={self.max_lag} needs a space-time "
                f"model, but {model!r} is purely spatial: it holds different times "
                "independent. Use a model such as BrownResnick(SpaceTimePower()) or "
                "MaxAutoregressive(), or set max_lag=0."
            )
        return model

    def _classes(
        self, model: DependenceModel, sites: Sites, values: Values, scores: Floats
    ) -> tuple[Design, Floats]:
        """The classes of lags, and how many pairs of stations each holds."""
        limits = self.max_distance, self.n_neighbors, self.max_lag
        reach = choose_reach(sites, values, scores, SUMMARY, *limits)
        design = lag_classes(sites, values, reach, has_directions(model, sites))
        n_pairs = np.bincount(design.terms.group, minlength=design.lags.distance.size)
        return design, n_pairs.astype(float)
