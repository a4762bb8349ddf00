import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture, compare_models
from spatext._kernels import may_thread
from spatext.core import check_sites, select_pairs
from spatext.inference import Design
from spatext.methods.pairwise import _problem
from spatext.models import Anisotropic, BrownResnick, Inverted, MaxMixture, Power

PLACES = np.random.default_rng(0).uniform(0, 100, (9, 2))


def drawn(X, **options):
    pairs = select_pairs(check_sites(X), **options)
    ends = zip(X[pairs.first, 0], X[pairs.second, 0], strict=True)
    return [frozenset(each) for each in ends]


@pytest.mark.parametrize("limit", [{}, {"n_neighbors": 4}])
def test_every_pair_is_as_likely_to_be_drawn(limit):
    counts = dict.fromkeys(drawn(PLACES, **limit), 0)
    for seed in range(500):
        sample = set(drawn(PLACES, max_pairs=10, random_state=seed, **limit))
        assert len(sample) == 10
        for pair in sample:
            counts[pair] += 1
    share = 10 / len(counts)
    error = np.sqrt(share * (1 - share) / 500)
    assert_allclose(np.array(list(counts.values())) / 500, share, atol=4.5 * error)


@pytest.mark.parametrize("limit", [{}, {"max_distance": 70}])
def test_a_sample_ignores_the_order_of_the_stations(limit):
    sample = drawn(PLACES, max_pairs=7, **limit)
    assert set(drawn(PLACES[::-1], max_pairs=7, **limit)) == set(sample)
    assert drawn(PLACES, max_pairs=99, **limit) == drawn(PLACES, **limit)


def test_a_sample_of_too_many_pairs_to_list():
    X = np.indices((400, 250)).reshape(2, -1).T
    assert len(select_pairs(check_sites(X), max_pairs=1000)) == 1000


@pytest.mark.parametrize("count", [0, 2.5, True])
def test_max_pairs_is_a_count(count, network):
    with pytest.raises(ValueError, match="max_pairs must be a positive integer"):
        PairwiseLikelihood(max_pairs=count).fit(*network())


@pytest.mark.parametrize("structure", [Power(), Anisotropic(Power())])
def test_a_grid_shares_its_lags(structure, monkeypatch):
    X = np.indices((6, 6)).reshape(2, -1).T * 0.1
    y = BrownResnick(Anisotropic(Power(0.3, 1.0), 2.0, 30.0)).simulate(X, 100, 0)
    shared = PairwiseLikelihood(BrownResnick(structure)).fit(X, y).results_
    assert shared._problem.design.lags.distance.size <= 60
    monkeypatch.setattr(Design, "sharing_lags", lambda self: self)
    each = PairwiseLikelihood(BrownResnick(structure)).fit(X, y).results_
    assert_allclose(shared.llf, each.llf, rtol=1e-10)
    assert_allclose(shared.bse, each.bse, rtol=1e-3)


def test_a_warm_start_reaches_the_optimum_without_a_search(network, monkeypatch):
    storms, fronts = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
    X, y = network(MaxMixture(storms, Inverted(fronts), 0.5), n_times=1500)
    warm = PairwiseLikelihoodMaxMixture(warm_start=True).fit(X, y)
    cold = PairwiseLikelihoodMaxMixture().fit(X, y.iloc[:, 300:])
    monkeypatch.delattr(_problem, "search")
    assert_allclose(
        warm.fit(X, y.iloc[:, 300:]).results_.llf, cold.results_.llf, atol=0.01
    )


def test_a_warm_start_from_another_unit_searches_afresh(network):
    X, y = network()
    warm = PairwiseLikelihood(warm_start=True).fit(X, y)
    llf = warm.results_.llf
    assert_allclose(warm.fit(1000 * X, y).results_.llf, llf, rtol=1e-9)


def test_compared_models_share_their_sample(network):
    models = {"lasts": BrownResnick(), "fades": Inverted()}
    options = {"max_pairs": 30, "random_state": np.random.default_rng(0)}
    assert compare_models(models, *network(), **options).index[0] == "lasts"


def test_kernels_start_no_threads_within_a_pool():
    with ThreadPoolExecutor(1) as pool:
        assert may_thread()
        assert not pool.submit(may_thread).result()


CAPPED = """
import resource, time
import numpy as np
import spatext
from spatext.models import BrownResnick, Power, Schlather, Gneiting

resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9, resource.RLIM_INFINITY))
X = np.indices((400, 250)).reshape(2, -1).T
y = np.random.default_rng(0).gumbel(size=(len(X), 12))
for job in [
    lambda: spatext.PairwiseLikelihood().fit(X, y),
    lambda: spatext.PairwiseLikelihood().fit(X[:10_000], y[:10_000]),
    lambda: spatext.PairwiseLikelihood(max_distance="25%").fit(X, y),
    lambda: spatext.PairwiseLikelihood(max_distance=30).fit(X, y),
    lambda: spatext.FLambdaMadogramFit().fit(X, y),
    lambda: spatext.empirical.madogram(X, y),
    lambda: spatext.FullLikelihood().fit(X, y),
    lambda: BrownResnick(Power(3.0, 1.0)).simulate(X[:20_000] ** 1.01, 1),
    lambda: Schlather(Gneiting(3.0, 1.0, 3.0, 1.0, 0.5)).simulate(X[:400], 200),
]:
    try:
        job()
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="The cap on memory needs Linux.")
def test_jobs_past_a_cap_on_memory_are_refused():
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, timeout=200
    )
    assert not done.returncode, done.stderr
    messages = done.stdout.splitlines()
    assert len(messages) == 9
    for message in messages:
        assert " GB" in message
        assert any(cure in message for cure in ("n_neighbors", "Use "))
