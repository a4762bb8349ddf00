import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from spatext.exceptions import InferenceWarning
from spatext.margins import GEV, GEVSurface, GPDTail, Gumbel, Ranks, choose_margins

KINDS = [Ranks(), Ranks(pooled=True), GEV(), Gumbel(), GPDTail(0.7), GEVSurface("x")]


@pytest.fixture(params=KINDS, ids=repr)
def margins(request):
    return clone(request.param)


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": np.arange(4.0)}, list("ABCD"))
    y = pd.DataFrame(rng.gumbel(30 + X, 8, (4, 300)), X.index)
    return X, y.mask(rng.random(y.shape) < 0.1)


def test_quantiles_invert_the_scores(margins, data):
    X, y = data
    z = margins.fit(X, y).transform(y).to_numpy()
    assert_allclose(margins._exponential(), 1 / z)
    assert_allclose(margins._quantile(1 / z), y)


@pytest.mark.parametrize(("unit", "origin"), [(1e-5, 0), (1e5, 0), (1, -1e6)])
def test_units_and_order_of_stations_do_not_matter(margins, data, unit, origin):
    X, y = data
    z, levels = margins.fit(X, y).transform(y), margins.return_level(20)
    moved = origin + unit * y
    margins.fit(X[::-1], moved[::-1])
    assert_allclose(margins.transform(moved), z, rtol=1e-6)
    assert_allclose((margins.return_level(20)[::-1] - origin) / unit, levels, 1e-6)


def test_leaving_times_out_is_a_fresh_fit(margins, data):
    X, y = data
    keep = np.arange(300) % 5 > 0
    x = margins.fit(X, y)._exponential(keep)
    assert np.isnan(x[:, ~keep]).all()
    assert_allclose(x[:, keep], margins.fit(X, y.loc[:, keep])._exponential(), 1e-6)


def with_short_records(n_stations, n_short):
    """Records of which the first few have a single value among the times kept."""
    y = np.random.default_rng(0).gumbel(30, 8, (n_stations, 400))
    y[:n_short, 201:] = np.nan
    X = pd.DataFrame({"x": np.arange(n_stations)}, list("ABCDEFGHIJ")[:n_stations])
    return X, y, np.arange(400) >= 200


@pytest.mark.parametrize("kind", [GEV, Gumbel, GPDTail])
def test_failed_refits_warn_beyond_a_tenth_of_the_stations(kind):
    X, y, keep = with_short_records(10, 1)
    margins = kind().fit(X, y)
    assert_allclose(
        margins._exponential(keep)[0, keep], margins._exponential()[0, keep]
    )
    X, y, keep = with_short_records(10, 2)
    with pytest.warns(InferenceWarning, match="refitted at.*'A'.*'B'.*too small"):
        kind().fit(X, y)._exponential(keep)


def test_failed_refit_of_a_surface_warns():
    X, y, keep = with_short_records(2, 2)
    y[:, 200] = 30
    margins = GEVSurface().fit(X, y)
    with pytest.warns(InferenceWarning, match="refitted at.*'A'.*'B'"):
        x = margins._exponential(keep)
    assert_allclose(x[:, keep], margins._exponential()[:, keep])


def test_imitation_keeps_the_gaps_and_follows_the_order_given(margins, data):
    X, y = data
    z = 1 / np.random.default_rng(1).exponential(size=y.shape)
    values = margins.fit(X, y)._imitate(z)
    assert (np.isnan(values) == y.isna().to_numpy()).all()
    for row in np.take_along_axis(values, z.argsort(axis=1), axis=1):
        assert (np.diff(row[~np.isnan(row)]) >= 0).all()


def test_fit_survives_pickling_and_later_changes_to_the_input(margins, data):
    X, y = (table.to_numpy().copy() for table in data)
    if isinstance(margins, GEVSurface):
        margins.set_params(location="standardize(x0)")
    expected = margins.fit(X, y).return_level(20)
    X *= 2
    y *= 2
    assert_allclose(pickle.loads(pickle.dumps(margins)).return_level(20), expected)


def test_use_before_fitting(margins):
    with pytest.raises(NotFittedError):
        margins.transform([[1.0]])
    with pytest.raises(NotFittedError):
        margins.return_level(10)
    if not isinstance(margins, Ranks):
        with pytest.raises(NotFittedError):
            margins.goodness_of_fit()


def test_bad_arguments(margins, data):
    X, y = data
    margins.fit(X, y)
    for period in 1, -5, np.inf, np.nan, "10", [10, 20]:
        with pytest.raises(ValueError, match="period must be"):
            margins.return_level(period)
    with pytest.raises(ValueError, match="alpha must"):
        margins.return_level(10, alpha=95)
    if not isinstance(margins, Ranks):
        with pytest.raises(ValueError, match="n_resamples must"):
            margins.goodness_of_fit(0)
    y.loc["C", 7] = np.inf
    with pytest.raises(ValueError, match="station 'C'"):
        margins.fit(X, y)


def test_choice_by_name():
    assert type(choose_margins("gumbel")) is Gumbel
    with pytest.raises(ValueError, match="margins must be one of"):
        choose_margins("weibull")
