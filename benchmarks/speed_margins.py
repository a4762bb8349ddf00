"""GEV fits of 10,000 stations, beside a loop over SciPy's genextreme.fit."""

from functools import partial

import numpy as np
import pandas as pd
from common import show, timed
from scipy.stats import genextreme

from spatext.margins import GEV

N_STATIONS, N_LOOPED = 10_000, 100


def main() -> None:
    X = np.zeros((N_STATIONS, 1))
    y = genextreme.rvs(-0.1, 30, 10, size=(N_STATIONS, 50), random_state=0)
    looped, fits = timed(lambda: [genextreme.fit(row) for row in y[:N_LOOPED]])
    peer = looped * N_STATIONS / N_LOOPED
    ours, margins = timed(partial(GEV().fit, X, y))
    for row, fit, llf in zip(y, fits, margins.llf_, strict=False):
        assert llf > genextreme.logpdf(row, *fit).sum() - 1e-8, "SciPy did better"
    figures = {
        f"SciPy, scaled up from {N_LOOPED} stations, s": peer,
        "GEV.fit with standard errors, s": ours,
        "ratio": peer / ours,
        "return levels with intervals, s": timed(partial(margins.return_level, 100))[0],
        "goodness of fit, s": timed(margins.goodness_of_fit)[0],
    }
    show(f"{N_STATIONS:,} stations of 50 values, one thread", pd.Series(figures))
