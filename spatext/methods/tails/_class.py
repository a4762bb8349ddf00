"""Whether the dependence lasts or fades, and the chance of striking together."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import clone

from spatext.core import typical_spacing, warn_of_input
from spatext.exceptions import InferenceWarning
from spatext.inference import Censoring, drift_doubts
from spatext.methods.tails._candidates import Trial, candidates
from spatext.methods.tails._check import TailCheck, checked
from spatext.methods.tails._estimator import TailFit, TailSummary
from spatext.models import FAINT
from spatext.utils import check_level, hold_warnings, listing, make_summary, warn

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

# These were chosen on records like those of benchmarks/study_class.py.
#: The misfit that a parameter costs, and the lead that each answer needs.
_PER_PARAMETER, _LEADS = 1.0, {"lasts": 5.5, "fades": 6.0}
#: The p-value below which a model fails, and how far behind one is still allowed.
_FAILS, _ALLOWED = 0.01, 12.0
#: How far any model may miss arcsin √χ(u) at one distance, and how much more for
#: each factor of e by which it goes beyond twice the record's rarest level.
_MISS, _MISS_BEYOND = 0.035, 0.015
_HEADLINES = {
    "lasts": "The dependence lasts: extremes keep striking together, however rare.",
    "fades": "The dependence fades: rarer extremes strike together less and less.",
    "unsettled": "These data do not settle whether the dependence lasts or fades.",
}


class DependenceClass:
    """The outcome of :func:`spatext.dependence_class`.

    Attributes
    ----------
    answer : {"lasts", "fades", "unsettled"}
        Whether a real part of the dependence remains, however rare the extremes.
    table : DataFrame
        A row for each model, best first: the `side` that it speaks for; `n_params`; its
        `misfit` to the tail and that one's `pvalue`; `delta`, by how much it is behind
        once parameters are paid for; and whether the data leave it `allowed`. At the
        stations' spacing, `chance` is that of striking together at one in 1,000, and
        `limit` is χ.
    spacing : float
        The median distance from a station to its nearest.
    notes : list of str
        The grounds for the answer, and any doubt.
    """

    def __init__(self, blank: TailFit, X: Any, y: Any) -> None:
        sites, values, table = blank._tabulate(X, y)
        level = 1 - table.tails[0]
        activity = Censoring(level, "each").activity(table.margins)
        drift = drift_doubts(activity, values.counts > 0, values.times, level)
        warn_of_input(drift)
        self._blank, self._data = blank, (X, values.frame(sites.labels))
        self._tails, self.spacing = table, typical_spacing(sites)
        runner, named = blank._runner(), candidates()
        done = runner.map(
            Trial.of, list(named.values()), TailSummary.of(table), label="models"
        )
        self._trials = dict(zip(named, done, strict=True))
        rows = pd.DataFrame(map(self._row, done), pd.Index(named, name="model"))
        # Where even the best misses by more than chance, every lead is worth less.
        self._excess = max(rows.misfit.min() / max(table.chances.size - 3, 3), 1)
        cost = rows.misfit / self._excess + _PER_PARAMETER * rows.n_params
        rows.insert(4, "delta", cost - cost.min())
        rows.insert(5, "allowed", rows.delta <= _ALLOWED)
        self.table = rows.sort_values("delta")
        self.answer, grounds = _decide(self.table)
        self.notes = [grounds, *drift]
        if not self.table.pvalue.iloc[0] >= _FAILS:
            warn(grounds, InferenceWarning)

    def _row(self, trial: Trial) -> dict[str, Any]:
        model, n_params = trial.fit.model, len(trial.fit.values)
        limit = float(model.chi(self.spacing))
        return {
            "side": "lasts" if trial.lasts and limit >= FAINT else "fades",
            "n_params": n_params,
            "misfit": trial.misfit,
            "pvalue": self._tails.pvalue(trial.misfit, 2 * n_params),
            "chance": float(model.conditional_exceedance(self.spacing, 0.999)),
            "limit": limit,
        }

    def __repr__(self) -> str:
        return "\n".join(self._sentences())

    @cached_property
    def estimator(self) -> TailFit:
        """The best model, fitted to the tail, which is the one to extrapolate with.

        It predicts, simulates, gives risks and is stored as any other. Its intervals
        take that one model as true.
        """
        fit = self._trials[self.table.index[0]].fit
        held = fit.objective.space.fixed | {k: fit.values[k] for k in fit.doubts}
        estimator = clone(self._blank).set_params(model=fit.model, fixed=held or None)
        if estimator.threshold is None and (common := self._tails.tails[0]) < 0.5:
            estimator.threshold = float(1 - common)
        with hold_warnings():  # Those of the data have been given.
            estimator.fit(*self._data)
        estimator.results_._warn_of_doubts()
        return estimator

    @cached_property
    def check(self) -> TailCheck:
        """The best model beside the record, as from :func:`spatext.tail_check`."""
        fit, table = self._trials[self.table.index[0]].fit, self._tails
        return checked(table, table.expected(fit.model), len(fit.values), 0.9)

    def conditional_exceedance(
        self, h: ArrayLike, u: ArrayLike, coverage: float = 0.9
    ) -> pd.DataFrame:
        """Return the chance that one place passes its u-quantile if another does.

        Parameters
        ----------
        h : float or array-like
            Distances.
        u : float or array-like
            Quantile levels, which broadcast against them.
        coverage : float, default=0.9
            The confidence of the interval.

        Returns
        -------
        DataFrame
            By `distance` and `u`: the best model's `probability`, and `lower` and
            `upper` limits that span the intervals of all the allowed models.
        """
        quantile = special.ndtri((1 + check_level(coverage, "coverage")) / 2)
        if np.ndim(h) > 1:
            raise ValueError(f"h must hold distances; got shape {np.shape(h)}.")
        h, u = (each.ravel() for each in np.broadcast_arrays(h, check_level(u)))
        if u.min() < 1 - self._tails.tails[0] - 1e-9:
            raise ValueError(
                f"The models describe the levels from {1 - self._tails.tails[0]:g} up; "
                f"got u={u.min():g}. Give a lower threshold."
            )
        allowed = self.table[self.table.allowed]
        angles, errors = np.swapaxes(
            [self._trials[n].angles(h, u) for n in allowed.index], 0, 1
        )
        # A model that is behind has used up some of its room, as in a profile.
        room = np.sqrt(1 - allowed.delta.to_numpy()[:, None] / _ALLOWED)
        beyond = np.maximum(np.log(self._tails.tails[-1] / 2 / (1 - u)), 0)
        miss = _MISS + _MISS_BEYOND * beyond
        half = quantile * room * np.hypot(errors * self._excess**0.5, miss)
        ends = angles[0], (angles - half).min(axis=0), (angles + half).max(axis=0)
        return pd.DataFrame(
            np.sin(np.clip(np.transpose(ends), 0, np.pi / 2)) ** 2,
            pd.MultiIndex.from_arrays([h, u], names=["distance", "u"]),
            ["probability", "lower", "upper"],
        )

    def summary(self) -> "Summary":
        """Return the chance at one in 1,000, the answer, and the models behind it."""
        rarest, row = self._rarest()
        facts = {
            f"Chance at 1 in {rarest:,.0f}": f"{row.probability:.2f}",
            "90% interval": f"{row.lower:.2f} to {row.upper:.2f}",
            "At distance": f"{self.spacing:.3g}",
            "Answer": self.answer,
        }
        shown = self.table[["misfit", "pvalue", "delta", "chance", "limit"]]
        title = "Do extremes strike together, however rare?"
        return make_summary(title, facts, shown, self._sentences() + self.notes[1:])

    def _rarest(self) -> tuple[float, pd.Series]:
        rarest = max(1000, 1 / self._tails.tails[0])
        return rarest, self.conditional_exceedance(self.spacing, 1 - 1 / rarest).iloc[0]

    def _sentences(self, unit: str = "") -> list[str]:
        rarest, row = self._rarest()
        apart = f"{float(f'{self.spacing:.3g}'):,g} {unit}".strip()
        chance = (
            f"When a station has a value of one in {rarest:,.0f}, another {apart} away "
            f"has one too with a chance of {row.probability:.0%} (90% interval "
            f"{row.lower:.0%} to {row.upper:.0%})."
        )
        return [chance, _HEADLINES[self.answer], self.notes[0]]


def _decide(table: pd.DataFrame) -> tuple[str, str]:
    """The answer and its grounds, from the models in their order."""
    best, side = table.index[0], table.side.iloc[0]
    if not table.pvalue.iloc[0] >= _FAILS:
        return "unsettled", (
            f"Even the best model, {best}, misses how the dependence changes with "
            "rarity, so the interval may miss too. Put any season in the margins, or "
            "raise the threshold."
        )
    others = table[table.side != side]
    if side == "fades" and candidates()[best].lasts:
        best += ", with a lasting part that hardly reaches the next station"
    if others.empty or others.delta.iloc[0] > _LEADS[side]:
        return side, (
            f"The best model is {best}. Those in which it "
            f"{'fades' if side == 'lasts' else 'lasts'} are clearly behind."
            + " A small lasting part cannot be ruled out."
            * (side == "fades")
        )
    return "unsettled", (
        f"The best model is {best}, in which it {side}. But {others.index[0]}, in "
        "which it does not, fits nearly as well."
    )


def dependence_class(
    X: Any, y: Any, threshold: float | None = None, **options: Any
) -> DependenceClass:
    """Tell whether the dependence lasts or fades, and how likely joint extremes are.

    Models of either kind are fitted to the table of :func:`tail_check`, so that each
    level up to the rarest has its say. An answer needs a best model that passes the
    check, and a clear lead over all those of the other kind.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_stations, n_columns)
        The stations.
    y : array-like or DataFrame of shape (n_stations, n_times)
        Their records.
    threshold : float, optional
        The lowest quantile level. By default about 300 values of a station pass it,
        but it lies between 0.5 and 0.95, and above any dry days.
    **options
        `margins`, `coordinates`, `metric`, `max_distance`, `n_neighbors`, `blocks`,
        `n_jobs`, `verbose` and `random_state`, as for :class:`PairwiseLikelihood`.

    Returns
    -------
    DependenceClass
        With `answer`, `table`, `estimator`, ``summary()`` and
        ``conditional_exceedance(h, u)``.

    Examples
    --------
    >>> from spatext.models import BrownResnick, Inverted, Power
    >>> X = np.random.default_rng(0).uniform(0, 120, (20, 2))
    >>> y = Inverted(BrownResnick(Power(100.0, 1.0))).simulate(X, 6000, 0)
    >>> dependence_class(X, y, threshold=0.95).answer
    'fades'
    """
    known = [name for name in TailFit().get_params() if name not in ("model", "fixed")]
    if unknown := [name for name in options if name not in known]:
        raise ValueError(
            f"dependence_class takes no {listing(unknown)}. Its options are "
            f"{', '.join(known)}."
        )
    return DependenceClass(TailFit(threshold=threshold, **options), X, y)


def sentences_of(found: DependenceClass, unit: str) -> list[str]:
    """The chance, the answer and its grounds."""
    return found._sentences(unit)


def curves_of(found: DependenceClass, u: np.ndarray) -> pd.DataFrame:
    """For the nearest pairs: the interval, and the best model of each side."""
    h = found._tails.distance[0]
    table = found.conditional_exceedance(h, u).droplevel("distance")
    curves = table.drop(columns="probability")
    for name, side in found.table.side.drop_duplicates().items():
        model = found._trials[str(name)].fit.model
        curves[f"{side}: {name}"] = model.conditional_exceedance(h, u)
    return curves
