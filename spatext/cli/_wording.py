"""Put the findings into plain words, claiming no more than they show."""

import numpy as np

from spatext.cli._findings import FEW_EXTREMES, Findings, Mixing, around, n_extremes

_FADING, _STABLE, _MIXED = "asymptotically independent", "max-stable", "max-mixture"
# Below this limit of χ, a lasting part is hardly more than noise at each station.
_FAINT = 0.05
_ALPHA = 0.05

_LASTS = "The data suggest that extremes keep striking together, however rare."
_PARTLY = "The data suggest that part of the dependence lasts into the far tail."
_FADES = "The data suggest that the rarer the extremes, the less they strike together."
_OPEN = "These data do not settle whether the dependence lasts or fades."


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


def mixing_sentences(mixing: Mixing) -> list[str]:
    """The estimate of a, its interval, and each test."""
    estimate = (
        f"In {mixing.name}, the share of the dependence that lasts is "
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
    outcome = "rejected" if pvalue <= _ALPHA else "not rejected"
    return (
        f"{claim} is {outcome} at 5%: p = {pvalue:.2g}, from {mixing.n_simulations} "
        "simulations."
    )
