"""What `compare` finds: the models' order, and how much of the dependence lasts."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from spatext import PairwiseLikelihood, compare_models
from spatext._test_result import TestResult
from spatext._typing import Floats
from spatext.cli._console import Console, in_flags
from spatext.data import Sites
from spatext.inference._profile import Profile
from spatext.models import DependenceModel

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
    tests: dict[int, TestResult] = field(default_factory=dict)

    def pvalue(self, edge: int) -> float:
        return self.tests[edge].pvalue if edge in self.tests else np.nan


@dataclass
class Findings:
    """The data, the table of `compare_models` with its estimators, and a."""

    X: pd.DataFrame
    y: pd.DataFrame
    table: pd.DataFrame
    mixing: Mixing | None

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

    @cached_property
    def spacing(self) -> float:
        """The median distance from a station to its nearest."""
        places = self.best._places(self.sites.table)
        nearest = places.neighbors(2)[:, 1]
        return float(np.median(places.distances(nearest, places.index)))


def n_extremes(y: pd.DataFrame, threshold: float | None) -> float:
    """How many values of a typical station are not censored."""
    return round(y.count(axis=1).median() * (1 - (threshold or 0)), 6)


def around(model: DependenceModel, distance: float) -> Floats:
    """The lags at a distance to average a model over: in all directions, if need be."""
    if not model._directed:
        return np.array([distance])
    angles = np.linspace(0, np.pi, 12, endpoint=False)
    return distance * np.column_stack([np.cos(angles), np.sin(angles)])


def rank_models(
    models: dict[str, DependenceModel],
    X: pd.DataFrame,
    y: pd.DataFrame,
    options: dict[str, Any],
    console: Console,
) -> pd.DataFrame:
    """Compare the models, and say the doubts that the library keeps in its table."""
    table = compare_models(dict(models.items()), X, y, return_estimator=True, **options)
    # A doubt about the data is in every row, and is said once.
    sentences = {name: _sentences(notes) for name, notes in table.notes.items()}
    first = next(iter(sentences.values()))
    shared = [s for s in first if all(s in each for each in sentences.values())]
    if shared := shared * (len(table) > 1):
        console.warn(" ".join(shared))
    own = [" ".join(s for s in each if s not in shared) for each in sentences.values()]
    table["notes"] = [in_flags(notes) for notes in own]
    for name, notes in zip(table.index, own, strict=True):
        if notes:
            console.warn(f"{name}: {notes}")
    if table.clic.isna().all():
        raise ValueError("No model could be fitted, so nothing was written.")
    return table


def examine_mixing(
    table: pd.DataFrame, n_simulations: int | None, console: Console
) -> Mixing | None:
    """Bound the a of the best max-mixture, and test its edges if asked to."""
    mixtures = table[(table["class"] == "max-mixture") & table.clic.notna()]
    if mixtures.empty:
        return None
    results = mixtures.estimator.iloc[0].results_
    mixing = Mixing(mixtures.index[0], results.params["a"], n_simulations=n_simulations)
    # On an edge the other part's parameters vanish, and no interval can be calibrated.
    if "a" not in results._fit.doubts:
        try:
            mixing.profile = results.profile("a")
            mixing.lower, mixing.upper = mixing.profile.conf_int()
        except ValueError as error:
            mixing.profile = None
            console.warn(f"{mixing.name}: {error}")
    if n_simulations:
        for edge in (0, 1):
            mixing.tests[edge] = results.test_mixing(
                edge, n_simulations=n_simulations, random_state=0
            )
    return mixing


def _sentences(notes: str) -> list[str]:
    return [each for each in notes.replace(". ", ".\n").split("\n") if each]
