"""Sort the terms of a formula into what they take from place and from time."""

import ast
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from spatext.margins.regression._covariates import SEASON, YEAR
from spatext.margins.regression._formula import check_text, mentions
from spatext.utils import is_count

STATION = "station"
MOST_HARMONICS, MOST_KNOTS = 12, 400


@dataclass(frozen=True)
class Smooth:
    """A call of smooth()."""

    code: str
    arguments: tuple[str, ...]
    n_knots: int | None


@dataclass
class Group:
    """The terms that share their factors in time."""

    #: Expressions for patsy, a number of harmonics for season(), or one Smooth.
    in_time: tuple[Any, ...]
    #: The terms' other factors; () stands for the constant.
    in_place: list[tuple[str, ...]] = field(default_factory=list)
    smooths: list[Smooth] = field(default_factory=list)
    #: Whether each station has coefficients of its own.
    own: bool = False
    #: Whether a product is written with its factor in time first.
    time_first: bool = False

    @property
    def codes(self) -> list[str]:
        """The factors in time that patsy evaluates."""
        return [each for each in self.in_time if isinstance(each, str)]


def names_in_time(
    texts: Iterable[Any], places: Collection[Any], times: Collection[Any]
) -> list[str]:
    """The covariates in time that some formulas use. A table's column comes first."""
    text = " ".join(each for each in texts if isinstance(each, str))
    names = [name for name in times if isinstance(name, str) and mentions(text, name)]
    if both := [name for name in names if name in places]:
        raise ValueError(
            f"Both X and times have a column {both[0]!r}, so a formula cannot tell "
            "which is meant. Rename one of them."
        )
    if mentions(text, YEAR) and YEAR not in places and YEAR not in times:
        names.append(YEAR)
    if f"{SEASON}(" in text.replace(" ", ""):
        if SEASON in names:
            raise ValueError(
                "times has a column 'season', as well as season(). Rename it."
            )
        names.append(SEASON)
    return names


def split_terms(
    parameter: str, text: str, places: Collection[Any], in_time: Collection[str]
) -> list[Group] | None:
    """The groups, constant in time first; None if patsy can take the formula whole."""
    check_text(parameter, text)
    by_station = mentions(text, STATION) and STATION not in (*places, *in_time)
    calls = any(f"{name}(" in text.replace(" ", "") for name in ("smooth", SEASON))
    if not (by_station or calls or any(mentions(text, name) for name in in_time)):
        return None

    def refuse(cause: str) -> ValueError:
        return ValueError(f"The {parameter} formula {text!r} {cause}.")

    def refuse_pair(cause: str) -> ValueError:
        """A name that is in no table passes for one in place, so name that first."""
        if unknown := _names(text) - {*places, *in_time, STATION}:
            cause = (
                f"names {min(unknown)!r}, which is no column of X or of times. Check "
                "its spelling. Covariates in time belong in times="
            )
        return refuse(cause)

    def is_in_time(code: str) -> bool:
        timed = [name for name in in_time if mentions(code, name)]
        if timed and (placed := [name for name in places if mentions(code, name)]):
            raise refuse(
                f"mixes X and times within {code}. Write a product of a term in each, "
                f"such as {placed[0]}:{timed[0]}"
            )
        return bool(timed)

    groups: dict[frozenset[Any], Group] = {frozenset(): Group(())}
    for term in _terms(text, refuse):
        factors = [_factor(each.code, refuse) for each in term.factors]
        timed = [
            isinstance(factor, int) or is_in_time(each.code)
            for factor, each in zip(factors, term.factors, strict=True)
        ]
        time = tuple(f for f, is_timed in zip(factors, timed, strict=True) if is_timed)
        place: Any = tuple(f for f in factors if f not in time)
        group = groups.setdefault(frozenset(time), Group(time))
        group.time_first |= bool(place and timed[0])
        own = by_station and STATION in place
        if (any(isinstance(f, Smooth) for f in time) and len(factors) > 1) or (
            (own or any(isinstance(f, Smooth) for f in place)) and len(place) > 1
        ):
            raise refuse_pair(
                f"has the product {term.name()}, but station and smooth() of X "
                "multiply only terms in time, and smooth() of times nothing"
            )
        if own:
            group.own = True
        elif place and isinstance(place[0], Smooth):
            group.smooths.append(place[0])
        else:
            group.in_place.append(place)

    constant = groups[frozenset()]
    for group in groups.values():
        others = [":".join(each) for each in group.in_place if each]
        if group.own and (others := others + [each.code for each in group.smooths]):
            raise refuse_pair(
                f"has {others[0]!r}, which is collinear with 'station'. Remove one"
            )
        if group.own and not constant.own:
            raise refuse(
                "gives each station a slope but no level. Write station * gmst in "
                "place of station:gmst"
            )
    kept = [g for g in groups.values() if g.own or g.in_place or g.smooths]
    return sorted(kept, key=lambda group: not group.own)


def _names(text: str) -> set[str]:
    """The variables of a formula, without its functions, keywords and quoted text."""
    bare = re.sub(r"""'[^']*'|"[^"]*"|\bC\([^)]*\)|\bnp\.""", " _.", text)
    return set(re.findall(r"(?<![\w.])[^\W\d]\w*(?![\w.]|\s*[(=])", bare))


def _terms(text: str, refuse: Any) -> list[Any]:
    import patsy

    try:
        description = patsy.ModelDesc.from_formula(text)
    except patsy.PatsyError as error:
        raise refuse(f"cannot be read: {error.message.rstrip('.')}") from None
    if description.lhs_termlist:
        raise refuse("cannot be evaluated. Write only its right-hand side")
    return description.rhs_termlist


def _factor(code: str, refuse: Any) -> str | int | Smooth:
    """An expression for patsy, the harmonics of season(), or a Smooth."""
    try:
        node = ast.parse(code, mode="eval").body
    except SyntaxError:
        raise refuse(f"cannot be read at {code}") from None
    match node:
        case ast.Call(ast.Name("season"), [ast.Constant(k)], []) if (
            is_count(k) and k <= MOST_HARMONICS  # type: ignore[operator]
        ):
            return k  # type: ignore[return-value]
        case ast.Call(ast.Name("season")):
            raise refuse(
                f"has {code}, but season takes a number of harmonics from 1 to "
                f"{MOST_HARMONICS}, as in season(2)"
            )
        case ast.Call(ast.Name("smooth"), arguments, keywords):
            k = None
            match keywords:
                case [ast.keyword("k", ast.Constant(int(count)))]:
                    k = count if 4 <= count <= MOST_KNOTS else None
            if len(arguments) not in (1, 2) or (keywords and k is None):
                raise refuse(
                    f"has {code}, but smooth takes one or two covariates, and perhaps "
                    f"a number of knots from 4 to {MOST_KNOTS}: smooth(lon, lat, k=30)"
                )
            return Smooth(code, tuple(map(ast.unparse, arguments)), k)
    return code
