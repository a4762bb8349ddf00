"""When fits can be compared, and how sure a difference is."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from spatext._kernels import Sample
from spatext.inference._full_likelihood_results import FullLikelihoodResults
from spatext.inference._likelihood_results import LikelihoodResults
from spatext.inference._problem import Problem

_LIKELIHOODS = LikelihoodResults, FullLikelihoodResults


def check_comparable(fits: Mapping[Hashable, Any]) -> None:
    """Refuse results whose criteria describe different data."""
    names = list(fits)
    for name in names[1:]:
        one, other = fits[names[0]], fits[name]
        if isinstance(one, _LIKELIHOODS) != isinstance(other, _LIKELIHOODS):
            what: str | None = "methods, a likelihood and least squares"
        elif isinstance(one, _LIKELIHOODS) and type(one) is not type(other):
            what = "methods, a full and a pairwise likelihood"
        elif isinstance(one, LikelihoodResults):
            what = _difference(one._problem, other._problem)
        elif isinstance(one, FullLikelihoodResults):
            same = np.array_equal(one._records.x, other._records.x, equal_nan=True)
            what = None if same else "data or margins"
        else:
            what = _difference_of_squares(one, other)
        if what:
            raise ValueError(
                f"The fits {names[0]!r} and {name!r} are not comparable: they use "
                f"different {what}. Give them the same settings, or compare them by "
                "cross-validation with cv=."
            )


def _difference_of_squares(one: Any, other: Any) -> str | None:
    mine, theirs = one._summary, other._summary
    if mine.name != theirs.name:
        return f"summaries (the {mine.name} and the {theirs.name})"
    for what, name in [("lags, data or margins", "observed"), ("weights", "weights")]:
        first, second = getattr(mine, name), getattr(theirs, name)
        if not np.array_equal(first, second, equal_nan=True):
            return what
    return None if len(one._parts()) == len(other._parts()) else "schemes"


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
    if not (isinstance(mine, Sample) and isinstance(theirs, Sample)):
        # Values that lie on the workers are known by their sums.
        sums = [np.append(p.activity(), p.objective.constant) for p in (one, other)]
        same = sums[0].shape == sums[1].shape and np.allclose(*sums, rtol=1e-10)
        return None if same else "data or margins"
    if not (
        np.array_equal(mine.levels, theirs.levels) and np.array_equal(mine.x, theirs.x)
    ):
        return "data or margins"
    return None


def difference_error(one: Any, other: Any) -> float:
    """The standard error of twice the difference of two log-likelihoods.

    Both rise and fall with the same storms, so the difference is taken block by
    block, in the manner of Vuong (1989). It is NaN for least squares.
    """
    if isinstance(one, FullLikelihoodResults):
        first, second = one._godambe, other._godambe
        if not np.array_equal(one._blocks.labels, other._blocks.labels):
            first = one._jackknife(other._blocks)
    elif not isinstance(one, LikelihoodResults):
        return np.nan
    elif one._uncertainty.shares_pieces_with(other._uncertainty):
        first, second = one._godambe, other._godambe
    else:
        jackknife = one._uncertainty.jackknife
        first, second = jackknife(one._fit), jackknife(other._fit)
    return 2 * float(np.linalg.norm(first.pieces[0] - second.pieces[0]))
