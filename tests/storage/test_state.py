import json

import numpy as np
import pytest

from spatext import PairwiseLikelihood, from_json
from spatext.margins import GEV, Ranks
from spatext.risk import Maximum
from spatext.utils import _state

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")


@pytest.mark.parametrize("base", [Ranks, GEV])
@pytest.mark.parametrize("module", ["spatext.new", "user"])
def test_new_classes_need_no_edit_in_storage(module, base, data, monkeypatch):
    monkeypatch.setattr(_state, "_CLASSES", dict(_state._CLASSES))
    estimator = type("NewFit", (PairwiseLikelihood,), {"__module__": module})
    margins = type("NewMargins", (base,), {"__module__": module})
    fit = estimator(margins=margins()).fit(*data)
    text, classes = fit.to_json(), []
    for field in ("estimator", "margins"):
        assert ("user_written" in json.loads(text)[field]) == (module == "user")
    if module == "user":
        with pytest.raises(ValueError, match="user-written class 'NewFit'"):
            from_json(text)
        classes = [estimator, margins]
    loaded = from_json(text, classes)
    assert (type(loaded), type(loaded.margins_)) == (estimator, margins)
    assert np.array_equal(loaded.predict(data[0]), fit.predict(data[0]))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("DependenceEstimator", "no class"), ("GEV", "not an estimator")],
)
def test_a_base_or_a_margin_is_no_estimator(name, cause, fitted):
    document = json.loads(fitted("pairwise").to_json())
    document["estimator"] = {"class": name, "arguments": {}}
    with pytest.raises(ValueError, match=cause):
        from_json(json.dumps(document))


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_a_loaded_fit_gives_the_same_intervals(kind, fitted, data):
    fit, places = fitted(kind), data[0][:2].assign(lon=[8.3, 8.4])
    options = {} if kind == "latent" else {"given": "E", "given_quantile": 0.5}
    found, expected = (
        each.predict_return_level(places, 4, return_interval=True, **options)
        for each in (from_json(fit.to_json()), fit)
    )
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found, expected, 1e-6)


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_every_fit_gives_a_risk_and_keeps_it(kind, fitted, data):
    fit, X = fitted(kind), data[0][:3]
    level = float(np.median([fit.simulate(X, 1, seed).max() for seed in range(400)]))
    found, expected = (
        each.predict_risk(X, Maximum(), None, 0, n_fields=1000).probability(level)
        for each in (from_json(fit.to_json()), fit)
    )
    assert expected.lower.item() < 0.5 < expected.upper.item()
    np.testing.assert_allclose(found, expected, 1e-4)
