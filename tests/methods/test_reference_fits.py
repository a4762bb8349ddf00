"""Likelihoods of real data, from R's SpatialExtremes or a plain NumPy statement."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import rankdata

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture, models

ROWS = json.loads(Path(__file__).with_name("reference_fits.json").read_text())
each_row = pytest.mark.parametrize(
    "row", ROWS, ids=[f"{row['data']}-{row['model'][:20]}" for row in ROWS]
)


@each_row
def test_likelihood_at_the_given_parameters(row, real_data):
    model = eval(row["model"], vars(models))
    fit = PairwiseLikelihood(model, fixed=model.parameters, **row["options"])
    results = fit.fit(*real_data(row["data"])).results_
    assert results.llf == pytest.approx(row["llf"], rel=1e-9)
    assert results.params.empty
    assert results.model == model


# The geometric Gaussian's likelihood rises all the way to an infinite sill.
@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
@each_row
def test_fit_from_no_starting_values(row, real_data):
    model = eval(row["model"], vars(models))
    model.set_params(**dict.fromkeys(model.parameters))
    fit = PairwiseLikelihood(model, **row["options"]).fit(*real_data(row["data"]))
    assert fit.results_.converged
    assert fit.results_.llf > row["llf"] - 0.01


@pytest.mark.parametrize(
    "estimator", [PairwiseLikelihood(), PairwiseLikelihoodMaxMixture()]
)
def test_units_and_station_order_do_not_matter(estimator, real_data):
    X, y = real_data("swiss_rain")
    in_km = estimator.fit(X, y).results_
    order = np.random.default_rng(0).permutation(len(X))
    in_metres = estimator.fit(X.iloc[order] * 1000, y / 25.4).results_
    factor = np.where(in_km.params.index.str.endswith("range"), 1000, 1)
    assert in_metres.llf == pytest.approx(in_km.llf, rel=1e-11)
    np.testing.assert_allclose(in_metres.params, in_km.params * factor, rtol=1e-6)
    np.testing.assert_allclose(in_metres.bse, in_km.bse * factor, rtol=1e-3)


def test_weighted_likelihood_with_gaps_is_the_sum_of_densities(real_data):
    X, y = real_data("dutch_wind")
    X = X[["lon", "lat"]].to_numpy()
    model = models.Schlather(models.Exponential(1.0))
    fit = PairwiseLikelihood(
        model, fixed=model.parameters, weights=lambda h: np.exp(-h), max_distance=2
    )
    ranks = rankdata(y, axis=1, nan_policy="omit")
    z = -1 / np.log(ranks / (y.count(axis=1).to_numpy()[:, None] + 1))
    expected = 0.0
    for i, j in zip(*np.triu_indices(len(X), 1), strict=True):
        h, both = np.linalg.norm(X[i] - X[j]), ~np.isnan(z[i] + z[j])
        if h <= 2:
            expected += np.exp(-h) * model.logpdf(z[i, both], z[j, both], h).sum()
    llf = fit.fit(X, y.to_numpy()).results_.llf
    assert llf == pytest.approx(expected, rel=1e-11)
