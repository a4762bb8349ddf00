"""
Latent variables, copulas or max-stable processes?
==================================================

Fit the three kinds of model of Davison, Padoan and Ribatet (2012) to 36 stations, and
check them on 15 others.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import FullLikelihood, LatentVariableGEV, PairwiseLikelihood, models
from spatext.margins import GEVSurface
from spatext.plotting import plot_group_check, plot_summary

# %%
# Summer maxima of daily rain in mm, over 47 years. For your own records, use
# ``X, y = spatext.read_stations("values.csv", "stations.csv")``.
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(0, 80, (51, 2)), columns=["x_km", "y_km"])
z = models.BrownResnick(models.Power(30.0, 0.75)).simulate(X, 47, rng)
location = 27 + 0.06 * X[["x_km"]].to_numpy() - 0.1 * X[["y_km"]].to_numpy()
y = pd.DataFrame(location + 9 * (z**0.15 - 1) / 0.15, columns=range(1962, 2009))
X_fit, y_fit, X_new, y_new = X[:36], y[:36], X[36:], y[36:]

# %%
# All share one trend in the GEV location. The latent model adds Gaussian fields to
# its parameters, but takes the stations' values as independent.
trend = "x_km + y_km"
margins = GEVSurface(location=trend)
fits = {
    "latent": LatentVariableGEV(location=trend, random_state=0),
    "Gaussian copula": FullLikelihood(models.GaussianCopula(), margins=margins),
    "Student copula": FullLikelihood(models.StudentCopula(), margins=margins),
    "Smith": PairwiseLikelihood(models.Smith(), margins=margins),
    "Schlather": PairwiseLikelihood(models.Schlather(), margins=margins),
    "Brown-Resnick": PairwiseLikelihood(models.BrownResnick(), margins=margins),
    "extremal-t": PairwiseLikelihood(models.ExtremalT(), margins=margins),
}
for fit in fits.values():
    fit.fit(X_fit, y_fit)

# %%
# AIC compares the copulas and CLIC the max-stable models, but the held-out score
# compares them all. The ranges, in km, are those of the 25-year event. A small
# p-value says that the model cannot reproduce the new stations' joint records.
rows, checks = {}, {}
for name, fit in fits.items():
    checks[name] = spatext.group_check(
        fit, X_new, y_new, n_simulations=99, random_state=0
    )
    row = rows[name] = {"least p": checks[name].pvalue.min()}
    if name != "latent":
        criterion = "aic" if isinstance(fit, FullLikelihood) else "clic"
        row[criterion] = round(getattr(fit.results_, criterion))
        row.update(fit.model_.practical_ranges(u=0.96).longest.round(1))
        row["score"] = round(fit.score(X_new, y_new), 3)
table = pd.DataFrame(rows).T[["aic", "clic", "h_minus", "h_plus", "score", "least p"]]
print(table.to_string(na_rep=""))

# %%
# On the Gaussian scale a copula's variogram looks right, for the new stations too.
table, held_out = (
    spatext.empirical.variogram(*data, normal=True)
    for data in [(X_fit, y_fit), (X_new, y_new)]
)
copulas = {name: fit for name, fit in fits.items() if "copula" in name}
plot_summary(table, copulas, held_out=held_out)

# %%
# Independent stations make the group's maximum too high and its minimum too low. The
# Gaussian copula passes, and even scores best, though the truth is Brown-Resnick: 47
# years say little of the far tail, where the two part.
shown = ["latent", "Gaussian copula", "Brown-Resnick"]
figure = plt.figure(figsize=(10, 9), layout="constrained")
for name, strip in zip(shown, figure.subfigures(3), strict=True):
    plot_group_check(checks[name], unit="mm", ax=strip.subplots(1, 3))
    strip.suptitle(name)
plt.show()
