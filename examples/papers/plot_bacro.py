"""
Are the maxima independent?
===========================

Bacro, Bel and Lantuéjoul (2010): test pairs of maxima, and find the distance beyond
which a field's maxima are independent.
"""

import matplotlib.pyplot as plt
import numpy as np

from spatext import empirical, independence, plotting
from spatext import models as m

# %%
# De Haan and de Ronde's curves for their logistic laws, with the madogram test.
laws = {"logistic": m.Logistic(0.2), "asymmetric": m.AsymmetricLogistic(0.2, 0.3, 0.3)}
_, axes = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
for (name, law), ax in zip(laws.items(), axes, strict=True):
    first, second = law.simulate([[0], [1]], 3000, random_state=0)
    plotting.plot_level_curves(independence.level_curves(first, second), ax=ax)
    ax.set_title(f"{name}: p = {independence.madogram_test(first, second).pvalue:.1g}")

# %%
# Fifty yearly maxima of temperature at 29 stations.
rng = np.random.default_rng(0)
X = rng.uniform(0, 900, (29, 2))
y = 30 + 2 * np.log(m.IsotropicSmith(100.0**2).simulate(X, 50, rng))

# %%
# The test for each class of distance, and the madogram that it rests on.
print(independence.spatial_test(X, y, bins=8, random_state=0))
bands = {"n_permutations": 99, "random_state": 0}
plotting.plot_summary(empirical.madogram(X, y, bins=8, **bands))
plt.show()
