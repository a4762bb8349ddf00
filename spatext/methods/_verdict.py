"""What a comparison of models says of the far tail, claiming no more than it shows."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from spatext.core import Sites
from spatext.exceptions import InferenceWarning
from spatext.methods.pairwise import PairwiseLikelihood, Profile
from spatext.models import DependenceModel
from spatext.utils import Floats, TestResult, warn

#: With fewer at a station, ties among their ranks can decide a comparison.
FEW_EXTREMES = 10
_FADING, _STABLE, _MIXED = "asymptotically independent", "max-stable", "max-mixture"
# Below this limit of χ, a lasting part is hardly more than noise at each station.
_FAINT = 0.05
_ALPHA = 0.05

_LASTS = "The data suggest that extremes keep striking together, however rare."
_PARTLY = "The data suggest that part of the dependence lasts into the far tail."
_FADES = "The data suggest that the rarer the extremes, the less they strike together."
_OPEN = "These data do not settle whether the dependence lasts or fades."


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


def examine_mixing(table: pd.DataFrame, n_simulations: int | None) -> Mixing | None:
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
            warn(f"{mixing.name}: {error}", InferenceWarning)
    if n_simulations:
        for edge in (0, 1):
            mixing.tests[edge] = results.test_mixing(
                edge, n_simulations=n_simulations, random_state=0
            )
    return mixing


def answer(findings: Findings) -> tuple[str, str]:
    """A headline, and the grounds for it."""
    leaders = findings.leaders
    best = (
        f"Of the {len(findings.table)} tried, the best model is {leaders.index[0]} "
        f"({leaders['class'].iloc[0]})."
    )
    headline, grounds = _verdict(findings)
    if n_failed := len(findings.table) - len(findings.sound):
        grounds += f" {n_failed} of the {len(findings.table)} fits failed."
    return headline, f"{best} {grounds}"


def _verdict(findings: Findings) -> tuple[str, str]:
    if (n := n_extremes(findings.y, findings.best.threshold)) < FEW_EXTREMES:
        return _OPEN, f"But about {n:.0f} extremes a station are too few to go by."
    sound = findings.sound
    # By class, best first: whether all of its models are clearly behind.
    beaten = (
        (sound.delta > 2 * sound.delta_se).groupby(sound["class"], sort=False).all()
    )
    winner, lasting = beaten.index[0], beaten.index.drop(_FADING, errors="ignore")
    if _FADING not in beaten or lasting.empty or "other" in lasting:
        return _OPEN, "That needs a fit whose dependence lasts and one where it fades."
    mixing = findings.mixing
    p0, p1 = (mixing.pvalue(0), mixing.pvalue(1)) if mixing else (np.nan, np.nan)
    disagree = "The ranking and the simulated test of a = {} disagree."

    if winner == _FADING:
        # A mixture contains a fading model, so it can never lie far behind.
        pure = lasting.drop(_MIXED, errors="ignore")
        if pure.empty or not beaten[pure].all():
            return _OPEN, "The ranking does not rule out dependence that lasts in full."
        if p0 <= _ALPHA or p1 > _ALPHA:
            return _OPEN, disagree.format(0 if p0 <= _ALPHA else 1)
        return _FADES, (
            "The models whose dependence lasts in full are clearly behind, by more "
            "than two standard errors. A small lasting part cannot be ruled out."
        )

    if not beaten[_FADING]:
        grounds = "A model whose dependence fades is within two standard errors of it."
        if winner == _MIXED and beaten.get(_STABLE, False):
            grounds += (
                " The max-stable models are clearly behind, so at least a part fades."
            )
        if p0 <= _ALPHA:
            grounds += " " + disagree.format(0)
        return _OPEN, grounds
    if p0 > _ALPHA:
        return _OPEN, disagree.format(0)
    model = findings.best.model_
    if model.chi(around(model, findings.spacing)).mean() < _FAINT:
        return _FADES, (
            "It has a lasting part, but that hardly reaches from one station to the "
            "next, and may be only local noise."
        )
    grounds = "The models whose dependence fades are clearly behind, by more than two "
    grounds += "standard errors."
    if winner != _MIXED:
        return _LASTS, grounds
    if _STABLE in beaten:
        grounds += (
            " So are the max-stable ones, where all of it lasts."
            if beaten[_STABLE]
            else " A max-stable model, where all of it lasts, is not."
        )
    return _PARTLY, grounds
