"""
What is the 100-year rain where there is no gauge?
==================================================

Fit the margins and the dependence, map what they predict, and check the fit on
stations that it has not seen.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from sklearn.model_selection import KFold, cross_validate

import spatext
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, Power
from spatext.plotting import plot_exceedance, plot_map, plot_qq

# %%
# Eighty yearly maxima of daily rain at 30 gauges, in mm, wetter to the south-east.
# For your own records, use
# ``X, y = spatext.read_stations("values.csv", "stations.csv")``.
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {"lon": rng.uniform(7, 10, 30), "lat": rng.uniform(46.3, 47.8, 30)},
    index=[f"G{i:02}" for i in range(30)],
)
z = BrownResnick(Power(40.0, 1.0)).simulate(X, 80, rng)
location = (45 + 4 * (X.lon - 8.5) - 8 * (X.lat - 47)).to_numpy()[:, None]
y = pd.DataFrame(location + 10 * (z**0.1 - 1) / 0.1, X.index, range(1941, 2021))

# %%
# A trend surface carries the margins to any place. Points that follow the diagonal
# speak for it.
fit = spatext.PairwiseLikelihood(margins=GEVSurface(location="lon + lat")).fit(X, y)
print(fit.margins_.coef_.round(2))
_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
plot_qq(fit, ax=axes[0])
plot_qq(fit, "G07", unit="mm", ax=axes[1])

# %%
# The 100-year level needs only the margins. The chance that a place passes its own
# such level in a year when the gauge G07 does needs the dependence.
lon, lat = np.meshgrid(np.linspace(6.9, 10.1, 65), np.linspace(46.2, 47.9, 51))
grid = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
level = fit.predict_return_level(grid, period=100)
chance = fit.predict_exceedance(grid, quantile=0.99, given="G07")

_, axes = plt.subplots(1, 2, figsize=(11, 3.8), layout="constrained")
plot_map(grid, level, stations=X, label="100-year daily rain (mm)", ax=axes[0])
plot_map(
    grid,
    chance,
    stations=X.loc[["G07"]],
    names=True,
    label="chance of a 100-year rain, given one at G07",
    cmap="YlOrRd",
    vmin=0,
    vmax=1,
    ax=axes[1],
)

# %%
# Hold out each fifth of the gauges in turn. A score above 0 beats independence. With
# only 80 years, the observed chances scatter widely at the higher quantile.
folds = KFold(5, shuffle=True, random_state=0)
done = cross_validate(fit, X, y, cv=folds, return_estimator=True, return_indices=True)
print("held-out scores:", done["test_score"].round(3))
_, ax = plt.subplots(layout="constrained")
for trained, rows in zip(done["estimator"], done["indices"]["test"], strict=True):
    plot_exceedance(trained, X.iloc[rows], y.iloc[rows], [0.5, 0.75, 0.9], ax=ax)
plt.show()
