"""
Fit a max-mixture to daily rain
===============================

Do heavy rains at two places still come together in the far tail?
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import spatext
from spatext.models import BrownResnick, Inverted, MaxMixture, Power

# %%
# Ten years of daily rain at 40 gauges, in mm. For your own records, use
# ``X, y = spatext.read_stations("values.csv", "stations.csv")``.
rng = np.random.default_rng(0)
X = pd.DataFrame({"lon": rng.uniform(6, 9, 40), "lat": rng.uniform(46, 48, 40)})
storms, fronts = BrownResnick(Power(30.0, 1.0)), BrownResnick(Power(300.0, 1.0))
truth = MaxMixture(storms, Inverted(fronts), a=0.4)
y = np.maximum(60 * (truth.simulate(X, 3650, rng) ** 0.12 - 1.08), 0).round(1)
print(f"{np.mean(y == 0):.0%} of the days are dry; the wettest has {y.max()} mm.")

# %%
# Only the wettest 5% of each gauge's days count as exact values.
fit = spatext.PairwiseLikelihoodMaxMixture(threshold=0.95).fit(X, y)
print(fit.results_.summary())

# %%
# Given a 1-in-1000 day at one place, how likely is one at another?
km = [10, 50, 150]
chance = {
    "fitted": fit.model_.conditional_exceedance(km, 0.999),
    "true": truth.conditional_exceedance(km, 0.999),
}
print(pd.DataFrame(chance, pd.Index(km, name="km")).round(3))

# %%
# The same question without Python: from two files to a page that compares models.
# This is ``spatext compare values.csv stations.csv --threshold 0.95 --report ...``.
folder = Path("build", "demo")
folder.mkdir(parents=True, exist_ok=True)
values, stations = folder / "values.csv", folder / "stations.csv"
X.index = pd.Index([f"G{i + 1:02}" for i in range(len(X))], name="station")
days = pd.date_range("2001-01-01", periods=y.shape[1], name="date")
X.to_csv(stations)
pd.DataFrame(y.T, days, X.index).to_csv(values)

options = ["--threshold", "0.95", "--report", str(folder / "report.html")]
for model in ["brown-resnick", "inverted-brown-resnick", "mixture"]:
    options += ["--model", model]
command = [sys.executable, "-m", "spatext", "compare", values, stations]
subprocess.run([*command, *options], check=True)
