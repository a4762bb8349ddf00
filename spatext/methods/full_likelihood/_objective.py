"""The likelihood of all the stations at once, under a Gaussian or Student copula."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.linalg import lapack

from spatext._kernels import Sums, student_scores
from spatext.inference import Design, Objective, ParameterSpace
from spatext.models import RANK_TOLERANCE, GaussianCopula, StudentCopula
from spatext.utils import Floats, Integers, one_blas_thread

# A long step in θ, since Student's quantiles are less exact than a correlation.
_DF_STEP = 1e-3


class Pattern(NamedTuple):
    """The times at which just these stations have a value."""

    stations: Integers
    times: Integers


class GapPatterns:
    """Values as x = −log u, with the times grouped by their pattern of gaps."""

    def __init__(self, x: Floats) -> None:
        self.x = x
        present = ~np.isnan(x)
        # Ranks repeat from station to station, and Student's quantile is slow.
        codes, self._levels = pd.factorize(x.ravel())
        self._codes = codes.reshape(x.shape)
        by_gaps: dict[bytes, list[int]] = {}
        # A value on its own says nothing of the copula.
        for time in np.flatnonzero(present.sum(axis=0) > 1).tolist():
            by_gaps.setdefault(present[:, time].tobytes(), []).append(time)
        self.patterns = [
            Pattern(np.flatnonzero(present[:, times[0]]), np.array(times))
            for times in by_gaps.values()
        ]

    def scores(self, df: float) -> Floats:
        """Student's quantiles, or the normal ones at an infinite df; NaN in gaps."""
        x = self._levels
        scores = special.ndtri_exp(-x) if df == np.inf else student_scores(x, df)
        return np.append(scores, np.nan)[self._codes]

    @property
    def independence_llf(self) -> float:
        """The log-likelihood of the unit Fréchet values, were they independent."""
        return float(np.nansum(2 * np.log(self.x) - self.x))


class CopulaObjective(Objective):
    """The log of the copula's density, summed over the times.

    `design` holds every pair of stations once.
    """

    def __init__(
        self, space: ParameterSpace, design: Design, records: GapPatterns
    ) -> None:
        self.space, self.design, self.records = space, design, records

    def __call__(self, theta: Floats, **wanted: bool) -> Sums:
        p, names, records = len(theta), self.space.names, self.records
        shaping = [i for i, name in enumerate(names) if name != "df"]
        with np.errstate(all="ignore"):
            matrix, slopes = self._correlations(theta, shaping)
        dfs = [getattr(self.space.model, "df", np.inf)]
        if "df" in names:
            at = names.index("df")
            value = self.space.axes[at].value
            dfs += [value(theta[at] - _DF_STEP), value(theta[at] + _DF_STEP)]
        scores = np.array([records.scores(df) for df in dfs])

        densities = np.zeros((len(dfs), records.x.shape[1]))
        gradients = np.zeros((len(shaping), records.x.shape[1]))
        fisher = np.zeros((len(shaping), len(shaping)))
        with one_blas_thread():
            for stations, times in records.patterns:
                part = _pattern_terms(
                    matrix[stations[:, None], stations],
                    slopes[:, stations[:, None], stations],
                    scores[:, stations[:, None], times],
                    dfs,
                )
                if part is None:
                    return Sums.impossible(p)
                densities[:, times], gradients[:, times] = part[:2]
                fisher += part[2]

        by_time = np.empty((1 + p, records.x.shape[1]))
        by_time[0], by_time[1:][shaping] = densities[0], gradients
        information = np.zeros((p, p))
        information[np.ix_(shaping, shaping)] = fisher
        if "df" in names:
            by_time[1 + at] = own = (densities[2] - densities[1]) / (2 * _DF_STEP)
            # The information on df has no closed form. Splitting its gradient into
            # what the others explain and a rest keeps the whole matrix definite.
            shared = np.linalg.lstsq(gradients.T, own, rcond=1e-6)[0]
            rest = own - shared @ gradients
            information[at, shaping] = information[shaping, at] = fisher @ shared
            information[at, at] = shared @ fisher @ shared + rest @ rest
        total = by_time.sum(axis=1)
        return Sums(float(total[0]), total[1:], information, by_time)

    def _correlations(self, theta: Floats, shaping: list[int]) -> tuple[Floats, Floats]:
        """The correlation matrix, and its derivatives by some of θ."""
        space, lags, terms = self.space, self.design.lags, self.design.terms
        model, n = space.model, len(self.records.x)
        assert isinstance(model, GaussianCopula | StudentCopula)
        space.assign(theta)
        at = model.correlation._at
        rows = [at(lags), *(space.derivative(at, theta, i, lags) for i in shaping)]
        matrices = np.zeros((len(rows), n, n))
        matrices[:, terms.first, terms.second] = rows
        matrices[:, terms.second, terms.first] = rows
        return matrices[0] + np.eye(n), matrices[1:]


def _pattern_terms(
    matrix: Floats, slopes: Floats, scores: Floats, dfs: list[float]
) -> tuple[Floats, Floats, Floats] | None:
    """Log densities at each df, and their gradients and information at the first.

    It is None where the correlation matrix is singular or indefinite.
    """
    lower, failed = lapack.dpotrf(matrix, lower=True)
    pivots = lower.diagonal()
    if failed or not pivots.min() ** 2 > RANK_TOLERANCE:
        return None
    whiten = lapack.dtrtri(lower, lower=True)[0]
    white, changes = whiten @ scores, whiten @ slopes @ whiten.T
    squares = np.sum(white * white, axis=1)
    densities = np.array(list(map(_log_ratio, scores, squares, dfs)))
    densities -= np.log(pivots).sum()

    # Written in 1/df, the formulas of Lange, Little and Taylor (1989) for Student's
    # law hold for the normal one too.
    (n_stations, n_times), tail = white[0].shape, 1 / dfs[0]
    weights = (1 + tail * n_stations) / (1 + tail * squares[0])
    traces = np.trace(changes, axis1=1, axis2=2)
    forms = np.sum(white[0] * (changes @ white[0]), axis=1)
    flat = changes.reshape(len(changes), matrix.size)
    fisher = (1 + tail * n_stations) * flat @ flat.T - tail * np.outer(traces, traces)
    fisher *= n_times / 2 / (1 + tail * (n_stations + 2))
    return densities, (weights * forms - traces[:, None]) / 2, fisher


def _log_ratio(scores: Floats, squares: Floats, df: float) -> Floats:
    """The joint log density less those of the margins, but for the determinant."""
    if df == np.inf:
        return (np.sum(scores * scores, axis=0) - squares) / 2
    n = len(scores)
    joint = special.gammaln(n / 2) - special.betaln(df / 2, n / 2)
    single = special.gammaln(0.5) - special.betaln(df / 2, 0.5)
    joint -= (df + n) / 2 * np.log1p(squares / df)
    single -= (df + 1) / 2 * np.log1p(scores * scores / df)
    return joint - single.sum(axis=0)
