import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.stats import rankdata

from spatext import empirical
from spatext.empirical import _layout
from spatext.exceptions import DataWarning
from spatext.models import BrownResnick, Power


def hill(u, v):
    least = np.minimum(u, v)
    return np.log(0.4 / (1 - least[least > 0.6])).mean()


def shares(u, v):
    return np.mean((u > 0.6) & (v > 0.6)), np.mean(np.r_[u, v] > 0.6)


PLAIN = {
    "madogram": ({"power": 2}, lambda u, v: np.abs(u**2 - v**2).mean() / 2),
    "lambda_madogram": ({"t": 0.3}, lambda u, v: np.abs(u**0.3 - v**0.7).mean() / 2),
    "variogram": ({"margins": "ranks"}, lambda u, v: np.mean((u - v) ** 2) / 2),
    "extremogram": (
        {"given": (0.6, 1), "event": (0.2, 0.5)},
        lambda u, v: np.mean(((v > 0.2) & (v <= 0.5))[u > 0.6]),
    ),
    "chi": (
        {"u": 0.6},
        lambda u, v: (
            2 - np.log(np.mean(np.maximum(u, v) <= 0.6)) / np.log(1 - shares(u, v)[1])
        ),
    ),
    "chi_bar": (
        {"u": 0.6},
        lambda u, v: 2 * np.log(shares(u, v)[1]) / np.log(shares(u, v)[0]) - 1,
    ),
    "eta": ({"u": 0.6}, hill),
}


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(6, 99)) + rng.normal(size=99)
    y[:3][rng.random((3, 99)) < 0.1] = np.nan
    return rng.random((6, 2)), y


def grid(n):
    return np.indices((n, n)).reshape(2, -1).T


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("bins", [None, [0, 0.5, 2]])
def test_agrees_with_numpy(data, monkeypatch, name, bins):
    monkeypatch.setattr(_layout, "CHUNK", 12)
    (X, y), (options, plain) = data, PLAIN[name]
    years = np.r_[1900:1950, 1951:2000]
    shuffled = pd.DataFrame(y, columns=years).sample(frac=1, axis=1, random_state=0)
    table = getattr(empirical, name)(X, shuffled, bins, max_lag=2, **options)
    scores = rankdata(y, axis=1, nan_policy="omit") / ((y == y).sum(1)[:, None] + 1)
    scores = np.insert(scores, 50, np.nan, axis=1)
    distance = np.linalg.norm(X[:, None] - X, axis=2)
    assert len(table) == (8 if bins else 15 + 2 * 36)
    for row in table.itertuples():
        if bins:
            edges = [0, 0.5]
            i, j = np.nonzero(
                np.searchsorted(edges, distance) == np.searchsorted(edges, row.distance)
            )
        else:
            i, j = row.first, row.second
        u, v = scores[i, : 100 - row.lag], scores[j, row.lag :]
        common = ~np.isnan(u + v)
        assert row.n_obs == common.sum() / (2 if bins and not row.lag else 1)
        expected = plain(u[common], v[common])
        assert_allclose(getattr(row, name), expected, rtol=1e-12, atol=1e-14)


def test_pair_counts_on_a_small_grid():
    # Example 5.1 of Abu-Awwad (2019).
    y = np.random.default_rng(0).random((16, 3))
    table = empirical.madogram(grid(4), y, "distinct", max_lag=2)
    counts = table.set_index([table["distance"].round(6), "lag"])["n_obs"]
    expected = {(0, 1): 32, (0, 2): 16, (1, 0): 72, (2, 0): 48, (3, 2): 16}
    assert {key: counts[key] for key in expected} == expected
    assert len(table) == 10 * 3 - 1


def test_recovers_a_model(network):
    model = BrownResnick(Power(30.0, 1.0))
    X, y = network(model, 4, 20_000)
    table = empirical.madogram(X, y, power=2)
    h = table["distance"].to_numpy()
    theta = model.extremal_coefficient(h)
    assert_allclose(table["extremal_coefficient"], theta, atol=0.03)
    pickands = empirical.lambda_madogram(X, y, t=0.3)["pickands"]
    assert_allclose(pickands, model.pickands(0.3, h), atol=0.02)
    chi = empirical.chi(X, y, u=[0.5, 0.8])
    assert chi["u"].tolist() == [0.5] * 6 + [0.8] * 6
    assert_allclose(chi["chi"], np.tile(2 - theta, 2), atol=0.04)
    group = empirical.extremal_coefficient(X, y, ["S00", "S01"])
    assert_allclose(group, empirical.madogram(X, y)["extremal_coefficient"][0])


def test_direction_follows_a_moving_field():
    X, wave = grid(4), np.random.default_rng(0).random((4, 104))
    y = np.array([wave[north, 4 - east : 104 - east] for east, north in X])
    table = empirical.variogram(X, y, "distinct", 1, 1, directions=2)
    assert table["direction"].fillna(-1).tolist() == [0, 90, -1, 0, 90, 180, 270]
    assert (table["variogram"] == 0).tolist() == [0, 0, 0, 1, 0, 0, 0]


def test_units_and_order_do_not_matter():
    rng = np.random.default_rng(0)
    X, y, order = grid(5), rng.random((25, 60)), rng.permutation(25)
    options = {"t": 0.2, "directions": 2, "n_bootstrap": 10, "n_permutations": 39}
    options |= {"smooth": True, "random_state": 0}
    one = empirical.lambda_madogram(X, y, 5, 5, **options)
    other = empirical.lambda_madogram(X[order] * 0.1, 7 * y[order], 5, 0.5, **options)
    assert_allclose(one, other.assign(distance=other["distance"] * 10), rtol=1e-9)


def test_smooth_curve_is_nearer_the_truth(network):
    table = empirical.madogram(*network(n_stations=30, n_times=50), smooth=0.4)
    truth = BrownResnick(Power(30.0, 1.0)).madogram(table["distance"].to_numpy())
    assert (table["smooth"] - truth).std() < (table["madogram"] - truth).std() / 2


def test_null_band_finds_the_lags_with_dependence():
    noise = np.random.default_rng(0).normal(size=(4, 501))
    table = empirical.madogram(
        grid(2), noise[:, 1:] + noise[:, :-1], 1, max_lag=2,
        n_permutations=199, n_bootstrap=20, alpha=0.01, random_state=0,
    )  # fmt: skip
    dependent = table["madogram"] < table["null_lower"]
    assert table.loc[dependent, ["distance", "lag"]].to_numpy().tolist() == [[0, 1]]
    assert (table["upper"] - table["lower"]).between(0.005, 0.05).all()


def test_empty_class_sparse_pairs_and_ties(data):
    X, y = data
    empty = empirical.madogram(X, y, [0, 2, 4]).iloc[1]
    assert empty[["distance", "n_pairs", "n_obs"]].tolist() == [3, 0, 0]
    assert empty[["madogram", "extremal_coefficient"]].isna().all()
    dry = np.maximum(y, 0)
    with pytest.warns(DataWarning, match="dry days"):
        empirical.madogram(X, dry)
    with pytest.warns(DataWarning, match="tied at the quantile"):
        empirical.extremogram(X, dry, threshold=0.3)
    assert not empirical.chi(X, dry, u=0.9).attrs["notes"]
    with pytest.warns(DataWarning, match="NaN in 15 rows"):
        empirical.chi(X, y, u=0.999)
    y[4, 50:] = y[5, :47] = np.nan
    with pytest.warns(DataWarning, match="fewer than 10 times"):
        assert empirical.madogram(X, y, 2).attrs["n_sparse_pairs"] == 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        *(("madogram", {"bins": bins}) for bins in (0, "all", [2, 1], 2.5)),
        ("madogram", {"max_lag": -1}),
        ("madogram", {"max_lag": 99}),
        ("madogram", {"max_distance": 1e-6}),
        ("madogram", {"power": 0}),
        ("madogram", {"margins": None}),
        ("madogram", {"directions": [0, 180]}),
        ("madogram", {"smooth": 2}),
        ("madogram", {"n_permutations": 5}),
        ("madogram", {"blocks": 10}),
        ("lambda_madogram", {"t": 1}),
        ("chi", {"u": 95}),
        ("extremogram", {"given": (0.9, 0.1)}),
        ("extremogram", {"threshold": 0.9, "given": (0, 1)}),
        ("extremal_coefficient", {"stations": [0, 9]}),
    ],
)
def test_bad_input_is_named(data, name, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        getattr(empirical, name)(*data, **options)


def test_rows_keep_their_pairs_among_many_stations():
    rng = np.random.default_rng(0)
    X, y = rng.random((70, 2)), rng.random((70, 12))
    table = empirical.variogram(X, y)
    expected = np.mean((y[table["first"]] - y[table["second"]]) ** 2, axis=1) / 2
    assert_allclose(table["variogram"], expected, rtol=1e-12)


def test_lagged_null_band_allows_for_memory():
    def draw(seed):
        noise = np.random.default_rng(seed).normal(size=(4, 350))
        return lfilter([1], [1, -0.8], noise)[:, 50:]

    def lagged(y, **options):
        X = np.arange(4.0)[:, None]
        return empirical.madogram(X, y, [0, 5], max_lag=1, **options).iloc[-1]

    spread = np.std([lagged(draw(seed))["madogram"] for seed in range(60)])
    row = lagged(draw(60), n_permutations=199, random_state=0)
    # A permutation of the times alone gives less than half this width.
    assert row.null_upper - row.null_lower == pytest.approx(3.92 * spread, rel=0.3)


@pytest.mark.parametrize("bins", [None, 3, "distinct"])
@pytest.mark.parametrize("n", [1, 3])
def test_an_extremogram_in_time_alone_at_a_level(bins, n):
    y = np.random.default_rng(0).gumbel(10, 3, (n, 300))
    table = empirical.extremogram(
        np.eye(n, 2, -1) * 5 + np.eye(n, 2), y, bins, 0, 2, level=12
    )
    above = y > 12
    both = np.array([(above[:, k:] & above[:, :-k]).sum(axis=1) for k in (1, 2)])
    one = np.array([above[:, :-k].sum(axis=1) for k in (1, 2)])
    shares = both / one if bins is None else both.sum(axis=1) / one.sum(axis=1)
    assert not table.distance.any()
    np.testing.assert_allclose(table.extremogram, shares.ravel())


def test_the_normal_variogram_is_one_less_the_correlation():
    from spatext.models import Exponential, GaussianCopula

    X = np.arange(5.0)[:, None]
    y = GaussianCopula(Exponential(2.0)).simulate(X, 20_000, 0)
    table = empirical.variogram(X, y, "distinct", normal=True)
    np.testing.assert_allclose(
        table.variogram, -np.expm1(-table.distance / 2), atol=0.02
    )
