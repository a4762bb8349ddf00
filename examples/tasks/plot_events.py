"""
What do the worst storms look like?
===================================

Fit the storms themselves as a Pareto process, and draw an event set on a grid.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext.models import BrownResnick, Power
from spatext.plotting import plot_events, plot_stability
from spatext.risk import Count

# %%
# Twenty years of daily gusts at 25 masts, in m/s.
rng, days = np.random.default_rng(0), pd.date_range("2001-01-01", "2020-12-31")
X = pd.DataFrame(rng.uniform(0, 200, (25, 2)), columns=["x_km", "y_km"])
z = BrownResnick(Power(150.0, 1.0)).simulate(X, len(days), rng)
y = pd.DataFrame(12 + 2.5 * np.log(z), columns=days)

# %%
# The events are the days with the highest mean. Level estimates speak for the model.
fit = spatext.ParetoProcessFit(decluster=1, margins="gpd", random_state=0).fit(X, y)
plot_stability(fit.stability())

# %%
# How often does half of the region pass 30 m/s, and what does such a day look like?
grid = pd.DataFrame(10.0 * np.indices((21, 21)).reshape(2, -1).T, columns=X.columns)
risk = fit.predict_risk(grid, Count(level=30))
print(risk.probability(len(grid) // 2).round(5))
plot_events(grid, risk.events(3, above=len(grid) // 2), label="gust (m/s)")
plt.show()
