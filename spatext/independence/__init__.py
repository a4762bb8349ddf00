"""Tests of asymptotic independence for block maxima, which need no model.

Their null hypothesis is exact independence, which asymptotic independence implies
only for maxima over long blocks. For other data, such as daily values, fit
:class:`~spatext.PairwiseLikelihoodMaxMixture` and use ``results_.test_mixing``.
"""

from spatext.independence._bivariate import (
    falk_michel_test,
    level_curves,
    madogram_test,
)
from spatext.independence._spatial import spatial_test

__all__ = ["falk_michel_test", "level_curves", "madogram_test", "spatial_test"]
