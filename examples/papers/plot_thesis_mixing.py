"""
Test the share of lasting dependence
====================================

Chapter 3 of Abu-Awwad (2019): choose a model for daily rain in one zone, and ask
whether a second zone has the same mixing parameter.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import empirical, plotting
from spatext import models as m

# %%
# Twenty summers of daily rain at 38 gauges, in two zones.
rng = np.random.default_rng(0)
X = pd.DataFrame({"lon": rng.uniform(146, 153, 38), "lat": rng.uniform(-38, -25, 38)})
storms = m.TruncatedExtremalGaussian(m.Exponential(200.0), radius=360.0)
truth = m.MaxMixture(storms, m.Inverted(m.BrownResnick(m.Power(600.0, 1.0))), 0.4)
y = pd.DataFrame(np.maximum(60 * (truth.simulate(X, 3660, rng) ** 0.12 - 1.05), 0))

# %%
# Rank mixtures, max-stable models and inverted ones on the northern zone.
north = X.lat > X.lat.median()
truncated = m.TruncatedExtremalGaussian()
models = {
    "truncated + inverted Brown-Resnick": m.MaxMixture(truncated, m.Inverted()),
    "truncated + inverted Smith": m.MaxMixture(
        truncated, m.Inverted(m.IsotropicSmith())
    ),
    "truncated": truncated,
    "Brown-Resnick": m.BrownResnick(m.Bounded(m.Spherical())),
    "inverted Brown-Resnick": m.Inverted(),
}
options = {"threshold": 0.9, "return_estimator": True}
table = spatext.compare_models(models, X[north], y[north], **options)
print(table[["class", "delta", "delta_se"]].round())
observed = empirical.chi(X[north], y[north], bins=12, u=0.95)
plotting.plot_summary(observed, table.estimator)

# %%
# Fit the first mixture to the southern zone, and test its ``a`` against the north's.
first = table.estimator["truncated + inverted Brown-Resnick"]
second = spatext.PairwiseLikelihood(first.model, threshold=0.9).fit(
    X[~north], y[~north]
)
print(second.results_.test_mixing(first.model_.a))
for method in ["z", "lr"]:
    print(second.results_.test_same_mixing(first.results_, method))
plt.show()
