"""The results of a pairwise likelihood fit."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from spatext.inference import (
    Fit,
    Godambe,
    Results,
    beats,
    check_fixed,
    refit,
    refuse_spike,
)
from spatext.methods.pairwise._edge_test import edge_test
from spatext.methods.pairwise._hypothesis import Hypothesis
from spatext.methods.pairwise._profile import Profile, profile
from spatext.methods.pairwise._two_fits import Side, shared_value_test
from spatext.methods.pairwise._uncertainty import Uncertainty
from spatext.utils import Seed, TestResult, check_choice


class LikelihoodResults(Results):
    """The results of a pairwise likelihood fit.

    Whatever is costly is computed on first use.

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
    cov_type : str
        How the standard errors are estimated.
    """

    _statistics = "llf", "clic", "clic_star"

    def __init__(self, fit: Fit, uncertainty: Uncertainty) -> None:
        self._uncertainty, self._problem = uncertainty, uncertainty.problem
        super().__init__(
            fit, uncertainty.jackknife, self._problem.objective.space.fixed
        )
        self.cov_type = uncertainty.cov_type

    @property
    def llf(self) -> float:
        """The pairwise log-likelihood of the unit Fréchet values.

        With margins that are fitted jointly, it is that of the data themselves.
        """
        return self._fit.optimum.sums.value + self._fit.objective.constant

    @property
    def clic(self) -> float:
        """−2 llf + 2 tr(JH⁻¹), of Varin and Vidoni (2005). Lower is better."""
        return -2 * self.llf + 2 * self._penalty

    @property
    def clic_star(self) -> float:
        """CLIC over one less than the number of stations, on the scale of AIC."""
        return self.clic / (len(self._problem.sites) - 1)

    def wald_test(self, values: Mapping[str, float]) -> TestResult:
        """Test that some parameters have the given values, by Wald's statistic.

        The statistic is dᵀV⁻¹d, with d the estimates less the values and V their
        covariance. It depends on the parameters' scale, so prefer :meth:`lr_test`.

        Parameters
        ----------
        values : dict
            Names of free parameters, and their values under the null hypothesis.

        Returns
        -------
        TestResult
            With `statistic` and `pvalue`.
        """
        return self._hypothesis(values, refits=False).wald()

    def score_test(self, values: Mapping[str, float]) -> TestResult:
        """Test as :meth:`wald_test` does, by the gradient under the hypothesis."""
        return self._hypothesis(values).score()

    def lr_test(
        self, values: Mapping[str, float], adjustment: str | None = None
    ) -> TestResult:
        """Test that some parameters have the given values, by the likelihood ratio.

        Parameters
        ----------
        values : dict
            Names of free parameters, and their values under the null hypothesis.
        adjustment : {"rotnitzky-jewell", "chandler-bate", "pace"}, optional
            By default twice the log ratio is referred to its own law, a weighted
            sum of χ² variables (Kent 1982). An adjustment rescales it to follow a
            plain χ² law: by the mean weight, the Wald statistic or the score.

        Returns
        -------
        TestResult
            With `statistic` and `pvalue`.
        """
        return self._hypothesis(values).likelihood_ratio(adjustment)

    def test_mixing(
        self,
        a0: float,
        method: str = "lr",
        *,
        n_simulations: int = 99,
        random_state: Seed = None,
        n_jobs: int | None = None,
    ) -> TestResult:
        """Test that a max-mixture's `a` is `a0`.

        At 0 the hypothesis is asymptotic independence, and at 1 a max-stable
        process. One component's parameters vanish there, so the likelihood ratio is
        calibrated by simulation under the fitted edge, with the margins estimated
        afresh each time. The simulated times are independent. If the data's are
        not, the statistic is divided by their estimated memory, with a warning.
        A rejection can also mean that the edge's family is wrong.

        Parameters
        ----------
        a0 : float
            The value under the null hypothesis, in [0, 1].
        method : {"lr", "z"}, default="lr"
            The scaled likelihood ratio LR_a, or Z_a = (a − a0)/se (Abu-Awwad 2019).
            The edges have only "lr".
        n_simulations : int, default=99
            For the edges. The p-value is at least 1/(n_simulations + 1). Simulation
            stops once five ratios reach the data's (Besag and Clifford 1991), or the
            data's is many times the greatest.
        random_state : int, Generator or RandomState, optional
            For the edges; by default the estimator's.
        n_jobs : int, optional
            For the edges; by default the estimator's.

        Returns
        -------
        TestResult
            With `statistic` and `pvalue`.
        """
        self._check_mixture()
        check_choice(method, "method", ("lr", "z"))
        if a0 not in (0, 1):
            hypothesis = self._hypothesis({"a": a0})
            if method == "z":
                return hypothesis.z()
            return hypothesis.likelihood_ratio("rotnitzky-jewell")
        if method == "z":
            raise ValueError(f"Z_a has no normal law at a = {a0:g}; use method='lr'.")
        runner, seed = self._uncertainty.runner, self._uncertainty.random_state
        return edge_test(
            self._problem,
            self._fit,
            {"a": float(a0)},
            self._challenge,
            n_simulations,
            seed if random_state is None else random_state,
            runner if n_jobs is None else replace(runner, n_jobs=n_jobs),
        )

    def test_same_mixing(
        self, other: "LikelihoodResults", method: str = "z"
    ) -> TestResult:
        """Test that this max-mixture and another region's share `a`.

        Regions that were observed at the same times share their weather, and that is
        allowed for.

        Parameters
        ----------
        other : LikelihoodResults
            The other region's `results_`.
        method : {"z", "lr"}, default="z"
            The difference over its standard error, or the likelihood ratio of the two
            fits to the best with one `a`. The ratio is divided by the difference's
            variance over the one that the likelihoods' curvatures imply.

        Returns
        -------
        TestResult
            With `statistic` and `pvalue`.
        """
        check_choice(method, "method", ("lr", "z"))
        if not isinstance(other, LikelihoodResults):
            raise ValueError(f"other must be a fit's results_; got {other!r}.")
        self._check_mixture()
        other._check_mixture()
        sides = [Side(r._fit, r._uncertainty, r._challenge) for r in (self, other)]
        return shared_value_test("a", sides, method)

    def profile(self, name: str, values: ArrayLike | None = None) -> Profile:
        """Return the adjusted profile likelihood of a parameter.

        Parameters
        ----------
        name : str
            A free parameter.
        values : array-like, optional
            Where to evaluate it. By default, outwards from the estimate until the
            data reject the value at the 0.1% level or its range ends.

        Returns
        -------
        Profile
            With a `table` and ``conf_int(alpha)``.
        """
        self._check_free([name])
        return profile(self._fit, self._uncertainty, name, values, self._challenge)

    def _hypothesis(
        self, values: Mapping[str, float], refits: bool = True
    ) -> Hypothesis:
        coefficients = self._problem.objective.space.coefficients
        values = check_fixed(self.model, values, "values", coefficients)
        self._check_free(list(values), refits)
        return Hypothesis(self._fit, self._uncertainty, values, self._challenge)

    def _challenge(self, held: Fit) -> str | None:
        """Free a restricted fit, and give way if it climbs above the estimate."""
        start = held.objective.space.fixed | held.values
        freed = refit(self._problem.objective, [start])
        if freed.model._space_time:
            freed = refuse_spike(freed, self._problem.design)
        for rival in (freed, held):
            if not rival.optimum.problem and beats(rival, self._fit):
                return self._give_way(rival)
        return None

    def _check_free(self, names: list[str], refits: bool = True) -> None:
        if refits and self._problem.scheme == "separate":
            raise ValueError(
                "A fit with scheme='separate' maximises no one likelihood, so it has "
                "only wald_test and conf_int. Fit with scheme='joint' for the others."
            )
        if not self.converged:
            raise ValueError(f"There is nothing to test. {self._failure()}")
        if not names or not set(names) <= set(self.params.index):
            raise ValueError(
                f"Name some of the free parameters, {self.params.index.tolist()}; got "
                f"{names}."
            )

    def _check_mixture(self) -> None:
        if not self.model._edges():
            raise ValueError(
                "Only a max-mixture has a mixing parameter, but the model is "
                f"{type(self.model).__name__}. Use PairwiseLikelihoodMaxMixture()."
            )
        self._check_free(["a"])

    @property
    def _penalty(self) -> float:
        if not self.converged:
            return np.nan
        return self._godambe.penalty if len(self.params) else 0.0

    def _estimate_godambe(self) -> Godambe:
        return self._uncertainty.at(self._fit)

    def _jackknife_godambe(self) -> Godambe:
        return self._uncertainty.at(self._fit, "jackknife")

    def _statistic(self, name: str) -> float:
        if name == "clbic":
            return -2 * self.llf + np.log(self.nobs) * self._penalty
        return super()._statistic(name)

    def _estimates_state(self) -> dict[str, Any]:
        return super()._estimates_state() | {"cov_type": self.cov_type}

    def _difference(self, other: Self) -> str | None:
        return self._problem.difference(other._problem)

    def _difference_error(self, other: Self) -> float:
        if self._uncertainty.shares_pieces_with(other._uncertainty):
            return self._godambe.deviance_error(other._godambe)
        drop_blocks = self._uncertainty.drop_blocks
        return drop_blocks(self._fit).deviance_error(drop_blocks(other._fit))

    def _title(self) -> str:
        return "Pairwise likelihood fit"

    def _facts(self) -> dict[str, str]:
        problem = self._problem
        return self._size_facts() | {
            "Pairs": f"{len(problem.design.terms):,}",
            **problem.design.facts(),
            "Margins": type(problem.margins).__name__ + ", joint" * problem.joint,
            "Censoring": str(problem.censoring),
            "Log-likelihood": f"{self.llf:,.2f}",
            "CLIC": f"{self.clic:,.2f}",
            "CLIC*": f"{self.clic_star:,.2f}",
            "Covariance": self.cov_type,
            "Converged": "yes" if self.converged else "NO",
        }

    def _method_notes(self) -> list[str]:
        notes, problem = self._uncertainty.notes(), self._problem
        uncensored = problem.censoring.threshold is None
        if uncensored and problem.values.calendar.is_daily:
            notes.append(
                "Every value counts as an extreme, though the times are days apart or "
                "less. Unless they are maxima, give a threshold or take block_maxima."
            )
        return notes
