"""An argument with labels reaches the right places, and a place its own station."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext.exceptions import DataWarning
from spatext.risk import Count, Total


@pytest.fixture(scope="module")
def fitted(network):
    X, z = network(n_stations=6, n_times=300)
    y = np.log(z)
    return spatext.PairwiseLikelihood(threshold=0.8, margins="gev").fit(X, y), X, y


@pytest.mark.parametrize(
    "answer",
    [
        lambda fit, X, y, v: fit.predict_exceedance(X, level=v, given="S05"),
        lambda fit, X, y, v: fit.score(X + 1, y, sample_weight=v),
        lambda fit, X, y, v: fit.predict_risk(X, Count(v), None, 0).events(2),
        lambda fit, X, y, v: fit.predict_risk(X, Total(v), None, 0).events(2, 20),
    ],
)
def test_labels_are_matched_or_refused(fitted, answer):
    values = pd.Series(np.linspace(1, 3, 6), fitted[1].index)
    right = answer(*fitted, values.to_numpy())
    for same in (values[::-1], values[::-1].to_dict(), values.reset_index(drop=True)):
        assert_allclose(answer(*fitted, same), right)
    with pytest.raises(ValueError, match="no entry for station 'S03'"):
        answer(*fitted, values.rename({"S03": "s03"}))


def test_given_levels_may_be_labelled_by_place_or_by_station(fitted):
    fit, X, _ = fitted
    places = (X[:2] + 1).set_axis(["a", "b"])
    right = fit.predict_exceedance(places, 0.9, given_level=[1, 2])
    for levels in ({"b": 2, "a": 1}, {"S01": 2, "S00": 1}):
        found = fit.predict_exceedance(places, 0.9, given_level=pd.Series(levels))
        assert_allclose(found, right)


def test_labels_that_cannot_be_used_get_a_warning(fitted):
    fit, X, y = fitted
    values = pd.Series(np.linspace(1, 3, 6), X.index)
    with pytest.warns(DataWarning, match="matched by position"):
        fit.predict_exceedance(X.to_numpy(), level=values, given="S05")
    with pytest.warns(DataWarning, match="gives 'S03' the weight 0"):
        spatext.ParetoProcessFit(risk=values.rename({"S03": "s03"})).fit(X, y)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_two_records_at_one_place_keep_their_own_margins(fitted):
    X, y = (each.reset_index(drop=True) for each in fitted[1:])
    X.iloc[1], y.iloc[1] = X.iloc[0], y.iloc[1] + 10
    model = spatext.models.BrownResnick(spatext.models.Nugget(spatext.models.Power()))
    fit = spatext.PairwiseLikelihood(model, margins="gev").fit(X, y)
    own = fit.margins_.return_level(20).level.to_numpy()
    assert_allclose(fit.predict_return_level(X.to_numpy(), 20), own)
    for places in (X, X[::-1], X[:2], X[:1], X[1:2]):
        assert_allclose(fit.predict_return_level(places, 20), own[places.index])
    chances = fit.predict_exceedance(X, level=own, given=1, given_level=own[1])
    # A level's chance is interpolated in a table of quantiles.
    assert_allclose(chances, fit.predict_exceedance(X, 0.95, given=1), rtol=1e-4)
    with pytest.raises(ValueError, match="both of the training stations 0, 1"):
        fit.predict_return_level(X.to_numpy()[1:], 20)
    between = fit.predict_return_level([X.iloc[0], [50, 50]], 20)[0]
    assert own[0] + 1 < between < own[1] - 1
