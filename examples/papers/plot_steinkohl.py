"""
Radar rain by its extremogram
=============================

Chapter 7 of Steinkohl (2013): take maxima of accumulated rain, see how far their
dependence reaches in space and in time, and fit a Brown–Resnick process in two ways.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import empirical, plotting
from spatext.margins import Ranks
from spatext.models import BrownResnick, SpaceTimePower

# %%
# Rain in mm every 15 minutes, on 8 × 8 cells of 10 km.
X = pd.DataFrame(10.0 * np.indices((8, 8)).reshape(2, -1).T, columns=["x", "y"])
times = pd.date_range("2003-06-01", periods=2400, freq="15min")
z = BrownResnick(SpaceTimePower(0.03, 1.0, 0.03, 1.2)).simulate(X, len(times), 0)
y = pd.DataFrame(2 * z**0.2, columns=times)

# %%
# The greatest half-hour total in each two hours. Extreme means above ``level`` mm.
maxima = spatext.block_maxima(y, "2h", duration="30min")
level = round(maxima.stack().quantile(0.9), 1)

# %%
# The regression on the extremogram, and the pairwise likelihood.
options = {
    "threshold": spatext.threshold_at(maxima, level),
    "margins": Ranks(pooled=True),
    "max_lag": 3,
}
model = BrownResnick(SpaceTimePower())
fits = {
    "regression": spatext.ExtremogramRegression(model, random_state=0, **options),
    "likelihood": spatext.PairwiseLikelihood(model, bias_correction=False, **options),
}
print(pd.DataFrame({k: f.fit(X, maxima).results_.params for k, f in fits.items()}))

# %%
# The extremogram at one time, and at one place with the band of independent times.
_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
in_space = empirical.extremogram(X, maxima, 10, "50%", level=level)
plotting.plot_summary(in_space, fits, ax=axes[0])
bands = {"n_permutations": 99, "random_state": 0}
in_time = empirical.extremogram(X, maxima, 1, 0, max_lag=8, level=level, **bands)
plotting.plot_summary(in_time, fits, against="lag", ax=axes[1])
plt.show()
