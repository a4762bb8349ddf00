"""Work in pieces equals the work on one array. These run on Dask's own threads."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

import spatext
from spatext import PairwiseLikelihood, empirical
from spatext.exceptions import DataWarning
from spatext.independence import madogram_test
from spatext.margins import Ranks
from spatext.models import (
    Anisotropic,
    BrownResnick,
    Inverted,
    MaxMixture,
    Power,
    SpaceTimePower,
)

da = pytest.importorskip("dask.array")
xr = pytest.importorskip("xarray")

IN_TIME = {"model": BrownResnick(SpaceTimePower()), "max_lag": 2, "max_distance": 15}
# Values in pieces are not simulated.
IN_TIME["bias_correction"] = False
FITS = {
    "all pairs": {},
    "censored": {"threshold": 0.8, "n_neighbors": 6, "weights": "exponential"},
    "both": {"threshold": 0.8, "censoring": "both", "cov_type": "sandwich"},
    "gev": {"margins": "gev", "max_distance": 25, "blocks": 5},
    "directed": {"model": BrownResnick(Anisotropic(Power())), "max_pairs": 300},
    "space-time": IN_TIME,
    "two steps": IN_TIME | {"scheme": "separate"},
}


def assert_same_results(got, expected):
    assert_series_equal(got.params, expected.params, rtol=1e-9, atol=0)
    assert_series_equal(got.bse, expected.bse, rtol=1e-9, atol=0)
    assert_allclose([got.llf, got.clic], [expected.llf, expected.clic], rtol=1e-9)


@pytest.mark.usefixtures("never_gathered")
@pytest.mark.parametrize("name", FITS)
def test_fit(grid, chunked, name):
    X, y = grid
    if "max_lag" in FITS[name]:
        truth = BrownResnick(SpaceTimePower(0.02, 1.0, 0.5, 1.0))
        y = pd.DataFrame(truth.simulate(X, 150, 0), X.index, y.columns)
    estimator = PairwiseLikelihood(**FITS[name])
    local, spread = clone(estimator).fit(X, y), estimator.fit(X, chunked(y))
    assert len(spread.results_._problem.objective.sample.remote) > 3
    assert_same_results(spread.results_, local.results_)
    assert_allclose(
        spread.predict_exceedance([[5, 5]], 0.9),
        local.predict_exceedance([[5, 5]], 0.9),
    )


@pytest.mark.usefixtures("never_gathered")
@pytest.mark.parametrize(
    "estimator",
    [
        spatext.SpaceTimeMadogramFit(threshold=0.5),
        spatext.ExtremogramRegression(threshold=0.8, random_state=0),
    ],
    ids=["madogram", "extremogram"],
)
def test_least_squares(grid, chunked, estimator):
    X, y = grid
    truth = BrownResnick(SpaceTimePower(0.02, 1.0, 0.5, 1.0))
    y = pd.DataFrame(truth.simulate(X, 150, 0), X.index, y.columns)
    estimator = clone(estimator).set_params(max_lag=2, max_distance=25)
    local, spread = (clone(estimator).fit(X, v).results_ for v in (y, chunked(y)))
    assert_frame_equal(spread.conf_int(), local.conf_int(), rtol=1e-6)
    assert_frame_equal(spread.table, local.table, rtol=1e-6)


@pytest.mark.usefixtures("never_gathered")
def test_mixture_and_its_test(grid, chunked):
    X, _ = grid
    storms, fronts = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
    y = MaxMixture(storms, Inverted(fronts), 0.5).simulate(X, 400, random_state=0)
    names = ["dependent__variogram", "independent__model__variogram"]
    fixed = {f"{name}__smoothness": 1.0 for name in names}
    estimator = spatext.PairwiseLikelihoodMaxMixture(fixed=fixed, n_neighbors=8)
    local = clone(estimator).fit(X, y).results_
    spread = estimator.fit(X, da.from_array(y, (21, 100))).results_
    assert_same_results(spread, local)
    assert_allclose(spread.test_mixing(0.3).pvalue, local.test_mixing(0.3).pvalue)


@pytest.mark.usefixtures("never_gathered")
def test_comparison(grid, chunked):
    X, y = grid
    models = {"lasts": BrownResnick(), "fades": Inverted()}
    options = {"n_neighbors": 4, "blocks": 5}
    assert_frame_equal(
        spatext.compare_models(models, X, chunked(y), **options),
        spatext.compare_models(models, X, y, **options),
        rtol=1e-9,
    )


@pytest.mark.usefixtures("never_gathered")
@pytest.mark.parametrize(
    ("summary", "options"),
    [
        (empirical.madogram, {}),
        (empirical.madogram, {"bins": "distinct", "max_distance": 25, "max_lag": 2}),
        (empirical.lambda_madogram, {"t": 0.3, "bins": 5, "directions": 2}),
        (empirical.extremogram, {"max_distance": 10, "max_lag": 1}),
        (empirical.chi, {"u": [0.8, 0.9], "bins": 4, "margins": "gumbel"}),
        (empirical.variogram, {"bins": 4}),
    ],
)
def test_summary(grid, chunked, summary, options):
    X, y = grid
    expected = summary(X, y, **options)
    assert_frame_equal(summary(X, chunked(y), **options), expected, rtol=1e-9)


@pytest.mark.usefixtures("never_gathered")
@pytest.mark.parametrize("times", [1, 45, 150])
@pytest.mark.parametrize("freq", ["month", "10D", 7])
def test_block_maxima(grid, chunked, freq, times):
    y = grid[1].drop(columns=grid[1].columns[31:59]).iloc[:, ::-1]
    with pytest.warns(DataWarning) as local:
        expected = spatext.block_maxima(y, freq, min_share=0.95)
    with pytest.warns(DataWarning) as spread:
        maxima = spatext.block_maxima(chunked(y, 30, times), freq, min_share=0.95)
    assert maxima.chunks
    assert_frame_equal(maxima.to_pandas(), expected, check_column_type=False)
    assert [str(w.message) for w in spread] == [str(w.message) for w in local]


@pytest.mark.usefixtures("never_gathered")
@pytest.mark.parametrize("calendar", ["standard", "360_day"])
def test_from_xarray_to_a_fit(calendar):
    lon, lat = np.arange(5.0), 50 + np.arange(4.0)
    places = pd.DataFrame({"lon": np.tile(lon, 4), "lat": lat.repeat(5)})
    values = BrownResnick(Power(200.0, 1.0)).simulate(places, 720, random_state=0)
    values[3], values[7, :5] = np.nan, -9999
    time = xr.date_range("2001-01-01", periods=720, calendar=calendar)
    axes = {"time": time, "lat": lat, "lon": lon}
    cube = xr.DataArray(values.T.reshape(720, 4, 5), axes, tuple(axes))

    def pipeline(array):
        with pytest.warns(DataWarning) as caught:
            X, y = spatext.from_xarray(array)
        maxima = spatext.block_maxima(y, "month", min_share=0.5)
        results = PairwiseLikelihood().fit(X, maxima).results_
        return [str(each.message) for each in caught], results

    said, local = pipeline(cube)
    said_too, spread = pipeline(cube.chunk(time=100, lat=2))
    assert said_too == said
    assert_same_results(spread, local)


def test_other_steps_gather_the_values(grid, chunked):
    X, y = grid
    local, spread = (PairwiseLikelihood().fit(X, each) for each in (y, chunked(y)))
    place = pd.DataFrame({"x": [5.0], "y": [5.0]})
    assert_allclose(spread.predict(place), local.predict(place), rtol=1e-9)
    stored = spatext.from_json(spread.to_json())
    assert_allclose(stored.score(X, chunked(y)), local.score(X, y), rtol=1e-9)
    pooled = PairwiseLikelihood(margins=Ranks(pooled=True))
    assert pooled.fit(X, chunked(y)).model_ == pooled.fit(X, y).model_
    assert_frame_equal(
        spatext.deseasonalize(chunked(y), 7), spatext.deseasonalize(y, 7)
    )


def test_gathering_too_much_is_refused():
    X, y = np.zeros((10**5, 1)), da.zeros((10**5, 10**6), chunks=(10**4, 10**5))
    with pytest.raises(ValueError, match=r"4,000\.0 GB .* block_maxima"):
        spatext.FLambdaMadogramFit().fit(X, y)


@pytest.mark.parametrize(
    ("value", "message"),
    [(np.inf, "infinite"), (np.nan, "empty at station 'S05'"), (1.0, "constant at")],
)
def test_bad_records_are_named(grid, chunked, value, message):
    X, y = grid[0], grid[1].copy()
    y.loc["S05"] = value
    with pytest.raises(ValueError, match=message):
        PairwiseLikelihood().fit(X, chunked(y))


def test_transposed_records_are_refused(grid, chunked):
    with pytest.raises(ValueError, match="Transpose"):
        PairwiseLikelihood().fit(grid[0], chunked(grid[1]).T)


def test_a_fit_before_distributed_is_imported():
    script = """
import dask.array, numpy as np, spatext
from spatext.models import BrownResnick, Power
X = np.random.default_rng(0).uniform(0, 100, (8, 2))
y = dask.array.from_array(BrownResnick(Power(30, 1)).simulate(X, 60, 0), (4, 60))
print(spatext.PairwiseLikelihood().fit(X, y).results_.converged)
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"True"


@pytest.mark.usefixtures("never_gathered")
def test_rows_without_labels_go_by_position(grid):
    X, y = grid[0].sort_index().reset_index(drop=True), grid[1].to_numpy()
    order = np.random.default_rng(0).permutation(len(X))
    lazy = xr.DataArray(y, dims=["station", "time"]).chunk(station=21)
    fit = PairwiseLikelihood().fit(X.iloc[order], lazy[order])
    assert_allclose(fit.results_.llf, PairwiseLikelihood().fit(X, y).results_.llf)
    assert "PairwiseLikelihood" in fit._repr_html_()


def test_masking_leaves_the_users_array_alone():
    places = {"lon": ("station", [1.0, 2.0]), "lat": ("station", [3.0, 4.0])}
    coords = places | {"time": pd.date_range("2001-01-01", periods=2)}
    array = xr.DataArray([[1, -9999.0], [2, 3]], coords, ["station", "time"]).chunk()
    _, y = spatext.from_xarray(array, missing=-9999)
    assert np.isnan(y[0, 1])
    assert array[0, 1] == -9999


def test_a_dask_frame_is_refused(grid):
    frames = pytest.importorskip("dask.dataframe")
    y = frames.from_pandas(grid[1].set_axis(range(150), axis=1), 2)
    with pytest.raises(ValueError, match="Dask DataFrame"):
        PairwiseLikelihood().fit(grid[0], y)


def test_labels_of_a_data_array_count_as_those_of_a_frame(grid, chunked):
    X, y = grid
    lazy, margins = chunked(y), Ranks().fit(X, y)
    assert_frame_equal(margins.transform(lazy[::-1]), margins.transform(y[::-1]))
    coarse = [spatext.coarsen_maxima(X, each, 2, min_share=0)[1] for each in (lazy, y)]
    assert_frame_equal(*coarse)
    group = ["S00", "S01"]
    assert_allclose(*(empirical.extremal_coefficient(X, v, group) for v in (lazy, y)))
    y = y.fillna(y.mean())
    lazy = chunked(y)
    expected = madogram_test(y.iloc[0, :100], y.iloc[1, 20:]).statistic
    assert madogram_test(lazy[0, :100], lazy[1, 20:]).statistic == expected
