"""The size and power of the tests of independence.

The studies of Bacro, Bel and Lantuéjoul (2010), and the size of every test. Figures
are the percentage of runs rejected at the 5% level. --runs is that of the power
studies. The size study of pairs takes 10 times as many, and the spatial ones a fifth
or more.
"""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from common import show, study_options
from scipy import stats
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from spatext.exceptions import DataWarning
from spatext.independence import falk_michel_test, madogram_test, spatial_test
from spatext.independence._bivariate import STATISTICS, tail_scores
from spatext.independence._input import doubled_ranks
from spatext.independence._permutation import permutation_moments
from spatext.models import BrownResnick, Exponential, Power, Schlather, Smith

LEVEL = 0.05
STORM_EDGES = [0, 1, 2, 2.5, 3, 4, 5]
GAUSSIAN_EDGES = [0, 2.5, 5, 7.5, 10, 20, 30]


def logistic(rng, shape, alpha):
    """Mix independent Fréchet values by a positive stable one (Stephenson 2003)."""
    u, w = rng.uniform(0, np.pi, shape), rng.exponential(size=shape)
    stable = np.sin(alpha * u) ** alpha / np.sin(u)
    stable *= (np.sin((1 - alpha) * u) / w) ** (1 - alpha)
    return stable / rng.exponential(size=(2, *shape)) ** alpha


def asymmetric_logistic(rng, shape, alpha):
    alone = 0.6 / rng.exponential(size=(2, *shape))
    return np.maximum(alone, 0.4 * logistic(rng, shape, alpha))


def husler_reiss(rng, shape, alpha):
    X = [[0, 0], [2 / alpha**2, 0]]
    z = BrownResnick(Power(1.0, 1.0)).simulate(X, int(np.prod(shape)), rng)
    return np.asarray(z).reshape(2, *shape)


def gaussian_maxima(rng, shape, rho, block=2000, tail=0.006):
    """Draw only the vectors with a component in the tail.

    The others hold a block's maximum with a chance of (1 − tail)^block, 6e-6.
    """
    size, edge = int(np.prod(shape)), -ndtri(tail)
    maxima = np.full((2, size), edge)
    first = rng.binomial(block, tail, size)
    second = rng.binomial(block - first, tail / (1 - tail))
    for k, counts in enumerate([first, second]):
        blocks = np.repeat(np.arange(size), counts)
        high = -ndtri(tail * rng.random(len(blocks)))
        other = rho * high + np.sqrt(1 - rho**2) * rng.standard_normal(len(blocks))
        new = slice(None) if k == 0 else other < edge
        np.maximum.at(maxima[k], blocks[new], high[new])
        np.maximum.at(maxima[1 - k], blocks[new], other[new])
    return maxima.reshape(2, *shape)


def scores_of(ranks):
    n = ranks.shape[-1]
    return tail_scores(-np.log(ranks / (2 * (n + 1))).sum(axis=0), n // 10)


@cache
def null_statistics(n):
    """Without ties, the shuffles of every run have one law. Draw it once."""
    rng, ranks = np.random.default_rng(n), 2 * np.arange(1, n + 1)
    fixed = np.tile(ranks, (19_999, 1))
    scores = scores_of(np.array([fixed, rng.permuted(fixed, axis=1)]))
    return {name: np.sort(f(scores)) for name, (_, f) in STATISTICS.items()}


def rejected(pvalues):
    return 100 * np.mean(np.asarray(pvalues) <= LEVEL, axis=0)


def all_tests(x):
    """The four tests over all the runs of x, of shape (2, runs, n), without ties."""
    ranks = doubled_ranks(x)
    total = np.abs(ranks[0] - ranks[1]).sum(axis=1)
    pvalues = {"madogram": permutation_moments(*ranks[:, :1]).pvalue(total)}
    assert np.isclose(pvalues["madogram"][-1], madogram_test(*x[:, -1]).pvalue)
    scores = scores_of(ranks)
    for name, null in null_statistics(x.shape[-1]).items():
        below = np.searchsorted(null, STATISTICS[name][1](scores) - 1e-10)
        pvalues[name] = 1 - below / (len(null) + 1)
    return {name: rejected(p) for name, p in pvalues.items()}


def size(runs):
    rng, runs, rows, textbook = np.random.default_rng(0), 10 * runs, {}, {}
    ties = {
        "none": lambda x: x,
        "rounded": lambda x: np.round(2 * x),
        "half zero": lambda x: np.maximum(x, -np.log(np.log(2))),
    }
    for n in (10, 20, 50, 500):
        for name, coarsen in ties.items():
            x = coarsen(rng.gumbel(size=(2, runs, n)))
            x = x[:, (np.ptp(x, axis=2) > 0).all(axis=0)]  # constants are refused
            ranks = doubled_ranks(x)
            total = np.abs(ranks[0] - ranks[1]).sum(axis=1)
            pvalues = permutation_moments(*ranks).pvalue(total)
            assert np.isclose(pvalues[0], madogram_test(*x[:, 0]).pvalue)
            rows[n, name] = {"madogram": rejected(pvalues)}
            if n >= 50:
                rows[n, name] |= shuffled_tests(x, ranks, rng)
                if name == "none":
                    textbook[n] = textbook_laws(ranks)
    show(f"Size ({runs} runs)", pd.DataFrame(rows).T, 1)
    show("Size with the laws for known margins", pd.DataFrame(textbook).T, 1)


def shuffled_tests(x, ranks, rng):
    """Falk and Michel's tests with 19 shuffles, which give the level 5% as 999 do."""
    n = ranks.shape[-1]
    e1, e2 = -np.log(ranks / (2 * (n + 1)))
    shuffled = (e1 + rng.permuted(e2, axis=1) for _ in range(19))
    scores = np.array([scores_of(ranks), *(tail_scores(c, n // 10) for c in shuffled)])
    row = {}
    for name, (_, statistic) in STATISTICS.items():
        values = statistic(scores)
        assert np.isclose(values[0, 0], falk_michel_test(*x[:, 0], name).statistic)
        row[name] = rejected((values >= values[0] - 1e-10).sum(axis=0) / 20)
    return row


def textbook_laws(ranks):
    n, scores = ranks.shape[-1], scores_of(ranks)
    madogram = np.abs(ranks[0] - ranks[1]).mean(axis=1) / (4 * (n + 1))
    laws = [stats.gamma(n // 10), stats.kstwo(n // 10), stats.chi2(3)]
    row = {"madogram": rejected(ndtr((madogram - 1 / 6) * np.sqrt(72 * n)))}
    for (name, (_, statistic)), law in zip(STATISTICS.items(), laws, strict=True):
        row[name] = 100 * np.mean(statistic(scores) >= law.isf(LEVEL))
    return row


def curve(title, draw, values, runs):
    rng = np.random.default_rng(1)
    rows = {value: all_tests(draw(rng, (runs, 500), value)) for value in values}
    show(f"{title} ({runs} runs of 500)", pd.DataFrame(rows).T, 1)


def power(runs):
    alphas = np.r_[1:10, 9.1:9.95:0.1].round(1) / 10
    curve("Logistic", logistic, alphas.round(2), runs)
    curve("Asymmetric logistic", asymmetric_logistic, alphas.round(2), runs)
    alphas = np.r_[0.01:0.095:0.01, 0.1:1.05:0.1, 2, 3].round(2)
    curve("Hüsler–Reiss", husler_reiss, alphas, runs)


def gaussian(runs):
    rhos = (np.r_[-90:91:10, 91:100] / 100).round(2)
    curve("Maxima of 2,000 Gaussian vectors", gaussian_maxima, rhos, runs)


def gaussian_field(X, n_times, rng):
    """Maxima of 100 Gaussian fields with the correlation exp(−h/5)."""
    root = np.linalg.cholesky(np.exp(-cdist(X, X) / 5))
    fields = root @ rng.standard_normal((len(X), n_times * 100))
    return fields.reshape(len(X), n_times, 100).max(axis=2)


def noise(X, n_times, rng):
    return rng.gumbel(size=(len(X), n_times))


def gappy_noise(X, n_times, rng):
    y = np.round(2 * noise(X, n_times, rng))
    return np.where(rng.random(y.shape) < 0.2, np.nan, y)


# The simulator, the side of the square, and the edges of the classes.
FIELDS = {
    "Gaussian": (gaussian_field, 60, GAUSSIAN_EDGES),
    "Smith": (Smith(1.0, 0.0, 1.0).simulate, 10, [*STORM_EDGES, 7, 10]),
    "Schlather": (Schlather(Exponential(1.0)).simulate, 10, STORM_EDGES),
    "Independent": (noise, 10, STORM_EDGES),
    "Independent, rounded, 20% missing": (gappy_noise, 10, STORM_EDGES),
}


def published_single(X, y, edges):
    """The published rule for one field: a mean of 1/6, a variance of 1/(72 pairs)."""
    i, j = np.triu_indices(len(X), 1)
    keep = ~np.isnan(y[i, 0] + y[j, 0])
    u = stats.rankdata(y[:, 0], nan_policy="omit") / np.isfinite(y).sum()
    gaps = pd.Series(np.abs(u[i] - u[j])[keep] / 2)
    groups = gaps.groupby(pd.cut(cdist(X, X)[i, j][keep], edges), observed=False)
    pvalues = ndtr((groups.mean() - 1 / 6) * np.sqrt(72 * groups.size()))
    return stats.false_discovery_control(pvalues)


def spatial(runs, n_stations, n_times):
    for name, (simulate, side, edges) in FIELDS.items():
        rng = np.random.default_rng(2)
        count = runs // 5
        if name.startswith(("Independent", "Smith")):  # these measure a size
            count *= 5 if n_times == 1 else 2
        X = rng.uniform(0, side, (n_stations, 2))
        fields = np.asarray(simulate(X, count * n_times, rng))
        fields = np.split(fields, count, axis=1)
        tests = [
            spatial_test(X, y, edges, n_resamples=199, random_state=rng) for y in fields
        ]
        rows = {
            column: rejected([test.classes[column] for test in tests])
            for column in ("pvalue", "adjusted_pvalue")
        }
        if n_times == 1:
            rows["published rule"] = rejected(
                [published_single(X, y, edges) for y in fields]
            )
        table = pd.DataFrame(rows, pd.IntervalIndex.from_breaks(edges)).T
        overall = rejected([test.pvalue for test in tests])
        title = f"{name}, {n_stations} × {n_times}, {count} runs; overall {overall:.1f}"
        show(title, table, 1)


STUDIES = {
    "size": size,
    "power": power,
    "gaussian": gaussian,
    "many": lambda runs: spatial(runs, 30, 50),
    "single": lambda runs: spatial(runs, 150, 1),
}

if __name__ == "__main__":
    options = study_options(__doc__, 500, *STUDIES)
    warnings.simplefilter("ignore", DataWarning)  # the ties and gaps are meant
    for study in options.only:
        STUDIES[study](options.runs)
