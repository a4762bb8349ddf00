from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from spatext import FLambdaMadogramFit, PairwiseLikelihood, compare_models, plotting
from spatext.exceptions import DataWarning
from spatext.independence import level_curves
from spatext.margins import GEV, GPDTail, Ranks
from spatext.models import BrownResnick, Inverted


@pytest.fixture(scope="module")
def data(network):
    return network(n_times=2000)


@pytest.fixture(scope="module")
def fit(data):
    return PairwiseLikelihood().fit(data[0][3:], data[1][3:])


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def points(ax):
    return np.ma.filled([each.get_offsets() for each in ax.collections], np.nan)


def test_qq_of_a_station_has_scipys_quantiles(ax, as_svg):
    y = pd.DataFrame(np.random.default_rng(0).gumbel(30, 8, (2, 50)), ["$a$", "b"])
    y.iloc[0, :10] = np.nan
    margins = GEV().fit(y[[20, 21]], y)
    location, scale, shape = margins.params_.loc["$a$"]
    plotting.plot_qq(margins, "$a$", ax=ax)
    expected = stats.genextreme.ppf(np.arange(1, 41) / 41, -shape, location, scale)
    assert_allclose(ax.lines[-1].get_xdata(), expected)
    assert_allclose(ax.lines[-1].get_ydata(), np.sort(y.iloc[0, 10:]))
    assert ">$a$<" in as_svg(ax)


def test_qq_of_tails_leaves_out_the_body_and_follows_the_diagonal(ax):
    y = np.random.default_rng(0).exponential(5, (5, 2000))
    plotting.plot_qq(GPDTail(0.9).fit(np.eye(5), y), ax=ax)
    expected, observed = ax.lines[-1].get_data()
    assert len(observed) == 5 * 200
    assert np.median(np.abs(expected - observed)) < 0.05


def test_qq_refusals(data, ax):
    with pytest.raises(ValueError, match="parametric margins"):
        plotting.plot_qq(Ranks().fit(*data), ax=ax)
    with pytest.raises(ValueError, match="'Bern' is not among"):
        plotting.plot_qq(GPDTail().fit(*data), "Bern", ax=ax)


def test_exceedance_is_the_estimators_prediction_against_a_count(data, fit, ax):
    X, y = data
    plotting.plot_exceedance(fit, X[:3], y[:3][::-1], 0.9, ax=ax)
    observed, predicted = points(ax)[0].T
    assert_allclose(predicted, fit.predict_exceedance(X[:3], 0.9))
    high = y.rank(axis=1) > 1800
    for name, chance in zip(X.index[:3], observed, strict=True):
        nearest = ((X[3:] - X.loc[name]) ** 2).sum(axis=1).idxmin()
        assert chance == pytest.approx(high.loc[name, high.loc[nearest]].mean())


def test_exceedance_never_pairs_a_training_station_with_itself(data, fit, ax):
    plotting.plot_exceedance(fit, data[0][3:], data[1][3:], ax=ax)
    assert points(ax).max() < 1


def test_exceedance_reports_what_it_cannot_draw(data, fit, ax):
    X, y = data[0][:3], data[1][:3].copy()
    y.iloc[1] = np.nan
    with pytest.warns(DataWarning, match="S01"):
        plotting.plot_exceedance(fit, X, y, ax=ax)
    with pytest.raises(ValueError, match="lower quantiles"):
        plotting.plot_exceedance(fit, X, y, 0.9999, ax=ax)


def test_profile_crosses_the_critical_value_at_the_interval(fit, ax):
    profile = fit.results_.profile("variogram__range")
    plotting.plot_profile(profile, alpha=0.1, ax=ax)
    heights = np.interp(profile.conf_int(0.1), *ax.lines[0].get_data())
    assert_allclose(heights, profile._critical_value(0.1), rtol=0.02)

    table = profile.table.copy()
    table.iloc[1] = np.nan
    table.iloc[-2] = [table.llf.max() + 5, 0, 1]
    plotting.plot_profile(replace(profile, table=table), ax=ax)
    assert {"failed fit", "likelihood above the fit's"} <= set(legend(ax))


@pytest.mark.parametrize(
    ("options", "label"),
    [({}, "CLIC"), ({"criterion": "clbic"}, "CLBIC"), ({"cv": 2}, "held-out score")],
)
def test_comparison(network, ax, as_svg, options, label):
    models = {"$a$": BrownResnick(), "b": Inverted()}
    table = compare_models(models, *network(n_stations=8), **options)
    table.loc["c"] = table.iloc[0].mask(table.columns != "class")
    plotting.plot_comparison(table, ax=ax)
    assert ax.get_xlabel().startswith(label)
    bars = [bar for each in ax.collections for bar in each.get_segments() if len(bar)]
    (bar,) = [bar for bar in bars if bar[0, 1] == 1]
    second = table.iloc[1]
    assert_allclose(bar[:, 0], second.delta + second.delta_se * np.array([-2, 2]))
    svg = as_svg(ax)
    assert ">$a$" in svg
    assert ">failed<" in svg


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
def test_criterion_shades_the_confidence_set(network, ax):
    results = FLambdaMadogramFit(bins=5).fit(*network()).results_
    plotting.plot_criterion(results, ax=ax)
    assert_allclose(ax.lines[0].get_xydata(), results.criterion.reset_index())
    lower, upper = results.conf_int().loc["a"]
    assert f"95% interval, {lower:.3g} to {upper:.3g}" in legend(ax)


def test_level_curves(data, ax):
    table = level_curves(data[1].iloc[0], data[1].iloc[1], levels=[1, 2])
    plotting.plot_level_curves(table, ax=ax)
    assert_allclose(ax.lines[-1].get_xydata(), table[table.level == 2][["x1", "x2"]])
    assert legend(ax) == ["independence", "complete dependence", "level 1", "level 2"]


@pytest.mark.parametrize("name", ["comparison", "criterion", "level_curves", "profile"])
def test_the_wrong_object_is_refused(fit, ax, name):
    with pytest.raises(ValueError, match="got LikelihoodResults"):
        getattr(plotting, f"plot_{name}")(fit.results_, ax=ax)


@pytest.mark.parametrize(("delta", "name"), [([0, 4], "AIC"), ([0, 7], "BIC")])
def test_a_full_likelihood_s_criterion_is_named(ax, delta, name):
    table = pd.DataFrame({"aic": [10, 14], "bic": [20, 27], "delta": delta})
    label = plotting.plot_comparison(table.assign(delta_se=1.0), ax=ax).get_xlabel()
    assert label.startswith(f"{name} above the best")
