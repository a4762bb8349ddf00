import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import spatext
from spatext import models as m
from spatext import plotting
from spatext.margins import GPDSurface
from spatext.risk import Count

STORMS = m.BrownResnick(m.Power(30.0, 1.0))
INVERTED = m.Inverted(m.BrownResnick(m.Power(100.0, 1.0)))
X = np.random.default_rng(0).uniform(0, 120, (20, 2))


@pytest.fixture(scope="module")
def fading():
    y = INVERTED.simulate(X, 6000, 0)
    y[np.random.default_rng(0).random(y.shape) < 0.1] = np.nan
    return y, spatext.dependence_class(X, y)


def test_the_table_counts_joint_extremes():
    y = STORMS.simulate(X[:2], 1000, 0)
    fit = spatext.PairwiseLikelihood(STORMS, threshold=0.9, fixed=STORMS.parameters)
    table = spatext.tail_check(fit.fit(X[:2], y), X[:2], y).table
    ranks = pd.DataFrame(y).rank(axis=1).min()
    counted = [np.sum(ranks > 900) / 100, np.sum(ranks > 992) / 8]
    assert_allclose(table.observed.iloc[[0, -1]], counted)
    assert_allclose(
        table.fitted, STORMS.conditional_exceedance(table.distance, table.u)
    )


def test_the_check_tells_a_true_model_from_a_false_one(fading):
    y, other = fading[0], INVERTED.simulate(X + 5, 3000, 1)
    true, false = (
        spatext.PairwiseLikelihood(model, threshold=0.95).fit(X, y)
        for model in (m.Inverted(), m.BrownResnick())
    )
    for data in [(X, y), (X + 5, other)]:
        assert spatext.tail_check(true, *data).pvalue > 0.01
        assert spatext.tail_check(false, *data).pvalue < 0.01


@pytest.mark.parametrize(
    ("truth", "model", "way"),
    [(STORMS, m.Inverted(), "understates"), (INVERTED, m.BrownResnick(), "overstates")],
)
def test_the_note_says_which_way_the_model_errs(truth, model, way):
    y = truth.simulate(X, 6000, 0)
    fit = spatext.PairwiseLikelihood(model, threshold=0.95).fit(X, y)
    check = spatext.tail_check(fit, X, y)
    assert f"the model {way} the record" in str(check)


def test_a_true_model_expects_what_rounding_does_to_the_record():
    places, model = [[0, 0], [3, 0]], m.GaussianCopula(m.Exponential(80.0))
    z = model.simulate(places, 200_000, 0)
    fit = spatext.PairwiseLikelihood(model, threshold=0.9, fixed=model.parameters)
    exact, rounded = (
        spatext.tail_check(fit.fit(places, y), places, y).table[:3]
        for y in (z, np.round(np.log(z)))
    )
    assert (exact.observed - rounded.observed).max() > 0.1
    assert_allclose(rounded.fitted, rounded.observed, atol=0.015)


def test_the_errors_are_the_spread_over_records():
    fit = spatext.PairwiseLikelihood(INVERTED, threshold=0.9, fixed=INVERTED.parameters)
    records = (INVERTED.simulate(X[:6], 1000, seed) for seed in range(100))
    tables = [spatext.tail_check(fit.fit(X[:6], y), X[:6], y).table for y in records]
    spread = np.std([table.observed for table in tables], axis=0)
    assert_allclose(np.mean([table.std_err for table in tables], axis=0), spread, 0.3)


def test_the_answers(fading):
    lasting = spatext.dependence_class(X, STORMS.simulate(X, 20_000, 0), 0.95)
    for found, model, answer in [
        (fading[1], INVERTED, "fades"),
        (lasting, STORMS, "lasts"),
    ]:
        assert found.answer == answer
        rows = found.conditional_exceedance([10, 40], [[0.99], [0.999]])
        true = model.conditional_exceedance(*np.transpose(rows.index.tolist()))
        assert ((rows.lower < true) & (true < rows.upper)).all()
        assert_allclose(rows.probability, true, atol=0.07)
        assert "Chance at 1 in 1,000" in str(found.summary())
    short = spatext.dependence_class(X[:4], INVERTED.simulate(X[:4], 30, 0))
    assert short.answer == "unsettled"


def test_the_estimator_is_a_whole_one(fading):
    found, u = fading[1], 0.999
    fit = spatext.from_json(found.estimator.to_json())
    expected = found.conditional_exceedance(20, u).probability.item()
    assert_allclose(fit.model_.conditional_exceedance(20, u), expected, 0.02)
    risk = fit.predict_risk([[50, 50], [70, 50]], Count(quantile=u), None, 0)
    row = risk.probability(2).iloc[0]
    assert row.lower < expected * (1 - u) < row.upper
    assert spatext.tail_check(fit, X, fading[0]).pvalue > 0.01


def test_a_trend_in_the_margins_is_no_dependence():
    days = pd.date_range("2001-01-01", periods=4000)
    y = np.log(INVERTED.simulate(X, 4000, 0)) + np.linspace(0, 4, 4000)
    with pytest.warns(spatext.exceptions.DataWarning, match="share a trend"):
        assert "share a trend" in spatext.dependence_class(X, y).notes[-1]
    margins = GPDSurface(0.9, "station + year")
    found = spatext.dependence_class(
        X, pd.DataFrame(y, columns=days), 0.9, margins=margins
    )
    row = found.conditional_exceedance(100, 0.99).iloc[0]
    assert row.lower < INVERTED.conditional_exceedance(100, 0.99) < row.upper


def test_what_cannot_be_asked(fading):
    y, found = fading
    with pytest.raises(ValueError, match="about 5 extremes, too few"):
        spatext.dependence_class(X, y[:, :110], 0.95)
    with pytest.raises(ValueError, match="as on dry days"):
        spatext.dependence_class(X, np.maximum(y, 4), 0.5)
    with pytest.raises(ValueError, match="takes no 'model'"):
        spatext.dependence_class(X, y, model=STORMS)
    with pytest.raises(ValueError, match="describe the levels from"):
        found.conditional_exceedance(10, 0.5)


def test_the_plots(fading):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    found, (left, right) = fading[1], figure.subplots(1, 2)
    near = found.check.table.query("distance == distance.min()")
    record = plotting.plot_tail_check(found, ax=left).lines[-1]
    assert_allclose(record.get_data(), [1 / (1 - near.u), near.observed])
    assert_allclose(
        plotting.plot_tail_check(found.check, ax=right).lines[1].get_ydata(),
        near.fitted,
    )


def test_a_mixture_says_when_its_lasting_part_is_noise():
    for reach, is_noise in [(0.1, True), (30.0, False)]:
        model = m.MaxMixture(m.BrownResnick(m.Power(reach, 1.0)), INVERTED, 0.4)
        fit = spatext.PairwiseLikelihood(model, fixed=model.parameters)
        text = " ".join(
            str(fit.fit(X, model.simulate(X, 50, 0)).results_.summary()).split()
        )
        assert "With a = 0.40, the limit of chi is" in text
        assert ("only noise" in text) == is_noise


@pytest.mark.filterwarnings("ignore::spatext.exceptions.DataWarning")
def test_colorados_rarest_rain_contradicts_the_mixture_and_not_the_answer(real_data):
    X, y = real_data("colorado_daily_rain")
    found = spatext.dependence_class(X, y, 0.95)
    assert found.answer != "lasts"
    # Counted over the pairs within 26 km, which lie 17 km apart on average.
    rows = found.conditional_exceedance(17, [0.998, 0.999])
    assert ((rows.lower < [0.21, 0.18]) & (rows.upper > [0.21, 0.18])).all()
    # The best model by CLIC, on each station's twelve nearest.
    storms = m.TruncatedExtremalGaussian(m.Exponential(16.8), 58.9)
    model = m.MaxMixture(storms, m.Inverted(m.BrownResnick(m.Power(5e3, 0.313))), 0.365)
    fit = spatext.PairwiseLikelihood(model, threshold=0.95, fixed=model.parameters)
    assert spatext.tail_check(fit.fit(X, y), X, y).pvalue < 0.01
