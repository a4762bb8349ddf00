"""
Tutorial: from files to a regional risk
=======================================

How often does heavy rain strike half of a region's gauges on one day, and has warming
changed that? The network is simulated, so the truth stands beside each answer.
``make demo`` runs this page.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import spatext
from spatext import plotting
from spatext.margins import GPDSurface
from spatext.models import BrownResnick, Inverted, Power
from spatext.risk import Count

# %%
# The network
# -----------
# Skip this part if you have files of your own. It makes 40 years of daily rain at 20
# gauges, and writes a file for each, with −9999 in the gaps. Rain is heavier in a
# warmer world, and rare downpours are more local than common ones.
rng, days = np.random.default_rng(0), pd.date_range("1981-01-01", "2020-12-31")
climate = pd.DataFrame({"gmst": np.linspace(0.2, 1.2, 40)}, range(1981, 2021))
gauges = pd.DataFrame(
    {"lon": rng.uniform(7, 8.6, 20), "lat": rng.uniform(46, 47.1, 20)},
    pd.Index([f"G{i:02}" for i in range(20)], name="station"),
)
truth, wetness = Inverted(BrownResnick(Power(300.0, 1.0))), rng.uniform(5, 7, (20, 1))


def rain(z, gmst):
    """From unit Fréchet values to mm. Six days in ten are dry."""
    rarity = np.maximum(0.4 / -np.expm1(-1 / z), 1)
    return (wetness + 1.5 * gmst) * (rarity**0.05 - 1) / 0.05


folder = Path("build", "demo")
(folder / "rain").mkdir(parents=True, exist_ok=True)
gauges.round(3).to_csv(folder / "stations.csv")
records = rain(truth.simulate(gauges, len(days), rng), climate.gmst[days.year].values)
records[rng.random(records.shape) < 0.02] = -9999
for name, record in zip(gauges.index, records.round(1), strict=True):
    series = pd.Series(record, days.rename("date"), name="rain_mm")
    series.to_csv(folder / "rain" / f"{name}.csv")

# %%
# Read the folder
# ---------------
# ``X`` has a row for each gauge. ``y`` has the same rows, and a column for each day.
X, y = spatext.read_stations(folder / "rain", folder / "stations.csv", missing=-9999)
print(f"{len(X)} gauges, {y.shape[1]:,} days, {y.isna().mean(axis=None):.0%} missing.")

# %%
# Check the margins, and find the trend
# -------------------------------------
# A :term:`margin <Margin>` is the law of one gauge's rain. Here the wettest 5% of days
# have a Pareto tail, which starts higher and spreads wider as the global temperature
# ``gmst`` rises. If the points follow the diagonal, that form will do.
margins = GPDSurface(0.95, "station + gmst", "station + gmst", times=climate).fit(X, y)
slope, (low, high) = (
    margins.coef_["location__gmst"],
    margins.conf_int().loc["location__gmst"],
)
true_slope = (rain(-1 / np.log(0.95), 1) - rain(-1 / np.log(0.95), 0)).mean()
print(f"A 1-in-20 day gains {slope:.1f} mm per °C ({low:.1f} to {high:.1f}).", end=" ")
print(f"Truth: {true_slope:.1f}.")
plotting.plot_qq(margins)

# %%
# Does the dependence last?
# -------------------------
# Gauges that share their wet days need not share their rarest ones. This decides which
# model to fit, and matters more than any of its parameters.
found = spatext.dependence_class(X, y, threshold=0.95, margins=margins)
print(f"The dependence {found.answer}. Truth: it fades.")
plotting.plot_tail_check(found, unit="km")

# %%
# The regional risk, in two climates
# ----------------------------------
# ``Inverted()`` is a model whose dependence fades. The 90% intervals hold the errors of
# the margins, their trend and the dependence.
fit = spatext.PairwiseLikelihood(Inverted(), threshold=0.95, margins=margins).fit(X, y)
fields, risks, true_years = truth.simulate(gauges, 400_000, rng), {}, {}
print("Ten gauges or more pass 45 mm on one day:")
for year in (1981, 2020):
    risks[year] = fit.predict_risk(X, Count(level=45), at=year, random_state=0)
    chance = risks[year].probability(10).iloc[0]
    counts = (rain(fields, climate.gmst[year]) > 45).sum(axis=0)
    true_years[year] = 1 / 365 / np.mean(counts >= 10)
    print(
        f"  in {year}, once in {chance.years:.1f} years ({1 / 365 / chance.upper:.1f} "
        f"to {1 / 365 / chance.lower:.1f}). Truth: {true_years[year]:.1f}."
    )
ratio, low, high = risks[2020].ratio(10, at=1981).iloc[0]
print(f"That is {ratio:.1f} times as often ({low:.1f} to {high:.1f}).", end=" ")
print(f"Truth: {true_years[1981] / true_years[2020]:.1f}.")

_, ax = plt.subplots(figsize=(7, 3.8), layout="constrained")
ax.plot(list(true_years.values()), [10, 10], "k*", ms=11, zorder=5, label="truth")
for year, risk in risks.items():
    plotting.plot_risk(risk, longest=36_500, record=False, label=str(year), ax=ax)
ax.set_ylabel("gauges above 45 mm on one day")
ax.figure.savefig(folder / "risk.png", dpi=110)

# %%
# Check it against the record
# ---------------------------
# The intervals take the model as true. So count how often the record reached each
# number of gauges, beside the model's band. Next, find :doc:`your own question
# <tasks/index>`, or read on about :doc:`/risk`.
check = spatext.risk_check(fit, X, y, Count(level=45), random_state=0)
inside = check.observed.between(check.lower, check.upper)
print(f"{inside.sum()} of {len(check)} counts lie in their 90% bands.")
plotting.plot_risk_check(check)
plt.show()
