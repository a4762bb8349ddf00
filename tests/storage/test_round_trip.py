import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

import spatext

# Records so short leave doubts, which test_results.py follows.
pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")


def test_a_loaded_fit_gives_the_same_numbers(kind, fitted, outputs):
    fit = fitted(kind)
    text = fit.to_json()
    json.loads(text, parse_constant=pytest.fail)
    loaded = pickle.loads(pickle.dumps(spatext.from_json(text)))
    assert type(loaded) is type(fit)
    assert repr(clone(loaded)) == repr(fit)
    assert loaded.to_json() == text == fit.to_json()
    expected = outputs(fit)
    for name, value in outputs(loaded).items():
        assert_array_equal(value, expected[name], err_msg=name)


def test_loaded_results_report_the_same(kind, fitted):
    original = fitted(kind).results_
    loaded = spatext.from_json(fitted(kind).to_json()).results_
    pd.testing.assert_series_equal(loaded.params, original.params)
    pd.testing.assert_series_equal(loaded.bse, original.bse)
    pd.testing.assert_frame_equal(loaded.cov_params(), original.cov_params())
    pd.testing.assert_frame_equal(loaded.conf_int(), original.conf_int())
    assert str(loaded.summary()).startswith(str(original.summary()))
    for name in [n for n in dir(original) if not n.startswith("_")]:
        value, stored = getattr(original, name), getattr(loaded, name)
        if isinstance(value, pd.DataFrame | pd.Series):
            assert stored.equals(value), name
        elif not callable(value):
            np.testing.assert_equal(stored, value, err_msg=name)


def test_loaded_margins_are_whole(kind, fitted):
    fit, loaded = fitted(kind), spatext.from_json(fitted(kind).to_json())
    original, margins = (getattr(each, "margins_", each) for each in (fit, loaded))
    assert vars(margins).keys() ^ vars(original).keys() <= {"_interpolator"}  # a cache
    pd.testing.assert_frame_equal(margins.return_level(8), original.return_level(8))
    for name in ("params_", "bse_", "notes_", "coef_", "coef_bse_"):
        if hasattr(original, name):
            assert getattr(margins, name).equals(getattr(original, name)), name


@pytest.mark.parametrize("name", ["pairwise", "flambda", "latent_margins"])
def test_a_loaded_fit_can_be_refitted(name, fitted, data):
    refit = spatext.from_json(fitted(name).to_json()).fit(*data)
    assert type(refit.results_) is type(fitted(name).results_)
    assert refit.results_.params.equals(fitted(name).results_.params)


def test_loading_searches_nothing(kind, fitted, data, monkeypatch):
    text = fitted(kind).to_json()
    for name in [
        "inference._space.ParameterSpace.__init__",
        "margins._distribution.Distribution.fit",
        "margins.regression.Regression.fit",
        "methods.latent._estimator.sample",
    ]:
        monkeypatch.setattr(f"spatext.{name}", None)
    assert np.isfinite(spatext.from_json(text).predict(data[0][:1])).all()


def test_arrays_stay_arrays(data):
    X, y = data[0][["lon", "lat", "height"]].to_numpy(), data[1].to_numpy()
    margins = spatext.margins.GEVSurface("x2")
    fit = spatext.PairwiseLikelihood(coordinates=[0, 1], margins=margins).fit(X, y)
    loaded = spatext.from_json(fit.to_json())
    assert not hasattr(loaded, "feature_names_in_")
    assert_array_equal(loaded.predict(X + 0.01), fit.predict(X + 0.01))
