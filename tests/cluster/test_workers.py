"""Results on a cluster equal the local ones, even when a worker is stopped midway."""

import os
from contextlib import contextmanager
from pathlib import Path

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import KFold, cross_val_score

import spatext
from spatext import PairwiseLikelihood, empirical
from spatext.models import BrownResnick, Inverted, MaxMixture, Power, SpaceTimePower
from spatext.risk import Total
from spatext.utils import Runner

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        local_directory=tmp_path_factory.mktemp("dask"),
        silence_logs=50,
    )
    with cluster, distributed.Client(cluster) as connected:
        yield connected


@contextmanager
def stopping_a_worker(client, marker, task_name, after):
    """The first worker to begin that many such tasks dies, with all that it holds."""
    marker = str(marker / "stopped")

    class Stop(distributed.WorkerPlugin):
        count = 0

        def transition(self, key, start, finish, **kwargs):
            self.count += finish == "executing" and task_name in str(key)
            if self.count == after and not os.path.exists(marker):
                Path(marker).touch()
                os._exit(1)

    client.wait_for_workers(2)
    client.register_plugin(Stop(), name="stop")
    yield
    assert os.path.exists(marker), "no worker was stopped"


def test_a_risk_is_the_same_on_a_cluster(client, network):
    X, y = network(n_stations=6, n_times=300)
    fit = PairwiseLikelihood(threshold=0.8, margins="gev").fit(X, np.log(y))

    def table():
        return fit.predict_risk(X, Total(), None, 0, n_fields=2000).probability(20)

    expected, fit.n_jobs = table(), -1
    with joblib.parallel_config("dask"), distributed.get_task_stream() as tasks:
        assert_frame_equal(table(), expected)
    assert tasks.data


def figures(results):
    return [*results.params, *results.bse, results.llf, results.clic]


@pytest.mark.usefixtures("never_gathered")
def test_pieces_outlive_a_worker(client, grid, chunked, tmp_path):
    X, y = grid

    def job(records):
        maxima = spatext.block_maxima(records, 3, min_share=0)
        fit = PairwiseLikelihood(n_neighbors=8, blocks=5).fit(X, maxima)
        return figures(fit.results_), empirical.madogram(X, maxima, bins=4)

    with stopping_a_worker(client, tmp_path, "_evaluate", after=5):
        spread = job(chunked(y))
    local = job(y)
    assert_allclose(spread[0], local[0], rtol=1e-9)
    assert_frame_equal(spread[1], local[1], rtol=1e-9)


def test_simulations_outlive_a_worker(client, grid, tmp_path):
    def job():
        options = {"n_neighbors": 4, "cov_type": "simulation", "random_state": 0}
        return figures(PairwiseLikelihood(**options).fit(*grid).results_)

    stopping = stopping_a_worker(client, tmp_path, "batch", after=3)
    with stopping, joblib.parallel_config(backend="dask"):
        spread = job()
    assert_allclose(spread, job(), rtol=1e-9)


def test_tests_comparisons_and_bootstraps(client, grid):
    X, y = grid
    storms, fronts = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
    mixed = MaxMixture(storms, Inverted(fronts), 0.5).simulate(X[:8], 300, 0)
    moving = BrownResnick(SpaceTimePower(0.02, 1.0, 0.5, 1.0)).simulate(X, 200, 0)
    shapes = {k: 1.0 for k in MaxMixture().parameters if "smoothness" in k}
    mixture = spatext.PairwiseLikelihoodMaxMixture(fixed=shapes).fit(X[:8], mixed)
    models = {"lasts": BrownResnick(), "fades": Inverted()}

    def job():
        edge = mixture.results_.test_mixing(1, n_simulations=4, random_state=0)
        table = spatext.compare_models(models, X, y, cv=2, n_neighbors=4)
        scores = cross_val_score(PairwiseLikelihood(), X, y.loc[X.index], cv=KFold(3))
        regression = spatext.ExtremogramRegression(threshold=0.7, random_state=0)
        errors = regression.fit(X, moving).results_.bse
        return [edge.pvalue, *table.clic, *table.cv_score, *scores, *errors]

    with joblib.parallel_config(backend="dask"):
        spread = job()
    assert_allclose(spread, job(), rtol=1e-9)


def test_dask_backed_records_under_the_dask_backend(client, grid, chunked):
    X, y = grid
    y, models = y.loc[X.index], {"lasts": BrownResnick(), "fades": Inverted()}

    def job(records):
        scores = cross_val_score(PairwiseLikelihood(n_neighbors=3), X, records, cv=3)
        table = spatext.compare_models(models, X, records, n_neighbors=3, blocks=5)
        return [*scores, *table.clic]

    with joblib.parallel_config(backend="dask"):
        spread = job(chunked(y, 21, 150))
    assert_allclose(spread, job(y), rtol=1e-9)


def test_shared_data_are_sent_once(client):
    # While a stopped worker restarts, joblib would run the calls here and send nothing.
    client.wait_for_workers(2, timeout=120)
    sent = []

    class Counted:
        def __reduce__(self):
            sent.append(self)
            return np.arange, (3,)

    def n_sent(n_items):
        sent.clear()
        with joblib.parallel_config(backend="dask"):
            done = Runner().map(np.add, range(n_items), Counted(), label="sums")
        assert [each[0] for each in done] == list(range(n_items))
        return len(sent)

    # Dask may pickle one message more than once.
    assert n_sent(40) == n_sent(2)
