"""The gradient score of de Fondeville and Davison (2018).

With y = log z and g the gradient of the log intensity by y, an event scores
Σ_j [g_j ∂A_j/∂y_j + A_j (g_j²/2 + ∂g_j/∂y_j)]. The intensity's constant drops out. The
weight A_j = (1 − exp(1 − r/u))² (1 − c_j/z_j)₊² fades to 0 where the risk r falls to
its threshold u, and where a value falls to the median or dry level c_j.

Both families need only v = Nt + p and the diagonal of N. For extremal-t, N is the
inverse correlation and t = z^(1/df). For Brown–Resnick, t = y and g = −v, where N and p
are blocks of the inverse of the matrix [[−Γ, 1], [1ᵀ, 0]].
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from spatext.methods.pareto._events import Events
from spatext.methods.pareto._objective import EventObjective
from spatext.models import RANK_TOLERANCE
from spatext.utils import Floats, Integers, batches

_MEDIAN, _ROUGH_STATIONS, _BATCH_VALUES = 1 / np.log(2), 300, 2**20


class Precision(NamedTuple):
    inverse: Floats
    offset: Floats
    #: N times the covariance's derivative, for each parameter but df.
    pulls: dict[int, Floats]
    df: float
    df_slope: Floats


class ScoreObjective(EventObjective):
    """Minus the sum of the events' scores."""

    #: The level c of each station, in a column.
    floors: Floats

    def rough(self, n_starts: int) -> Self:
        """The same events at a few of the stations."""
        if (n := len(self.sites)) <= 2 * _ROUGH_STATIONS:
            return self
        rows = np.lexsort(self.sites.coordinates.T)
        rows = rows[np.random.default_rng(0).permutation(n)[:_ROUGH_STATIONS]]
        risk = replace(self.risk, weights=np.ones(len(rows)))
        events = self.events._replace(z=self.events.z[rows])
        twin = type(self)(self.space, self.sites.take(rows), risk, events)
        twin.floors = self.floors[rows]
        return twin

    def weights(self, events: Events) -> tuple[Floats, Floats]:
        """A and its derivative by y, which are 0 for a missing value."""
        z, excess = events.z, events.risks / events.level
        of_risk = -np.expm1(1 - excess)
        low = np.fmin(np.maximum(self.floors, _MEDIAN) / z, 1)
        slope = (1 - of_risk) * excess * self.risk.shares(z) * (1 - low) + of_risk * low
        root = of_risk * (1 - low)
        return root**2, 2 * root * slope

    def _prepare(self, theta: Floats) -> Precision:
        matrix, df = self.matrix(theta)
        offset = np.zeros((len(matrix), 1))
        if not df:
            # Any covariance with these increments serves.
            means = matrix.mean(axis=1)
            np.subtract(means, matrix, out=matrix)
            matrix += means[:, None]
        inverse = _invert(matrix)
        if not df:
            sums = inverse.sum(axis=1)
            for rows in batches(len(sums), 256):
                inverse[rows] -= np.outer(sums[rows], sums / sums.sum())
            offset[:, 0] = inverse @ means + sums / sums.sum()
        is_df = np.array([name == "df" for name in self.space.names], dtype=bool)
        pulls = {}
        for index in np.flatnonzero(~is_df).tolist():
            pulls[index] = inverse @ self.matrix_slope(theta, index)
            pulls[index] *= 1 if df else -1
        return Precision(inverse, offset, pulls, df, is_df * self.space.slopes(theta))

    def _evaluate(self, prepared: Precision, events: Events) -> tuple[Floats, Floats]:
        df, df_slope = prepared.df, prepared.df_slope[:, None, None]
        (a, b), y = self.weights(events), np.nan_to_num(np.log(events.z))
        present = ~np.isnan(events.z)
        t = np.exp(y / df) * present if df else y
        dt = -t * y / df**2 * df_slope if df else None
        v, own, dv, d_own = _solve(prepared, t, dt, present)
        if dt is None:
            g, bend, dg, d_bend = -v, -own, -dv, -d_own
        else:
            parts, d_parts = t * v, dt * v + t * dv
            form = parts.sum(axis=0)
            share, d_log = parts / form, d_parts.sum(axis=1, keepdims=True) / form
            d_share = d_parts / form - share * d_log
            curve = share - 2 * share**2 + t * t * own / form
            d_curve = d_share * (1 - 4 * share)
            d_curve += t * (2 * dt * own + t * (d_own - own * d_log)) / form
            power = df + present.sum(axis=0)
            g, bend = (1 - power * share) / df, -power * curve / df**2
            dg = -(df_slope * (g + share) + power * d_share) / df
            d_bend = -(df_slope * (2 * df * bend + curve) + power * d_curve) / df**2
        value = np.sum(b * g + a * (g * g / 2 + bend), axis=0)
        gradient = np.sum((b + a * g) * dg + a * d_bend, axis=1)
        flat = (np.sqrt(a) * dg).reshape(len(dg), a.size)
        return -np.vstack([value, gradient]), flat @ flat.T


def _invert(covariance: Floats) -> Floats:
    """In place, by the evaluation's one factorisation."""
    scale = covariance.diagonal().max()
    upper, failed = lapack.dpotrf(covariance.T, overwrite_a=True)
    if failed or not upper.diagonal().min() ** 2 > RANK_TOLERANCE * scale:
        raise np.linalg.LinAlgError
    inverse = lapack.dpotri(upper, overwrite_c=True)[0].T
    for rows in batches(len(inverse), 256):
        inverse[rows, rows.start :] += np.triu(inverse[rows.start :, rows].T, 1)
    return inverse


def _solve(
    precision: Precision, t: Floats, dt: Floats | None, present: np.ndarray
) -> tuple[Floats, Floats, Floats, Floats]:
    """v and the diagonal of N over each event's own stations, and their derivatives.

    Leaving out the stations S takes N_{·S} N_SS⁻¹ N_{S·} from N, so a gap needs no new
    factorisation of the whole.
    """
    inverse, pulls = precision.inverse, precision.pulls
    v, own = inverse @ t + precision.offset, inverse.diagonal()[:, None] + 0 * t
    shape = len(precision.df_slope), *t.shape
    dv, d_own = np.zeros(shape) if dt is None else inverse @ dt, np.zeros(shape)
    gaps = list(_gaps(~present))

    def kriging(lost: Integers) -> np.ndarray:
        return np.linalg.solve(inverse[lost[:, :, None], lost[:, None]], inverse[lost])

    def marginalise(array: Floats, times: Integers, lost: Integers, k: Floats) -> None:
        array[..., times] -= np.einsum(
            "...es,esj->...je", array[..., lost, times[:, None]], k
        )

    for times, lost in gaps:
        marginalise(v, times, lost, k := kriging(lost))
        own[:, times] -= np.einsum("esj,esj->je", inverse[lost], k)
    for index, pull in pulls.items():
        dv[index] -= pull @ v
        d_own[index] = -np.einsum("ij,ij->i", pull, inverse)[:, None]
    slopes = {index: pull @ inverse for index, pull in pulls.items() if gaps}
    for times, lost in gaps:
        marginalise(dv, times, lost, k := kriging(lost))
        for index, slope in slopes.items():
            change = 2 * slope[lost] - slope[lost[:, :, None], lost[:, None]] @ k
            d_own[index][:, times] += np.einsum("esj,esj->je", change, k)
    return v, own, dv, d_own


def _gaps(missing: np.ndarray) -> Iterator[tuple[Integers, Integers]]:
    """Batches of events that lack equally many stations, and those stations."""
    counts = missing.sum(axis=0)
    for count in np.unique(counts[counts > 0]):
        times = np.flatnonzero(counts == count)
        n_batches = min(
            len(times) * count * len(missing) // _BATCH_VALUES + 1, len(times)
        )
        for batch in np.array_split(times, n_batches):
            yield batch, np.nonzero(missing[:, batch].T)[1].reshape(-1, count)
