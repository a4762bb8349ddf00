from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import clone

import spatext
from spatext import PairwiseLikelihood, from_json
from spatext.exceptions import ConvergenceWarning, DataWarning, InferenceWarning
from spatext.methods.pairwise import Problem

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")


@pytest.mark.parametrize(
    "ask",
    [
        lambda results: results.conf_int(0.1),
        lambda results: results.summary(alpha=0.01),
        lambda results: results.test_mixing(0.0),
        lambda results: results.lr_test({"a": 0.5}),
        lambda results: results.profile("a"),
    ],
)
def test_what_needs_the_likelihood_says_to_refit(ask, fitted):
    with pytest.raises(ValueError, match="Refit it with fit"):
        ask(from_json(fitted("pairwise").to_json()).results_)


def test_a_failed_fit_still_looks_failed(data, monkeypatch):
    search = Problem._search

    def stall(self, objective):
        fit = search(self, objective)
        return replace(fit, optimum=fit.optimum._replace(problem="it stalled"))

    monkeypatch.setattr(Problem, "_search", stall)
    text = PairwiseLikelihood().fit(*data).to_json()
    with pytest.warns(ConvergenceWarning, match="not estimates"):
        results = from_json(text).results_
    assert not results.converged
    assert np.isnan(results.clic)
    assert "it stalled" in str(results.summary())
    with pytest.warns(InferenceWarning, match="without an optimum"):
        assert results.bse.isna().all()


@pytest.mark.parametrize("name", ["latent", "latent_margins"])
def test_chains_that_had_not_mixed_warn_again(name, fitted):
    with pytest.warns(ConvergenceWarning, match="not mixed"):
        from_json(fitted(name).to_json())


def test_a_wide_set_warns_again(fitted):
    with pytest.warns(InferenceWarning, match="cannot tell values of a"):
        from_json(fitted("flambda").to_json()).results_.conf_int()


@pytest.mark.parametrize("cls", [PairwiseLikelihood, spatext.FLambdaMadogramFit])
def test_a_record_too_short_for_errors_is_stored_and_says_so(cls, data):
    X, y = data
    fit = cls().fit(X, y.iloc[:, 10:14])
    with pytest.warns(InferenceWarning, match="stored with no standard errors"):
        loaded = from_json(fit.to_json())
    assert np.array_equal(loaded.predict(X), fit.predict(X))
    with pytest.warns(InferenceWarning, match="standard errors are NaN"):
        assert loaded.results_.conf_int().isna().all(axis=None)
    assert "nan" in str(loaded.results_.summary())


def test_a_weights_function_is_not_lost_in_silence(data):
    fit = PairwiseLikelihood(weights=np.reciprocal).fit(*data)
    with pytest.warns(DataWarning, match="weights .* cannot be stored"):
        text = fit.to_json()
    with pytest.warns(DataWarning, match="weights .* was not stored"):
        loaded = from_json(text)
    assert loaded.to_json() == text
    with pytest.raises(ValueError, match=r"set_params\(weights="):
        clone(loaded).fit(*data)
    assert loaded.set_params(weights=np.reciprocal).fit(*data).model_ == fit.model_


def test_a_generator_is_not_lost_in_silence(data):
    fit = PairwiseLikelihood(random_state=np.random.default_rng(0)).fit(*data)
    with pytest.warns(DataWarning, match="random_state .* Generator, cannot"):
        text = fit.to_json()
    with pytest.warns(DataWarning, match="random_state=None"):
        assert from_json(text).random_state is None


def test_arguments_of_pandas_come_back(data):
    X, y = data
    blocks = y.columns.to_series() // 5
    fit = PairwiseLikelihood(blocks=blocks, coordinates=X.columns[:2]).fit(X, y)
    loaded = from_json(fit.to_json())
    assert loaded.blocks.equals(blocks)
    assert loaded.coordinates.equals(X.columns[:2])
