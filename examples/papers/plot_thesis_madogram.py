"""
A max-mixture with no family
============================

Chapter 4 of Abu-Awwad (2019): read the mixing parameter and both extremal coefficients
from the F\\ :sup:`λ`-madograms of monthly maxima, and set fitted families beside them.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import models as m
from spatext import plotting

# %%
# The monthly maxima of 49 winters at 38 gauges, in mm.
rng = np.random.default_rng(0)
X = pd.DataFrame({"lon": rng.uniform(146, 153, 38), "lat": rng.uniform(-38, -25, 38)})
storms, weather = m.BrownResnick(m.Power(150.0, 1)), m.BrownResnick(m.Power(900.0, 1))
y = (
    80 * m.MaxMixture(storms, m.Inverted(weather), 0.6).simulate(X, 294, rng) ** 0.15
    - 55
)

# %%
# The margins, and the criterion for ``a``. So short a record leaves it wide open, and
# the fit may warn of that.
fit = spatext.FLambdaMadogramFit(margins="gev").fit(X, y)
_, axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")
plotting.plot_shapes(fit, ax=axes[0, 0])
plotting.plot_criterion(fit.results_, ax=axes[1, 0])

# %%
# Both coefficients, beside those of three models that are fitted by likelihood.
models = {
    "mixture": m.MaxMixture(),
    "Smith": m.IsotropicSmith(),
    "inverted": m.Inverted(),
}
fits = spatext.compare_models(
    models, X, y, margins="gev", return_estimator=True
).estimator
for column, ax in zip(["theta_x", "theta_y"], axes[0, 1:], strict=True):
    plotting.plot_summary(fit.results_.coefficients, fits, column=column, ax=ax)

# %%
# What the models say of the 97% level.
at = {"distance": [0, fit.results_.coefficients.distance.max()], "u": 0.97}
for column, ax in zip(["chi", "chi_bar"], axes[1, 1:], strict=True):
    plotting.plot_summary(None, fits, column=column, at=at, ax=ax)
plt.show()
