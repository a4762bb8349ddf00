"""What every fit reports."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from spatext.core import typical_spacing
from spatext.exceptions import BoundaryWarning, ConvergenceWarning, InferenceWarning
from spatext.inference._fit import Fit
from spatext.inference._godambe import Godambe
from spatext.inference._identification import shows_dependence
from spatext.inference._replicates import Jackknife, Replicate, Replicates, widen
from spatext.margins import Refits
from spatext.utils import (
    cached_property,
    check_alpha,
    hold_warnings,
    make_summary,
    one_blas_thread,
    release_warnings,
    warn,
)

if TYPE_CHECKING:
    from statsmodels.iolib.summary import Summary

STORED_ALPHA = 0.05


def describe_reasons(reasons: Mapping[str, str]) -> list[str]:
    """One sentence for each reason, with the parameters that it holds for."""
    names: dict[str, list[str]] = {}
    for name, reason in reasons.items():
        names.setdefault(reason, []).append(name)
    return [f"{', '.join(each)}: {reason}." for reason, each in names.items()]


class Criteria(NamedTuple):
    """How a method's fits are compared. It is an estimator's `_criteria`."""

    #: The kind of objective, and which one of that kind.
    objective: str
    variant: str
    columns: tuple[str, ...]
    #: The column to rank by, and the one that is stricter about parameters.
    usual: str
    strict: str


class Results(ABC):
    """Estimates and their uncertainty, in the manner of statsmodels.

    Attributes
    ----------
    params : Series
        The free parameters, by their nested names.
    model : DependenceModel
        The fitted model.
    converged : bool
        Whether the search reached an optimum.
    nobs : int
        The number of times.
    """

    # A method gives `_title`, `_facts` and `_estimate_godambe`. Results that rest on
    # no estimating equations give `_covariance`, `_intervals`, `_gaps` and `_notes`.

    #: The numbers and the tables that a method reports, by their attributes' names.
    #: A stored fit keeps them, and `_stored.py` lists those that the format knows.
    _statistics: tuple[str, ...] = ()
    _tables: tuple[str, ...] = ()
    #: The warnings that the method itself gave about the data.
    _data_doubts: Sequence[str] = ()
    _stored: dict[str, Any] | None = None
    #: The metric, and the doubts about X and y, to which the estimator adds.
    _input_notes: Sequence[str] = ()

    def __init__(
        self, fit: Fit, jackknife: Jackknife, fixed: Mapping[str, float] | None
    ) -> None:
        self._fit, self._jackknife, self._fixed = fit, jackknife, dict(fixed or {})
        self.model, self._input_notes = fit.model, jackknife.sites.notes()
        self.params = pd.Series(
            np.fromiter(fit.values.values(), float),
            pd.Index(list(fit.values)),
            name="params",
        )
        self.converged = fit.optimum.problem is None
        self.nobs = len(jackknife.values.times)

    @property
    def bse(self) -> pd.Series:
        """Standard errors. One that cannot be had is NaN, and a warning says why."""
        errors = np.sqrt(self.cov_params().to_numpy().diagonal())
        return pd.Series(errors, self.params.index, name="bse")

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance matrix of the estimates."""
        self._warn_of_gaps()
        return self._covariance()

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return intervals of level 1 − `alpha`, in the columns lower and upper."""
        check_alpha(alpha)
        self._warn_of_gaps()
        return self._intervals(alpha)

    def summary(self, alpha: float = 0.05) -> "Summary":
        """Return the fit as tables, with every doubt about it in the notes.

        Print it, or export it with ``as_latex()``, ``as_html()`` or ``as_csv()``.
        """
        check_alpha(alpha)
        table = self._intervals(alpha)
        table.columns = [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]
        table.insert(0, "std err", np.sqrt(np.diag(self._covariance())))
        table.insert(0, "estimate", self.params)
        notes = self._all_notes() + describe_reasons(self._gaps())
        return make_summary(self._title(), self._facts(), table, notes)

    def _warn_of_gaps(self) -> None:
        if gaps := self._gaps():
            warn(
                "Some standard errors are NaN. " + " ".join(describe_reasons(gaps)),
                InferenceWarning,
            )

    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _facts(self) -> dict[str, str]: ...

    def _estimate_godambe(self) -> Godambe:
        """H and J, from the method's estimating equations on the times kept."""
        raise NotImplementedError

    @cached_property
    def _godambe(self) -> Godambe:
        with one_blas_thread():
            return self._estimate_godambe()

    def _jackknife_godambe(self) -> Godambe:
        """The same by the jackknife, for a method whose `bse` may come otherwise."""
        return self._godambe

    @cached_property
    def _replicates(self) -> Replicates:
        """The fit without each block of time, whatever `bse` comes from."""
        if not self.converged:
            raise ValueError(f"There is no interval. {self._failure()}")
        fit, jackknife, space = self._fit, self._jackknife, self._fit.objective.space
        steps, held, biased = np.zeros((0, len(jackknife.share))), fit.doubts, False
        df = jackknife.df
        if space.names:
            godambe = self._jackknife_godambe()
            assert godambe.steps is not None
            steps, df = godambe.steps, godambe.df
            held, biased = held | godambe.sensitivity.reasons, godambe.drift is not None
        by_block = {}
        for block, keep in jackknife.kept().items():
            moved = space.values(space.clip(fit.optimum.theta + steps[:, block]))
            values = space.fixed | fit.values | moved
            values |= {name: fit.values[name] for name in fit.doubts}
            beta = np.array([values[name] for name in space.coefficients])
            by_block[block] = Replicate(
                space.model_with(values), jackknife, keep, beta if beta.size else None
            )
        return Replicates(Replicate(self.model, jackknife), by_block, held, biased, df)

    def _margin_refits(self) -> Refits:
        jackknife = self._jackknife
        return (
            self._replicates.refits
            if jackknife.margins._joint_fit()
            else jackknife.refits
        )

    def _statistic(self, name: str) -> Any:
        """One of the declared `_statistics` or `_tables`."""
        return getattr(self, name)

    def _difference(self, other: Any) -> str | None:
        """What keeps the criteria of a fit by the same method from being compared."""
        return None

    def _difference_error(self, other: Any) -> float:
        """The standard error of the difference of two comparable fits' criteria."""
        return np.nan

    def _method_notes(self) -> list[str]:
        """How the standard errors were found, and any doubt about that."""
        return self._jackknife.blocks.notes()

    def _all_notes(self) -> list[str]:
        # A stored fit has most of the input's notes already.
        return list(dict.fromkeys([*self._notes(), *self._input_notes]))

    def _notes(self) -> list[str]:
        model = self.model._with(dict.fromkeys(self.model.parameters))
        notes = [f"Model: {model!r}"]
        if fixed := self._fixed | self._fit.objective.space.ties:
            held = ", ".join(
                f"{name} = {v if isinstance(v, str) else format(v, 'g')}"
                for name, v in fixed.items()
            )
            notes.append(f"Fixed: {held}")
        if not self.converged:
            return [*notes, self._failure()]
        if self.model._edges() and len(sites := self._jackknife.sites) > 1:
            notes += self.model._remarks(typical_spacing(sites))
        return notes + (
            self._method_notes() + self._bias_notes() if len(self.params) else []
        )

    def _biased(self) -> str:
        """The parameters whose bias passes their standard error, as a list in words."""
        godambe, names = self._godambe, np.array(self._fit.objective.space.names)
        biased = abs(godambe.correction) > np.sqrt(np.diag(godambe.covariance))
        return ", ".join(names[biased])

    def _bias_notes(self) -> list[str]:
        if not (biased := self._biased()):
            return []
        return [
            f"Margins from so short a record bias {biased} by more "
            "than a standard error. The intervals allow for only a part of that, and "
            "may miss. If the field has one law everywhere, use "
            "margins=Ranks(pooled=True)."
        ]

    def _gaps(self) -> Mapping[str, str]:
        """The parameters that have no standard error, and why."""
        if not self.converged:
            return dict.fromkeys(
                self.params.index, "no standard error without an optimum"
            )
        reasons = self._godambe.sensitivity.reasons if len(self.params) else {}
        return reasons | self._unidentified

    @cached_property
    def _unidentified(self) -> dict[str, str]:
        """The spatial parameters and the reason, if the stations are independent."""
        record, space = self._jackknife, self._fit.objective.space
        names = [
            name
            for name, axis in zip(space.names, space.axes, strict=True)
            if not (axis.spec.temporal or name in space.coefficients)
        ]
        # With fewer pairs than parameters, H says what the data cannot tell.
        if not 0 < len(names) <= math.comb(len(record.sites), 2):
            return {}
        n_times = record.values.counts.sum() / len(record.sites)
        if shows_dependence(self.model, record.sites, n_times, record.threshold):
            return {}
        why = (
            "not identified: even the nearest stations show no dependence beyond "
            "chance, so any range well below their spacing fits as well. Treat them as "
            "independent, or use closer stations or a longer record"
        )
        return dict.fromkeys(names, why)

    def _covariance(self) -> pd.DataFrame:
        names, space = self.params.index, self._fit.objective.space
        covariance = np.full((len(names), len(names)), np.nan)
        gaps = self._gaps()
        if sound := [i for i, name in enumerate(space.names) if name not in gaps]:
            slopes = space.slopes(self._fit.optimum.theta)
            influence = slopes[:, None] * (space.to_axes @ self._godambe.influence)
            natural = influence @ influence.T
            at = [list(names).index(space.names[i]) for i in sound]
            covariance[np.ix_(at, at)] = natural[np.ix_(sound, sound)]
        return pd.DataFrame(covariance, names, names)

    def _intervals(self, alpha: float) -> pd.DataFrame:
        # Symmetric on the search's scale, so that they stay within the range.
        space, gaps = self._fit.objective.space, self._gaps()
        ends = {name: [np.nan, np.nan] for name in self.params.index}
        for i, (name, axis) in enumerate(zip(space.names, space.axes, strict=True)):
            if name not in gaps:
                quantile = special.stdtrit(self._godambe.df, 1 - alpha / 2)
                along = space.to_axes[i]
                half = quantile * np.linalg.norm(along @ self._godambe.influence)
                theta = axis.theta(self.params[name])
                steps = widen(half, along @ self._godambe.correction)
                ends[name] = [axis.clip(axis.value(theta + s)) for s in steps]
        table = np.reshape(list(ends.values()), (-1, 2))
        return pd.DataFrame(table, self.params.index, ["lower", "upper"])

    def _doubts_beyond_search(self) -> list[str]:
        """What the standard errors show, that the search did not warn of."""
        told = self._fit.doubts | self._unidentified
        return describe_reasons(
            {k: v for k, v in self._gaps().items() if k not in told}
        )

    def _size_facts(self) -> dict[str, str]:
        return {
            "Stations": f"{len(self._jackknife.sites):,}",
            "Times": f"{self.nobs:,}",
        }

    def _failure(self) -> str:
        return (
            f"The search did not converge: {self._fit.optimum.problem}. These values "
            "are not estimates. Try a simpler model, other starts, or fixed=."
        )

    def _give_way(self, better: Fit) -> str:
        """Count as failed from now on, since a higher optimum has been found."""
        fit, gain = self._fit, better.optimum.value - self._fit.optimum.value
        problem = (
            f"it missed an optimum that is higher by {gain:.4g}. To reach it, fit "
            f"again with model={better.model!r}"
        )
        self._fit = replace(
            fit,
            optimum=fit.optimum._replace(problem=problem),
            rivals=(better.values, *fit.rivals),
        )
        self.converged, self._stored = False, None
        vars(self).pop("_replicates", None)
        return self._failure()

    def _warn_of_doubts(self) -> None:
        if not self.converged:
            warn(self._failure(), ConvergenceWarning)
        elif doubts := self._fit.doubts | self._unidentified:
            message = " ".join(describe_reasons(doubts))
            warn(message, BoundaryWarning)

    def _state(self) -> dict[str, Any]:
        """Everything that is reported, computing the standard errors if need be."""
        # Standard errors warn only when first computed, but every copy must tell.
        if self._stored is None:
            with hold_warnings() as doubts:
                state = self._estimates_state() | self._uncertainty_state()
            messages = dict.fromkeys(message for message, _ in doubts)
            state["notes"] += [each for each in messages if each not in state["notes"]]
            self._stored = state
            release_warnings(doubts)
        return self._stored

    def _estimates_state(self) -> dict[str, Any]:
        criteria = {}
        for name in self._statistics:
            try:
                criteria[name] = np.array(self._statistic(name), float)
            except ValueError:
                # CLIC needs the standard errors, whose lack is explained with them.
                criteria[name] = np.array(np.nan)
        tables = {k: pd.DataFrame(self._statistic(k), copy=True) for k in self._tables}
        return {
            "title": self._title(),
            "converged": bool(self.converged),
            "nobs": int(self.nobs),
            "names": self.params.index.tolist(),
            "params": self.params.copy(),
            "criteria": criteria,
            "tables": tables,
            "cov_type": None,
            "alpha": STORED_ALPHA,
        }

    def _uncertainty_state(self) -> dict[str, Any]:
        try:
            covariance, limits = self._covariance(), self._intervals(STORED_ALPHA)
            gaps, facts, notes = dict(self._gaps()), self._facts(), self._all_notes()
            wide = self._wide(STORED_ALPHA)
        except ValueError as error:
            # A record too short for errors still predicts, so it can still be stored.
            k, wide = len(self.params), []
            covariance, limits = np.full((k, k), np.nan), np.full((k, 2), np.nan)
            gaps = dict.fromkeys(self.params.index, str(error).rstrip("."))
            converged = "yes" if self.converged else "NO"
            facts = {"Times": f"{self.nobs:,}", "Converged": converged}
            notes = list(self._data_doubts)
            self._warn_of_doubts()
            message = f"The fit is stored with no standard errors. {error}"
            warn(message, InferenceWarning)
        return {
            "covariance": np.array(covariance, float),
            "intervals": np.array(limits, float),
            "no_error": gaps,
            "interval_doubts": wide,
            "facts": [list(fact) for fact in facts.items()],
            "notes": list(notes),
        }

    def _wide(self, alpha: float) -> list[str]:
        """The warnings that come with intervals too wide to be of use."""
        return []
