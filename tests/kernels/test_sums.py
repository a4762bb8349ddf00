"""The pair loop against a plain one, and its derivatives against differences."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from spatext._kernels import (
    Component,
    Exact,
    Family,
    PairLaw,
    Sample,
    Terms,
    _law,
    each_term,
)

pytestmark = pytest.mark.usefixtures("build")

# Each component with its numbers at three lags.
PARTS = {
    "husler_reiss": (Component(Family.HUSLER_REISS), [[0.6, 1.5, 4.0]]),
    "close": (Component(Family.HUSLER_REISS), [[0.03, 0.05, 0.1]]),
    "schlather": (Component(Family.SCHLATHER), [[0.05, 0.7, 1.4]]),
    "student": (Component(Family.EXTREMAL_T, 3.5), [[0.05, 0.7, 1.4], [3.5] * 3]),
    "truncated": (
        Component(Family.SCHLATHER, diluted=True),
        [[0.1, 0.7, 1.2], [0.9, 0.4, 0.0]],
    ),
    "diluted_student": (
        Component(Family.EXTREMAL_T, 0.6, diluted=True),
        [[0.1, 0.7, 1.2], [0.6] * 3, [0.9, 0.4, 0.1]],
    ),
    "gaussian": (Component(Family.GAUSSIAN), [[0.05, 0.7, 1.4]]),
    "close_gaussian": (Component(Family.GAUSSIAN), [[2e-4, 1e-3, 5e-3]]),
}
STABLE = list(PARTS)[:6]
LAWS = [
    *((name, None) for name in STABLE),
    *((None, name) for name in PARTS),
    *((name, name) for name in STABLE),
    ("husler_reiss", "student"),
    ("truncated", "husler_reiss"),
    ("student", "gaussian"),
    ("close", "close_gaussian"),
]
CENSORING = ["none", "each", "both"]


def make_law(dependent, independent):
    x, rows = PARTS.get(dependent, (None, []))
    y, more = PARTS.get(independent, (None, []))
    if y and y.family != Family.GAUSSIAN:
        y = replace(y, inverted=True)
    a = 0.35 if x and y else float(y is None)
    return PairLaw(x, y, a, np.array(rows + more + [[a] * 3] * (0 < a < 1)))


def make_data(censoring, n_times, n_stations=4, threshold=0.6):
    """Every value is a level of its own; the first two stations have no gap."""
    rng = np.random.default_rng(n_times)
    x = rng.exponential(size=n_stations * n_times)
    order = np.argsort(-x)
    levels = np.argsort(order).reshape(n_stations, n_times)
    levels[2:][rng.random(levels[2:].shape) < 0.2] = -1
    cut = -np.log(threshold)
    n_censored = 0 if censoring == "none" else int((x >= cut).sum())
    sample = Sample(levels, np.append(x[order], cut), n_censored, censoring == "each")
    first, second = np.triu_indices(n_stations, 1)
    lag = [0] * len(first) + [1, 2, 1, 3]
    first, second = [*first, 0, 1, 2, 3], [*second, 1, 1, 0, 2]
    first, second, lag = np.array([first, second, lag], dtype=np.int32)
    group = np.arange(len(lag), dtype=np.int32) % 3
    return sample, Terms(first, second, lag, rng.uniform(0.5, 2, len(lag)), group)


def plain_terms(law, sample, terms, shift1=0.0, shift2=0.0):
    """Unweighted terms by pair and time, with log x shifted on either side."""
    n_times, n_levels = sample.levels.shape[1], sample.x.size
    first, second = np.full((2, len(terms), n_times), -1)
    for k, lag in enumerate(terms.lag):
        first[k] = sample.levels[terms.first[k]]
        second[k, : max(n_times - lag, 0)] = sample.levels[terms.second[k], lag:]
    exact1, exact2 = first >= sample.n_censored, second >= sample.n_censored
    if not sample.censor_each:
        exact1 = exact2 = exact1 | exact2
    kinds = np.where((first >= 0) & (second >= 0), exact1 + 2 * exact2, -1)
    first = np.where(exact1, first, -1) % n_levels
    second = np.where(exact2, second, -1) % n_levels + n_levels
    x = np.append(sample.x * np.exp(shift1), sample.x * np.exp(shift2))
    law = replace(law, numbers=np.ascontiguousarray(law.numbers[:, terms.group]))
    return sum(
        np.where(kinds == kind, each_term(law, kind, x, first, second), 0)
        for kind in Exact
    )


def log_jacobian(law):
    """Parameter j is the log of a factor on row j of the numbers."""
    return np.eye(len(law.numbers))[:, :, None] * law.numbers


def scaled(law, row, step):
    numbers = law.numbers.copy()
    numbers[row] *= np.exp(step)
    parts, offset = [], 0
    for part in (law.dependent, law.independent):
        has_df = part and part.df
        parts.append(replace(part, df=numbers[offset + 1, 0]) if has_df else part)
        offset += part.n_numbers if part else 0
    return PairLaw(*parts, numbers[-1, 0] if all(parts) else law.a, numbers)


def derivative(function, step=1e-5):
    # Of fourth order, since a mixture of close parts switches sharply between them.
    near, far = (function(d) - function(-d) for d in (step, 2 * step))
    return (8 * near - far) / (12 * step)


@pytest.mark.parametrize("censoring", CENSORING)
def test_sizes_around_the_vector_and_the_tile(censoring):
    law = make_law("husler_reiss", "schlather")
    for n_times in [1, 2, 3, 7, 8, 9, 31, 32, 33, 63, 64, 65, 127, 128, 129, 701]:
        sample, terms = make_data(censoring, n_times)
        expected = terms.weight @ plain_terms(law, sample, terms)
        arguments = law, sample, terms, log_jacobian(law)
        assert_allclose(_law.sum_terms(*arguments).value, expected.sum(), rtol=1e-11)
        by_time = _law.sum_terms(*arguments, by_time=True).by_time
        assert_allclose(by_time[0], expected, atol=1e-12)


@pytest.mark.parametrize("censoring", CENSORING)
@pytest.mark.parametrize("names", LAWS, ids=str)
def test_value_and_derivatives(names, censoring):
    law, (sample, terms) = make_law(*names), make_data(censoring, 37)
    arguments = law, sample, terms, log_jacobian(law)
    lean = _law.sum_terms(*arguments)
    full = _law.sum_terms(*arguments, by_time=True, by_input=True)
    values = plain_terms(law, sample, terms)
    slopes = np.array(
        [
            derivative(lambda d, j=j: plain_terms(scaled(law, j, d), sample, terms))
            for j in range(len(law.numbers))
        ]
    )
    close = {"rtol": 1e-6, "atol": 1e-6}
    assert_allclose(full.by_time[0], terms.weight @ values, rtol=1e-11, atol=1e-12)
    assert_allclose(full.by_time[1:], terms.weight @ slopes, **close)
    information = np.einsum("ikt,jkt,k->ij", slopes, slopes, terms.weight)
    for sums in (lean, full):
        assert_allclose(sums.value, full.by_time[0].sum(), rtol=1e-11)
        assert_allclose(sums.gradient, full.by_time[1:].sum(axis=1), rtol=1e-10)
        assert_allclose(sums.information, information, **close)

    # A censored value has the derivative by its own threshold.
    by_first = derivative(lambda d: plain_terms(law, sample, terms, d, 0), 1e-6)
    by_second = derivative(lambda d: plain_terms(law, sample, terms, 0, d), 1e-6)
    by_input = np.zeros(sample.levels.shape)
    for k, weight in enumerate(terms.weight):
        by_input[terms.first[k]] += weight * by_first[k]
        by_input[terms.second[k]] += weight * np.roll(by_second[k], terms.lag[k])
    assert_allclose(full.by_input, by_input, **close)


def test_chain_rule_and_no_parameters():
    law, (sample, terms) = make_law("student", "truncated"), make_data("each", 50)
    mixing = np.random.default_rng(0).normal(size=(len(law.numbers), 9))
    own = _law.sum_terms(law, sample, terms, log_jacobian(law))
    jacobian = np.einsum("ijk,jp->ipk", log_jacobian(law), mixing).copy()
    mixed = _law.sum_terms(law, sample, terms, jacobian)
    assert_allclose(mixed.gradient, own.gradient @ mixing, rtol=1e-10)
    assert_allclose(mixed.information, mixing.T @ own.information @ mixing, rtol=1e-10)
    assert _law.sum_terms(law, sample, terms, jacobian[:, :0].copy()).value == own.value


@pytest.mark.parametrize("censoring", CENSORING)
@pytest.mark.parametrize("extras", [False, True])
def test_threads_change_no_bit(censoring, extras):
    law = make_law("husler_reiss", "student")
    sample, terms = make_data(censoring, 500, n_stations=18)
    assert len(terms) * len(sample.visit_times) >= 18 * _law._THREADED_TERMS
    results = []
    for n_threads in (1, 2):
        with threadpool_limits(n_threads, user_api="openmp"):
            sums = _law.sum_terms(
                law, sample, terms, log_jacobian(law), by_time=extras, by_input=extras
            )
            results.append([*sums, plain_terms(law, sample, terms)])
    for one, two in zip(*results, strict=True):
        assert_array_equal(one, two)


STORMS, NORMAL = Component(Family.HUSLER_REISS), Component(Family.GAUSSIAN)


@pytest.mark.parametrize(
    ("dependent", "independent", "message"),
    [
        (Component("CLAYTON"), None, "Unknown family 'CLAYTON'.*SCHLATHER"),
        (None, Component(7), "Unknown family 7"),
        (NORMAL, None, "must be max-stable"),
        (replace(STORMS, inverted=True), None, "must be max-stable"),
        (None, STORMS, "must be inverted"),
        (None, replace(NORMAL, inverted=True), "GAUSSIAN is not max-stable"),
        (None, replace(NORMAL, diluted=True), "GAUSSIAN is not max-stable"),
        (STORMS, Component(Family.STUDENT, 3.0), "STUDENT cannot be in a mixture"),
        (Component(Family.EXTREMAL_T), None, "EXTREMAL_T needs df"),
        (Component(Family.SCHLATHER, 3.0), None, "SCHLATHER takes no df"),
    ],
)
def test_an_unknown_or_misplaced_family_is_refused(dependent, independent, message):
    law = PairLaw(dependent, independent, 0.5, np.full((4, 3), 0.5))
    sample, terms = make_data("none", 5)
    with pytest.raises(ValueError, match=message):
        _law.sum_terms(law, sample, terms, log_jacobian(law))
    with pytest.raises(ValueError, match=message):
        plain_terms(law, sample, terms)


def test_families_can_be_sent_to_other_processes():
    assert all(pickle.loads(pickle.dumps(each)) is each for each in Family)
