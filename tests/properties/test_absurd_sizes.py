"""Work that cannot fit in memory, or would take days, is refused before it starts."""

import numpy as np
import pytest

import spatext
from spatext import empirical, independence
from spatext.exceptions import SpatextWarning
from spatext.risk import Total

N = 10**13
ROUTES = {
    "given": lambda fit, X, y: fit.simulate(X, N, given=y.iloc[:, 0]),
    "events": lambda fit, X, y: fit.predict_risk(X, Total()).events(N),
    "fields": lambda fit, X, y: fit.predict_risk(X, Total(), n_fields=N),
    "storms": lambda fit, X, y: spatext.ParetoProcessFit().fit(X, y).simulate(X, N),
    "points": lambda fit, X, y: spatext.ParetoProcessFit(n_points=2**40).fit(X, y),
    "chains": lambda fit, X, y: spatext.LatentVariableGEV(n_draws=N).fit(X, y),
    "groups": lambda fit, X, y: fit.model_.group_coefficients(X, n_fields=N),
    "check": lambda fit, X, y: spatext.group_check(fit, X, y, n_simulations=N),
    "margins": lambda fit, X, y: fit.margins_.goodness_of_fit(N),
    "bootstrap": lambda fit, X, y: empirical.madogram(X, y, n_bootstrap=N),
    "permutations": lambda fit, X, y: empirical.madogram(X, y, n_permutations=N),
    "bins": lambda fit, X, y: empirical.madogram(X, y, bins=N),
    "test": lambda fit, X, y: independence.spatial_test(X, y, n_resamples=N),
    "extremogram": lambda fit, X, y: spatext.ExtremogramRegression(n_resamples=N).fit(
        X, y
    ),
}


@pytest.fixture(scope="module")
def fitted(network):
    X, z = network(n_stations=6, n_times=400)
    y = np.log(z)
    return spatext.PairwiseLikelihood(threshold=0.8, margins="gev").fit(X, y), X, y


@pytest.mark.parametrize("route", ROUTES)
def test_every_route_refuses(fitted, route):
    with pytest.raises(ValueError, match=r"GB of memory|days or more"):
        ROUTES[route](*fitted)


def test_hours_get_a_warning(fitted):
    fit, X, _ = fitted
    with pytest.warns(SpatextWarning, match="hours or more"):
        fit.predict_risk(X, Total(), n_fields=2 * 10**10)


def test_a_prediction_counts_places_by_times(fitted, monkeypatch):
    fit, X, _ = fitted
    monkeypatch.setattr("spatext.utils._runtime.memory_limit", lambda: 10**8)
    with pytest.raises(ValueError, match=r"len\(X\)=6000 needs about 0\.2 GB"):
        fit.predict(np.tile(X, (1000, 1)))
