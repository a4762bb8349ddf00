"""What the command shows of a comparison of models."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spatext.core import Sites, typical_spacing
from spatext.exceptions import InferenceWarning
from spatext.methods.pairwise import PairwiseLikelihood, Profile
from spatext.methods.tails import DependenceClass
from spatext.models import DependenceModel
from spatext.utils import Floats, TestResult, warn

#: With fewer at a station, ties among their ranks can decide a comparison.
FEW_EXTREMES = 10


@dataclass
class Mixing:
    """The coefficient a of one max-mixture, with its 95% interval and any tests."""

    name: str
    estimate: float
    lower: float = np.nan
    upper: float = np.nan
    profile: Profile | None = None
    n_simulations: int | None = None
    remark: str = ""
    tests: dict[int, TestResult] = field(default_factory=dict)

    def pvalue(self, edge: int) -> float:
        return self.tests[edge].pvalue if edge in self.tests else np.nan


@dataclass
class Findings:
    """The data, the table of `compare_models` with its estimators, and the rest."""

    X: pd.DataFrame
    y: pd.DataFrame
    table: pd.DataFrame
    mixing: Mixing | None
    #: Whether the dependence lasts, or why that cannot be asked.
    verdict: DependenceClass | str

    @property
    def sound(self) -> pd.DataFrame:
        """The rows of the fits that worked, best first."""
        return self.table[self.table.clic.notna()]

    @property
    def leaders(self) -> pd.DataFrame:
        """The best row of each class, best first."""
        return self.sound.drop_duplicates("class")

    @property
    def best(self) -> PairwiseLikelihood:
        return self.sound.estimator.iloc[0]

    @property
    def sites(self) -> Sites:
        return self.best._sites

    @cached_property
    def distances(self) -> Floats:
        """Of the pairs of distinct stations that the fits used."""
        terms = self.best.results_._problem.design.terms
        apart = terms.first != terms.second
        return self.sites.lags(terms.first[apart], terms.second[apart]).distance


def n_extremes(y: pd.DataFrame, threshold: float | None) -> float:
    """How many values of a typical station are not censored."""
    return round(y.count(axis=1).median() * (1 - (threshold or 0)), 6)


def around(model: DependenceModel, distance: float) -> Floats:
    """The lags at a distance to average a model over: in all directions, if need be."""
    return model._around(distance)


def examine_mixing(table: pd.DataFrame, n_simulations: int | None) -> Mixing | None:
    """Bound the a of the best max-mixture, and test its edges if asked to."""
    mixtures = table[(table["class"] == "max-mixture") & table.clic.notna()]
    if mixtures.empty:
        return None
    results = mixtures.estimator.iloc[0].results_
    mixing = Mixing(mixtures.index[0], results.params["a"], n_simulations=n_simulations)
    (mixing.remark,) = results.model._remarks(typical_spacing(results._jackknife.sites))
    # On an edge the other part's parameters vanish, and no interval can be calibrated.
    if "a" not in results._fit.doubts:
        try:
            mixing.profile = results.profile("a")
            mixing.lower, mixing.upper = mixing.profile.conf_int()
        except ValueError as error:
            mixing.profile = None
            warn(f"{mixing.name}: {error}", InferenceWarning)
    if n_simulations:
        for edge in (0, 1):
            mixing.tests[edge] = results.test_mixing(
                edge, n_simulations=n_simulations, random_state=0
            )
    return mixing
