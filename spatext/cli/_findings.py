"""Run the comparison of `compare`, and word its doubts and tests."""

from typing import Any

import numpy as np
import pandas as pd

from spatext.cli._console import Console, in_flags
from spatext.cli._figures import distance_unit
from spatext.methods import (
    DependenceClass,
    Findings,
    Mixing,
    compare_models,
    dependence_class,
    sentences_of,
)
from spatext.models import DependenceModel
from spatext.utils import hold_warnings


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
    for notes, rows in table[has_warning(table)].groupby("notes", sort=False):
        console.warn(f"{', '.join(rows.index)}: {notes}")
    if table.clic.isna().all():
        raise ValueError("No model could be fitted, so nothing was written.")
    return table


def has_warning(table: pd.DataFrame) -> pd.Series:
    """A doubt about a model that has clearly lost is of no concern."""
    return (table.notes != "") & ~(table.delta > 2 * table.delta_se)


def judge(
    X: pd.DataFrame, y: pd.DataFrame, options: dict[str, Any]
) -> DependenceClass | str:
    """Whether the dependence lasts, or why that cannot be asked."""
    try:
        with hold_warnings():  # The comparison has told of the data's faults.
            return dependence_class(X, y, **options | {"n_neighbors": None})
    except ValueError as error:
        return in_flags(str(error))


def answer(findings: Findings) -> list[str]:
    """What users need most, and then the grounds for it."""
    if isinstance(findings.verdict, str):
        return [
            "These data do not settle whether the dependence lasts.",
            findings.verdict,
        ]
    return sentences_of(findings.verdict, distance_unit(findings))


def _sentences(notes: str) -> list[str]:
    return [each for each in notes.replace(". ", ".\n").split("\n") if each]


def mixing_sentences(mixing: Mixing) -> list[str]:
    """The estimate of a, its interval, and each test."""
    estimate = (
        f"In {mixing.name}, the share of the max-stable part is "
        f"a = {mixing.estimate:.2f}"
    )
    if np.isfinite([mixing.lower, mixing.upper]).all():
        estimate += (
            f", with a 95% profile interval of {mixing.lower:.2f} to "
            f"{mixing.upper:.2f} if its two parts are of the right families."
        )
    elif min(mixing.estimate, 1 - mixing.estimate) <= 0.01:
        estimate += ". At this edge of its range no interval can be had."
    else:
        estimate += ". It has no interval; the warnings say why."
    estimate += f" {mixing.remark}".rstrip()
    if not mixing.tests:
        return [
            estimate,
            "The tests of a = 0 and a = 1 were not run. --simulations 19 runs them, "
            "at the cost of 38 more fits.",
        ]
    return [estimate, *(_test_sentence(mixing, edge) for edge in mixing.tests)]


def _test_sentence(mixing: Mixing, edge: int) -> str:
    claim = f"That all of the dependence {'lasts' if edge else 'fades'} (a = {edge})"
    if np.isnan(pvalue := mixing.pvalue(edge)):
        return f"{claim} could not be tested; the warnings say why."
    outcome = "rejected" if pvalue <= 0.05 else "not rejected"
    return (
        f"{claim} is {outcome} at 5%: p = {pvalue:.2g}, from {mixing.n_simulations} "
        "simulations."
    )
