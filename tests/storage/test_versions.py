"""Files of each stored version. They must always load, so never write them anew."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import spatext

SAMPLES = Path(__file__).with_name("version_1")
EXPECTED = json.loads((SAMPLES / "expected.json").read_text())
FITS = {
    f"{path.parent.name}/{name}": expected
    for path in sorted(SAMPLES.parent.glob("version_*/expected.json"))
    for name, expected in json.loads(path.read_text()).items()
    if name != "model"
}


def test_a_model():
    model = spatext.models.from_json((SAMPLES / "model.json").read_text())
    assert repr(model) == EXPECTED["model"]["repr"]
    assert_allclose(model.chi([[5, 0], [10, 20]], 0.95), EXPECTED["model"]["chi"])


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize("name", FITS)
def test_a_fit(name, outputs, data):
    fit = spatext.from_json((SAMPLES.parent / f"{name}.json").read_text())
    results = {"params": fit.results_.params, "bse": fit.results_.bse}
    found = outputs(fit) | results | {"conf_int": fit.results_.conf_int()}
    pinned = dict(FITS[name])
    if released := pinned.pop("level_interval", None):
        # The limits follow today's method, so only their rough width is pinned.
        level, lower, upper = fit.predict_return_level(
            data[0], 20, return_interval=True
        )
        assert_allclose(level, released[0], 1e-6)
        assert_allclose(upper - lower, np.subtract(released[2], released[1]), 0.5)
    for key, expected in pinned.items():
        # Of the series, the first times are kept.
        value = np.atleast_1d(found[key])[..., :8]
        assert_allclose(value, np.array(expected, float), 1e-6, 1e-9, err_msg=key)
    assert "Stations" in str(fit.results_.summary())


def test_an_interval_says_why_it_is_missing(data):
    fit = spatext.from_json((SAMPLES / "pairwise.json").read_text())
    for each in (fit, spatext.from_json(fit.to_json())):
        with pytest.raises(ValueError, match=r"version 1.*Refit"):
            each.predict_return_level(data[0], 20, return_interval=True)
    with pytest.warns(spatext.exceptions.InferenceWarning, match=r"version 1.*Refit"):
        table = fit.predict_risk(data[0], spatext.risk.Maximum(), None, 0).probability(
            60
        )
    assert 0 < table.probability.item() < 1
    assert table[["lower", "upper"]].isna().all(axis=None)


def test_covariates_keep_the_matching_and_coding_that_they_were_fitted_with():
    path = SAMPLES.with_name("version_2") / "winters_by_label.json"
    fit = spatext.from_json(path.read_text())
    X = fit._sites.table[:2]
    for each in (fit, spatext.from_json(fit.to_json())):
        assert_allclose(each.margins_.llf_, -298.399539082922)
        assert_allclose(each.predict_return_level(X, 20), 36.16971788)
        level = each.predict_return_level(X, 20, at=1990)
        assert_allclose(level, [36.86781844, 36.22056647])


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_joint_margins_that_a_method_ignored_still_load(data, monkeypatch):
    # Releases let some methods take them, and stored replicates with no coefficients.
    margins = spatext.margins.GEVSurface(joint=True)
    with monkeypatch.context() as patch:
        patch.setattr(spatext.SpaceTimeMadogramFit, "_fits_jointly", True)
        fit = spatext.SpaceTimeMadogramFit(max_lag=2, margins=margins).fit(*data)
    loaded = spatext.from_json(fit.to_json())
    levels = [each.predict_return_level(data[0], 20) for each in (loaded, fit)]
    assert_allclose(*levels)
