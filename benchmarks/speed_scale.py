"""Large fits: all pairs of a region, growth with the data, threads and Dask."""

import tracemalloc
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
from common import measure, show, timed
from scipy import ndimage, special
from threadpoolctl import threadpool_limits

from spatext import PairwiseLikelihood, PairwiseLikelihoodMaxMixture, block_maxima
from spatext.models import BrownResnick, Power


def field(shape: tuple[int, int], n_times: int) -> tuple[np.ndarray, np.ndarray]:
    """A max-mixture that is quick to draw: moving maxima and a Gaussian field."""
    rng, y = np.random.default_rng(0), np.empty((np.prod(shape), n_times))
    storm = -(np.hypot(*np.mgrid[-4:5, -4:5]) ** 2) / 4
    storm -= special.logsumexp(storm)
    for time in range(n_times):
        storms = ndimage.grey_dilation(
            rng.gumbel(size=shape), structure=storm, mode="wrap"
        )
        smooth = ndimage.gaussian_filter(rng.normal(size=shape), 3, mode="wrap")
        weather = 0.95 * smooth / smooth.std() + 0.312 * rng.normal(size=shape)
        y[:, time] = np.maximum(np.exp(storms), -1 / special.log_ndtr(weather)).ravel()
    return np.indices(shape).reshape(2, -1).T, y


def fit(X, y, kind=PairwiseLikelihood, **options) -> pd.Series:
    results = kind(cov_type="sandwich", **options).fit(X, y).results_
    assert results.bse.notna().all()
    return results.params


def on_threads(job: partial) -> dict[str, float]:
    with threadpool_limits(1):
        one, _ = timed(job, 8)
    with threadpool_limits(2):
        two, _, peak = measure(job, 8)
    return {"1 thread, s": one, "2 threads, s": two, "ratio": one / two, "MB": peak}


def threads() -> pd.DataFrame:
    cells = np.indices((41, 40)).reshape(2, -1).T[:1618] / 4 + [10, 45]
    X = pd.DataFrame(cells, columns=["lon", "lat"])
    y = BrownResnick(Power(150.0, 1.0)).simulate(X, 14, random_state=0)
    jobs = {
        "1,618 cells x 14": partial(fit, X, y),
        "256 cells x 2,000": partial(fit, *field((16, 16), 2000)),
    }
    return pd.DataFrame({name: on_threads(job) for name, job in jobs.items()}).T


def growth() -> pd.DataFrame:
    rows = {}
    for shape, n_times in [((50, 80), 100), ((200, 200), 100), ((50, 80), 1000)]:
        job = partial(fit, *field(shape, n_times), n_neighbors=20)
        seconds, _ = timed(job, 4)
        tracemalloc.start()
        job()
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        rows[f"{np.prod(shape):,} cells x {n_times:,}"] = {"s": seconds, "MB": peak}
    table = pd.DataFrame(rows).T
    return table.join(table / table.iloc[0], rsuffix=", ratio")


def largest() -> pd.DataFrame:
    rows = {}
    for shape in [(250, 400), (1000, 1000)]:
        run = measure(partial(fit, *field(shape, 100), n_neighbors=20), 1e-9)
        rows[f"{np.prod(shape):,} cells"] = {"s": run.seconds, "MB": run.megabytes}
    return pd.DataFrame(rows).T


def in_pieces() -> pd.DataFrame:
    """The same jobs here and on two workers of one thread each."""
    import dask.array
    from distributed import Client

    X, y = field((100, 100), 2000)
    jobs = {
        "maxima of 50": lambda y: np.asarray(block_maxima(y, 50)),
        "fit, threshold 0.98": partial(fit, X, n_neighbors=20, threshold=0.98),
    }
    rows = {}
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **local) as client:
        blocks = [client.scatter(block) for block in np.split(y, 4)]
        parts = [dask.array.from_delayed(each, (2500, 2000), float) for each in blocks]
        for name, job in jobs.items():
            here, expected = timed(partial(job, y))
            job(dask.array.concatenate(parts))  # the workers import on first use
            there, got = timed(partial(job, dask.array.concatenate(parts)))
            np.testing.assert_allclose(got, expected, rtol=1e-9)
            rows[name] = {"here, s": here, "in pieces, s": there}
    return pd.DataFrame(rows).T


def main() -> None:
    show("Brown-Resnick on all pairs, with sandwich errors", threads(), 2)
    show("Brown-Resnick on 20 neighbours, with sandwich errors", growth(), 2)
    show("The same with 100 times", largest(), 1)
    mixture = partial(fit, *field((250, 400), 100), PairwiseLikelihoodMaxMixture)
    seconds, _, peak = measure(partial(mixture, n_neighbors=20))
    print(f"Max-mixture of 100,000 cells x 100: {seconds:.0f} s, {peak:.0f} MB")
    del mixture
    if find_spec("distributed"):
        show("10,000 cells x 2,000", in_pieces(), 2)
