"""Estimation of a Gaussian or Student copula by its full likelihood."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from spatext.core import select_pairs
from spatext.inference import (
    Censoring,
    Criteria,
    Design,
    Jackknife,
    ParameterSpace,
    check_density,
    check_fixed,
    search,
)
from spatext.margins import Margins
from spatext.methods.base import DependenceEstimator
from spatext.methods.full_likelihood._objective import CopulaObjective, GapPatterns
from spatext.methods.full_likelihood._results import FullLikelihoodResults
from spatext.models import DependenceModel, GaussianCopula, StudentCopula
from spatext.utils import Seed, require_memory


@dataclass(repr=False, eq=False)
class FullLikelihood(DependenceEstimator):
    """Fit a Gaussian or Student copula to all the stations at once.

    It maximises Σ_t [log f_R(s_t) − Σ_i log f(s_it)], where s_t holds the normal or
    Student scores of the stations that have a value at time t, f_R is their joint
    density with the correlation matrix R, and f that of one score (Davison, Padoan
    and Ribatet 2012). The margins are fitted first. Nothing is censored, so it suits
    block maxima.

    Parameters
    ----------
    model : GaussianCopula or StudentCopula, default=GaussianCopula()
        On a purely spatial correlation. A number in it is one of the starts; see
        `fixed` to hold it.
    blocks, margins, coordinates, metric, fixed, verbose
        As for :class:`PairwiseLikelihood`.
    random_state : int, Generator or RandomState, optional
        The default for `simulate`. The fit itself is not random.

    Attributes
    ----------
    model_ : DependenceModel
        The fitted model.
    margins_ : margins object
        The fitted margins.
    results_ : FullLikelihoodResults
        Estimates, standard errors, `llf`, `aic` and `bic`.

    Notes
    -----
    An evaluation costs O(n_stations³) for each distinct pattern of gaps.

    Examples
    --------
    >>> from spatext.models import Exponential, StudentCopula
    >>> X = np.random.default_rng(0).uniform(0, 100, (20, 2))
    >>> y = StudentCopula(Exponential(30.0), 4.0).simulate(X, 500, random_state=0)
    >>> fit = FullLikelihood(StudentCopula(Exponential())).fit(X, y)
    >>> bool(3 < fit.model_.df < 5)
    True
    """

    _pair_by_pair = True
    _criteria = Criteria("a likelihood", "full", ("llf", "aic", "bic"), "aic", "bic")

    model: DependenceModel | None = None
    _: KW_ONLY
    blocks: Any = None
    margins: str | Margins = "ranks"
    coordinates: Any = None
    metric: str = "auto"
    fixed: Mapping[str, float] | None = None
    verbose: bool | None = None
    random_state: Seed = None

    def _default_model(self) -> DependenceModel:
        return GaussianCopula()

    def _estimate(self, X: Any, y: Any) -> None:
        model = self._check_copula()
        fixed = check_fixed(model, self.fixed, "fixed")
        sites, values, margins = self._prepare(X, y)
        model._adapt(sites)
        require_memory(
            _BYTES_PER_ENTRY * len(sites) ** 2,
            f"The full likelihood of {len(sites):,} stations",
            "Use PairwiseLikelihood with n_neighbors, which takes the same copulas.",
        )
        design = Design.spatial(sites, select_pairs(sites), model._directed)
        space = ParameterSpace(model, fixed, design.length)
        check_density(space.model, sites, design)
        uncensored = _Uncensored(None, "each")
        uncensored.check_ties(values, sites, margins)
        records = GapPatterns(margins._exponential())
        if not records.patterns:
            raise ValueError(
                "No two stations have a value at the same time, so there is nothing "
                "to fit. Check that the records overlap."
            )
        jackknife = Jackknife.of(self, sites, values, margins)

        fit = search(CopulaObjective(space, design, records))
        if fit.optimum.value == -np.inf:
            raise ValueError(
                f"The correlation matrix of {fit.model!r} is singular or indefinite "
                "at these stations, so they have no joint density. Wrap the "
                "correlation in Nugget, or take a rougher one such as Exponential."
            )
        self._keep(sites, values, margins, FullLikelihoodResults(fit, jackknife, fixed))

    def _check_copula(self) -> DependenceModel:
        model = self._check_model()
        if not isinstance(model, GaussianCopula | StudentCopula):
            raise ValueError(
                "FullLikelihood fits GaussianCopula and StudentCopula, whose joint "
                f"densities can be computed, but not {type(model).__name__}. Use "
                "PairwiseLikelihood."
            )
        if model._space_time:
            raise ValueError(
                f"FullLikelihood takes the times as independent, but {model!r} links "
                "them. Use a purely spatial correlation, or PairwiseLikelihood."
            )
        return model


# Of the stations' matrix, with its factor, derivatives and pairs.
_BYTES_PER_ENTRY = 150


class _Uncensored(Censoring):
    """No censoring, for an estimator that has no threshold to advise."""

    def _advice(self, share: float, fact: str) -> str:
        return (
            f"{fact}, as on dry days. The full likelihood takes those ties for exact "
            "values. Take block maxima, or use PairwiseLikelihood with a threshold "
            f"above {share:.3g}."
        )
