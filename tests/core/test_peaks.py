import numpy as np
import pandas as pd
import pytest

from spatext import PairwiseLikelihood
from spatext.exceptions import DataWarning
from spatext.models import BrownResnick, Power


@pytest.mark.parametrize("start", ["01", "10"])
def test_dated_peaks_fit_as_by_year(start):
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 100, (6, 2))
    y = BrownResnick(Power(30, 1)).simulate(X, 40, rng)
    firsts = pd.to_datetime([f"{year}-{start}-01" for year in range(1960, 2000)])
    days = [firsts + pd.to_timedelta(rng.integers(365, size=40), "D") for _ in y]
    peaks = pd.DataFrame(map(pd.Series, y, days)).sort_index(axis=1)
    with pytest.warns(DataWarning, match="one value a year"):
        fit = PairwiseLikelihood().fit(X, peaks)
    assert fit.results_.llf == pytest.approx(
        PairwiseLikelihood().fit(X, y).results_.llf
    )
    assert fit.margins_.transform(peaks).shape == peaks.shape
