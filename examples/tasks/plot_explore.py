"""
How far apart do places strike together?
========================================

See how far the dependence reaches, whether it has a direction, and whether it lasts
into the tail. Then set a first fit beside pairs that it has not seen.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import empirical, plotting
from spatext.models import Anisotropic, BrownResnick, Power

# %%
# A thousand weekly maxima of rain at 30 gauges, in mm, from storms drawn out to the
# north-east. For your own records, use
# ``X, y = spatext.read_stations("values.csv", "stations.csv")``.
rng = np.random.default_rng(0)
X = pd.DataFrame({"lon": rng.uniform(7, 10, 30), "lat": rng.uniform(46, 48, 30)})
storms = BrownResnick(Anisotropic(Power(80.0, 1.0), ratio=3.0, angle=45.0))
y = pd.DataFrame(20 + 6 * np.log(storms.simulate(X, 1000, rng)))

# %%
# The extremal coefficient is 1 for complete dependence and 2 for none. It rises
# slowest along the storms.
theta = "extremal_coefficient"
by_direction = empirical.madogram(X, y, bins=8, max_distance=200, directions=4)
plotting.plot_directions(by_direction, column=theta)

# %%
# Where the dependence lasts into the tail, χ stays level and χ̄ climbs towards 1.
# Where it fades, χ falls towards 0.
options = {"u": np.linspace(0.6, 0.98, 12), "n_bootstrap": 50, "random_state": 0}
_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for summary, ax in zip([empirical.chi, empirical.chi_bar], axes, strict=True):
    table = summary(X, y, bins=[0, 40, 100, 200], **options)
    plotting.plot_summary(table, against="u", ax=ax)

# %%
# Fit to 22 gauges, and compare with the pairs among the other 8.
model = BrownResnick(Anisotropic(Power()))
fit = spatext.PairwiseLikelihood(model).fit(X[8:], y[8:])
plotting.plot_summary(
    empirical.madogram(X[8:], y[8:]),
    fit,
    held_out=empirical.madogram(X[:8], y[:8]),
    column=theta,
)
plt.show()
