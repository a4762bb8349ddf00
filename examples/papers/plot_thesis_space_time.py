"""
Storms that move across a grid
==============================

Chapter 5 of Abu-Awwad (2019): fit models to the madogram of radar rain in space and
time. Then read off the storms' velocity, and map what follows a downpour.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr

import spatext
from spatext import SpaceTimeMadogramFit, empirical, plotting
from spatext.models import (
    BrownResnick,
    MaxAutoregressive,
    Schlather,
    Separable,
    Smith,
    SpaceTimePower,
)

# %%
# Hourly peaks of rain in mm/h, on cells of 10 km. The storms move 20 km east and 10 km
# north in an hour. For your own grid, use ``rain = xr.open_dataset("rain.nc")``.
km, hours = np.arange(0.0, 100, 10), pd.date_range("2020-07-01", periods=400, freq="h")
cells = np.stack(np.meshgrid(km, km, indexing="ij"), axis=-1).reshape(-1, 2)
truth = MaxAutoregressive(Smith(300.0, 0.0, 300.0), 0.7, 20.0, 10.0)
z = truth.simulate(cells, len(hours), random_state=0).reshape(10, 10, -1)
rain = xr.DataArray(8 + 3 * np.log(z), {"x": km, "y": km, "time": hours})
X, y = spatext.from_xarray(rain)

# %%
# The fits use the same lags, so their criteria can be compared. Where a record has
# dry spells, add a ``threshold`` above their share.
models = {
    "still": BrownResnick(SpaceTimePower()),
    "separable": Schlather(Separable()),
    "moving": MaxAutoregressive(Smith()),
}
options = {"margins": "gumbel", "max_distance": 50, "max_lag": 2}
fits = {name: SpaceTimeMadogramFit(model, **options) for name, model in models.items()}
table = spatext.compare_models(fits, X, y, return_estimator=True)
print(table[["n_params", "aicc", "delta"]].round(1))
fit = table.estimator["moving"]
print(fit.results_.params.round(2))

# %%
# Along the storms' track, the strongest dependence moves away as the lag grows.
track = np.degrees(np.arctan2(fit.model_.tau_y, fit.model_.tau_x))
axes = (track + np.arange(0, 180, 45)) % 180
madogram = empirical.madogram(X, y, np.arange(5, 80, 10), max_lag=3, directions=axes)
plotting.plot_surface(madogram, fit, direction=track)

# %%
# After an hour in the wettest 5% at one place, where next, and how much?
place = {"x": 20, "y": 30}
_, (top, bottom) = plt.subplots(2, 3, figsize=(10, 6), layout="constrained")
plotting.plot_conditional_probability(fit, X, 0.95, place, lag=[0, 1, 2], ax=top)
plotting.plot_conditional_return_level(
    fit, X, 10, place, 0.95, [0, 1, 2], ax=bottom, label="mm/h, once in 10 events"
)
plt.show()
