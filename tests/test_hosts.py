"""Forks, joblib's backends, partial builds and notebooks."""

import os
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest

import spatext
from spatext._kernels import available_builds
from spatext.margins import GEVSurface
from spatext.utils import Runner

FORK = """
import os, signal, numpy as np, spatext
from spatext._kernels import may_thread
from spatext.models import BrownResnick, Power
X = np.random.default_rng(0).uniform(0, 100, (30, 2))
y = BrownResnick(Power(30.0, 1.0)).simulate(X, 500, random_state=0)
fit = lambda: spatext.PairwiseLikelihood().fit(X, y).results_.params
params = fit()
if not os.fork():
    signal.alarm(60)
    os._exit(int(may_thread() or not np.allclose(fit(), params)))
assert os.wait()[1] == 0 and may_thread()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks by default")
def test_a_forked_child_fits_after_its_parent():
    env = os.environ | {"OMP_NUM_THREADS": "2", "OMP_WAIT_POLICY": "passive"}
    assert subprocess.run([sys.executable, "-c", FORK], env=env).returncode == 0


def test_threads_that_share_a_fit_get_the_answers_of_one(network):
    X, y = network()
    shared = spatext.PairwiseLikelihood(margins="gev").fit(X, np.log(y))

    def work(seed):
        drawn = shared.simulate(X, 200, random_state=seed)
        own = spatext.PairwiseLikelihood(threshold=0.5).fit(X, drawn).results_
        return [*own.params, *own.bse, *shared.results_.bse]

    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(work, range(8)))
    np.testing.assert_array_equal(together, list(map(work, range(8))))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("n_jobs", [None, 1, 2])
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
def test_work_runs_under_each_backend(backend, n_jobs):
    with joblib.parallel_config(backend=backend):
        done = Runner(n_jobs).map(lambda a, b: a * b, [1, 2, 3], 2, label="")
    assert done == [2, 4, 6]


@pytest.mark.parametrize("source", ["bivariate._pairwise", "_sums"])
def test_a_build_that_lacks_a_module_is_passed_over(source, monkeypatch):
    for build in ("avx2", "avx512"):
        monkeypatch.setitem(sys.modules, f"spatext._kernels.{source}_{build}", None)
    assert available_builds() == ["baseline"]


@pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        spatext.PairwiseLikelihood(margins=GEVSurface("region", joint=True)),
        spatext.LatentVariableGEV("region", n_chains=2, n_draws=10, random_state=0),
    ],
)
def test_text_stays_text_in_a_summary(estimator):
    X = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (8, 2)), columns=[*"xy"])
    y = np.log(spatext.models.Smith(400, 0, 400).simulate(X, 40, random_state=0))
    name = r"<i>\bad{a_b}%"
    estimator.set_params(coordinates=["x", "y"])
    summary = estimator.fit(X.assign(region=[name, "0"] * 4), y).results_.summary()
    summary.extra_txt += name if isinstance(summary.extra_txt, str) else [name]
    for each in (summary, pickle.loads(pickle.dumps(summary))):
        for page in (each.as_html(), each._repr_html_()):
            assert "<i>" not in page
            assert page.count(r"&lt;i&gt;\bad{a_b}%") >= 2
        for page in (each.as_latex(), each._repr_latex_()):
            assert r"\bad" not in page
            assert page.count(r"\textgreater{}\textbackslash{}bad\{a\_b\}\%") >= 2
        assert name in each.as_text()
