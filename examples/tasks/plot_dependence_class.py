"""
Do the rarest extremes still come together?
===========================================

Follow the chance of striking together into the tail. Then look into one max-mixture.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext.models import BrownResnick, Inverted, MaxMixture, Power
from spatext.plotting import plot_comparison, plot_profile, plot_tail_check

# %%
# Twelve years of daily wind at 10 masts, in m/s. For your own records, use
# ``X, y = spatext.read_stations("values.csv", "stations.csv")``.
rng = np.random.default_rng(0)
X = pd.DataFrame({"lon": rng.uniform(-10, -6, 10), "lat": rng.uniform(52, 55, 10)})
squalls, gales = BrownResnick(Power(150.0, 1.0)), BrownResnick(Power(600.0, 1.0))
z = MaxMixture(squalls, Inverted(gales), a=0.5).simulate(X, 4383, rng)
days = pd.date_range("2001-01-01", periods=4383)
y = pd.DataFrame(7 * np.sqrt(-np.log1p(-np.exp(-1 / z))), columns=days)

# %%
# The answer, and the chance at one in 1,000 over all the models that the data allow.
found = spatext.dependence_class(X, y, threshold=0.9)
print(found.summary())
plot_tail_check(found, unit="km")

# %%
# CLIC judges the milder extremes too. Lower is better, but a
# ``delta`` within two ``delta_se`` settles nothing.
models = {"lasts": BrownResnick(), "fades": Inverted(), "both": MaxMixture()}
table = spatext.compare_models(models, X, y, threshold=0.9, return_estimator=True)
print(table[["class", "clic", "delta", "delta_se"]].round(1))
plot_comparison(table)

# %%
# At a = 0 the dependence vanishes in the far tail, and at a = 1 it never weakens.
results = table.estimator["both"].results_
print(results.summary())
for edge in (0, 1):
    print(results.test_mixing(edge, random_state=0))

# %%
# The profile likelihood shows every value of a that the data allow.
profile = results.profile("a")
print(profile.conf_int())
plot_profile(profile)
plt.show()
