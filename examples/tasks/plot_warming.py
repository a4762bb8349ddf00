"""
How much likelier has warming made a hot summer?
================================================

Put the global temperature in the margins, and compare two climates.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext.margins import GEVSurface
from spatext.models import BrownResnick, Power
from spatext.plotting import plot_map, plot_trend

# %%
# The hottest day of 70 summers at 25 stations, in °C. It warms 1.8 times as fast as
# the globe.
rng, years = np.random.default_rng(0), np.arange(1951, 2021)
X = pd.DataFrame({"lon": rng.uniform(3, 12, 25), "lat": rng.uniform(48, 54, 25)})
climate = pd.DataFrame({"gmst": 1.2 * np.linspace(0, 1, 70) ** 2}, years)
z = BrownResnick(Power(300.0, 1.0)).simulate(X, 70, rng)
usual = 55 - 0.5 * X[["lat"]].to_numpy() + 1.8 * climate.gmst.to_numpy()
y = pd.DataFrame(usual + 12 * (1 - z**-0.15), columns=years)

# %%
# Each station has its own level, and all share one slope.
margins = GEVSurface(location="station + gmst", scale="1", times=climate)
fit = spatext.PairwiseLikelihood(margins=margins).fit(X, y)
print(fit.margins_.conf_int().loc[["location__gmst"]].round(1))

# %%
# How many times likelier is the 10-year heat in 2020 than in 1951?
change = spatext.compare_climates(fit, X, 2020, 1951, period=10)
print(change.head(3).round(1))
_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
plot_trend(fit, 0, unit="°C", ax=axes[0])
level = fit.predict_return_level(X, 10, at=2020)
plot_map(X, level, label="10-year heat in 2020 (°C)", cmap="YlOrRd", ax=axes[1])
plt.show()
