from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from spatext._kernels import Operation, Terms, _dispatch, _pair_sums, sum_by_class
from spatext.core import clock_columns, on_clock

PLAIN = {
    Operation.ABSOLUTE_DIFFERENCE: lambda x, y: np.abs(x - y),
    Operation.SQUARED_DIFFERENCE: lambda x, y: (x - y) ** 2,
    Operation.PRODUCT: np.multiply,
    Operation.MINIMUM: np.minimum,
}


def problem(n_times, n_runs=40, indicators=False, dtype=np.int64):
    rng = np.random.default_rng(n_times)
    a, b = rng.random((2, 9, n_times))
    if indicators:
        a, b = a.round(), b.round()
    for series in a, b:
        series[:2][rng.random((2, n_times)) < 0.3] = np.nan
    runs = rng.integers(1, 10, n_runs)
    first = rng.integers(9, size=n_runs).repeat(runs).astype(dtype)
    lag = rng.integers(n_times + 2, size=n_runs).repeat(runs).astype(dtype)
    second, group = rng.integers([[9], [5]], size=(2, len(lag))).astype(dtype)
    return a, b, Terms(first, second, lag, rng.random(len(lag)), group)


@pytest.mark.parametrize("width", _dispatch.available_builds())
@pytest.mark.parametrize("operation", Operation)
@pytest.mark.parametrize("indicators", [False, True])
@pytest.mark.parametrize("n_times", [1, 3, 10, 64, 203])
def test_sums_agree_with_numpy(monkeypatch, width, operation, indicators, n_times):
    monkeypatch.setattr(_pair_sums, "kernel", _dispatch.load("_sums", width))
    a, b, terms = problem(n_times, 40, indicators, [np.int64, np.int32][n_times % 2])
    expected = np.zeros((2, 6))
    for i, j, lag, weight, group in zip(*vars(terms).values(), strict=True):
        each = PLAIN[operation](a[i, : max(n_times - lag, 0)], b[j, lag:])
        expected[:, group] += weight * np.array([np.nansum(each), sum(each == each)])
    assert_allclose(sum_by_class(operation, a, b, terms, 6), expected, rtol=1e-12)


def test_many_terms_on_any_number_of_threads():
    a, b, terms = problem(100, n_runs=5000)
    terms = replace(terms, lag=0 * terms.lag)
    results = []
    for n_threads in 1, 3:
        with threadpool_limits(n_threads):
            results.append(sum_by_class(Operation.PRODUCT, a, b, terms, 5))
    assert_array_equal(*results)
    each = terms.weight * np.nansum(a[terms.first] * b[terms.second], axis=1)
    assert_allclose(results[0][0], np.bincount(terms.group, each), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "shift"), [("first", 9), ("second", -9), ("lag", -20), ("group", 5)]
)
def test_terms_out_of_range_are_refused(name, shift):
    a, b, terms = problem(10)
    terms = replace(terms, **{name: getattr(terms, name) + shift})
    with pytest.raises(ValueError, match="out of range"):
        sum_by_class(Operation.PRODUCT, a, b, terms, 5)


def test_clock_sorts_times_and_shortens_gaps():
    times = pd.to_datetime(["2001-06-02", "2001-06-01", "2002-06-01", "2002-06-03"])
    laid = on_clock(np.array([[1.0, 2, 3, 4]]), clock_columns(times, 2))
    assert_array_equal(laid, [[2, 1, np.nan, np.nan, 3, np.nan, 4]])
    assert on_clock(laid, clock_columns(range(7), 2)) is laid
    with pytest.raises(ValueError, match="times"):
        clock_columns([1, 2, 2], 1)


@pytest.mark.parametrize("n_times", [401, 1000])
def test_ranks_as_whole_numbers(n_times):
    rng = np.random.default_rng(0)
    u = pd.DataFrame(rng.integers(300, size=(5, n_times))).rank(axis=1).to_numpy()
    u = np.exp(np.log(u / (n_times + 1)))
    assert _pair_sums._doubled_ranks(u) is not None
    assert _pair_sums._doubled_ranks(u + 1e-12) is None
    first, second, lag = np.array([[0, 1, 4, 2], [3, 1, 0, 4], [0, 7, 1, 2000]])
    terms = Terms(first, second, lag, np.ones(4), np.arange(4))
    sums, counts = sum_by_class(Operation.ABSOLUTE_DIFFERENCE, u, u, terms, 4)
    lengths = np.maximum(n_times - lag, 0)
    plain = [
        np.abs(u[i, :n] - u[j, n_times - n :]).sum()
        for i, j, n in zip(first, second, lengths, strict=True)
    ]
    assert_allclose(sums, plain, rtol=1e-13)
    assert_array_equal(counts, lengths)
