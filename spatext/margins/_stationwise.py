"""Margins whose parameters are fitted at each station alone."""

import numpy as np
import pandas as pd

from spatext._typing import Floats
from spatext.data import Sites
from spatext.margins._family import Family
from spatext.margins._goodness import bootstrap_pvalues
from spatext.margins._parametric import IRREGULAR, ParametricMargins


class StationwiseMargins(ParametricMargins):
    """Margins that fit a family to a sample of each station's values."""

    _family: Family

    @property
    def _stationwise(self) -> bool:
        return True

    def _fit_sample(self, sites: Sites, sample: Floats, origin: Floats | float) -> None:
        """Fit the rows of `sample`, which are measured from `origin`."""
        params, status = self._family.fit(sample)
        llf, errors = self._family.summarise(sample, params)
        notes = np.full(len(sites), "", dtype=object)
        notes[np.isnan(errors).any(axis=1)] = (
            "the likelihood is flat, so there are no standard errors"
        )
        notes[params[:, 2] < -0.5] = IRREGULAR
        for failure in np.unique(status[status > 0]):
            notes[status == failure] = self._family.reason(failure)
        self._sample, self._sample_params = sample, params.copy()
        params[:, 0] += origin
        self.llf_ = pd.Series(llf, sites.labels, name="llf")
        self._report(sites, params, errors, notes)

    def _restore(
        self,
        sites: Sites,
        values: Floats,
        params: Floats,
        errors: Floats,
        llf: Floats,
        notes: list[str],
    ) -> None:
        """Take the numbers of an earlier fit to these values."""
        self._values = self._sample = values
        self._sample_params = params.copy()
        self.llf_ = pd.Series(llf, sites.labels, name="llf")
        self._report(sites, params, errors, notes)

    def _test(
        self, n_resamples: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        return bootstrap_pvalues(
            self._family, self._sample, self._sample_params, n_resamples, rng
        )
