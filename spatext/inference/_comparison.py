"""When likelihoods can be compared, and how sure a difference is."""

from collections.abc import Hashable, Mapping

import numpy as np

from spatext.inference._likelihood_results import LikelihoodResults
from spatext.inference._problem import Problem


def check_comparable(fits: Mapping[Hashable, LikelihoodResults]) -> None:
    """Refuse likelihoods that describe different data."""
    names = list(fits)
    for name in names[1:]:
        if what := _difference(fits[names[0]]._problem, fits[name]._problem):
            raise ValueError(
                f"The fits {names[0]!r} and {name!r} are not comparable: they use "
                f"different {what}. Give them the same settings, or compare them by "
                "cross-validation with cv=."
            )


def _difference(one: Problem, other: Problem) -> str | None:
    if str(one.censoring) != str(other.censoring):
        return f"thresholds or censoring ({one.censoring} and {other.censoring})"
    first, second = one.design.terms, other.design.terms
    if not all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("first", "second", "lag", "weight")
    ):
        return "pairs or weights"
    if one.joint or other.joint:
        same = np.array_equal(one.values.array, other.values.array, equal_nan=True)
        return None if same and one.joint == other.joint else "data or margins"
    mine, theirs = one.objective.sample, other.objective.sample
    if not (
        np.array_equal(mine.levels, theirs.levels) and np.array_equal(mine.x, theirs.x)
    ):
        return "data or margins"
    return None


def difference_error(one: LikelihoodResults, other: LikelihoodResults) -> float:
    """The standard error of twice the difference of two log-likelihoods.

    Both rise and fall with the same storms, so the difference is taken block by
    block, in the manner of Vuong (1989).
    """
    if one._uncertainty.shares_pieces_with(other._uncertainty):
        first, second = one._godambe, other._godambe
    else:
        jackknife = one._uncertainty.jackknife
        first, second = jackknife(one._fit), jackknife(other._fit)
    return 2 * float(np.linalg.norm(first.pieces[0] - second.pieces[0]))
