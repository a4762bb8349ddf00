"""Models by their short names, and the settings that the command chooses itself."""

import difflib
import secrets
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from spatext.cli._console import Console
from spatext.cli._inputs import read_model
from spatext.cli._names import MIXTURE, RANKS
from spatext.io import read_covariates
from spatext.margins import GEVSurface, GPDSurface, GPDTail, choose_margins
from spatext.methods import (
    FEW_EXTREMES,
    DependenceEstimator,
    PairwiseLikelihood,
    ParetoProcessFit,
    n_extremes,
)
from spatext.models import DependenceModel, candidates

# The work of a fit grows with its pairs, and with their uncensored times.
_MOST_PAIRS, _MOST_TERMS = 3200, 300_000
_LEAST_NEIGHBORS = 4
_FORMULAS = ("location", "scale", "shape", "scaling")
# Two near stations mostly choose each other, so k neighbours make about 0.6k pairs.
_PAIRS_PER_NEIGHBOR = 0.6


def named_models() -> dict[str, DependenceModel]:
    """The ready models, by names that need no quotes in a shell."""
    return {_short(name): model for name, model in candidates().items()}


def model_files(names: Sequence[str]) -> list[Path]:
    """Those of the names that stand for files."""
    known = {*named_models(), "all"}
    return [Path(name) for name in names if _short(name) not in known]


def choose_models(names: Sequence[str]) -> dict[str, DependenceModel]:
    """Look each name up, or read the stored model or fit that it points to."""
    known = named_models()
    chosen: dict[str, DependenceModel] = {}
    for name in names:
        if (short := _short(name)) == "all":
            chosen |= known
        elif short in known:
            chosen[short] = known[short]
        elif Path(name).exists():
            chosen[name] = read_model(Path(name))
        else:
            close = difflib.get_close_matches(short, [*known, "mixture"], 1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(
                f"--model {name!r} is neither a model's name nor a file.{hint} The "
                f"names are mixture, {', '.join(known)}."
            )
    return chosen


def choose_seed(seed: int | None, console: Console) -> int:
    if seed is None:
        seed = secrets.randbelow(10**9)
        console.note(f"--seed {seed} repeats this draw.")
    return seed


def fit_options(args: Namespace, y: pd.DataFrame, console: Console) -> dict[str, Any]:
    """The arguments of PairwiseLikelihood, with a word on any that was chosen here."""
    _check_extremes(args, y, console)
    margins, neighbors = _margins(args), args.neighbors
    if neighbors is None and (
        neighbors := _neighbors(len(y), y.shape[1], args.threshold)
    ):
        console.note(
            f"Each of the {len(y):,} stations is paired with its {neighbors} nearest, "
            "to save time. --neighbors all uses every pair."
        )
    return {
        "threshold": args.threshold,
        "margins": margins,
        "coordinates": args.coordinates,
        "n_neighbors": None if neighbors == "all" else neighbors,
    }


def choose_estimator(
    model: DependenceModel, args: Namespace, y: pd.DataFrame, console: Console
) -> DependenceEstimator:
    if args.pareto is None:
        if args.risk is not None or args.decluster is not None:
            raise ValueError("--risk and --decluster need --pareto.")
        return PairwiseLikelihood(model, **fit_options(args, y, console))
    if args.threshold is None or args.neighbors not in (None, "all"):
        raise ValueError(
            "--pareto needs --threshold, such as 0.95. It fits all the stations at "
            "once, so it takes no --neighbors."
        )
    labels = {str(label): label for label in y.index}
    return ParetoProcessFit(
        model,
        risk=labels.get(args.risk, args.risk or "mean"),
        threshold=args.threshold,
        method=args.pareto,
        decluster=args.decluster,
        margins=_margins(args),
        coordinates=args.coordinates,
    )


def _margins(args: Namespace) -> Any:
    """A name, or else the margins that the formulas and the tail ask for."""
    formulas = {k: v for k in _FORMULAS if (v := getattr(args, k)) is not None}
    name = None if args.margins is RANKS else args.margins
    tail = {"tail": args.tail}
    if not formulas:
        if args.covariates is not None:
            raise ValueError(
                "--covariates needs a formula that uses them, such as --location "
                "'station + gmst'."
            )
        if name == "gpd" and args.threshold is not None:
            return GPDTail(args.threshold, **tail)
        name = name or "ranks"
        return name if args.tail == "upper" else choose_margins(name).set_params(**tail)
    name = name or ("gev" if args.threshold is None else "gpd")
    if name not in ("gev", "gpd") or (name == "gpd" and "scaling" in formulas):
        raise ValueError("Formulas need --margins gev or gpd, and --scaling needs gev.")
    options: dict[str, Any] = (
        {"location": "station", "scale": "station"} | formulas | tail
    )
    if args.covariates is not None:
        options["times"] = read_covariates(args.covariates, **vars(args))
    return (
        GEVSurface(**options)
        if name == "gev"
        else GPDSurface(args.threshold or 0.9, **options)
    )


def _short(name: str) -> str:
    short = name.strip().lower().replace(" + ", "+").replace(" ", "-")
    return MIXTURE if short == "mixture" else short


def _neighbors(n_stations: int, n_times: int, threshold: float | None) -> int | None:
    """By size and not by the clock, so that every machine gives the same answer."""
    uncensored = n_times * min(2 * (1 - (threshold or 0)), 1)
    most = min(_MOST_PAIRS, _MOST_TERMS / uncensored)
    k = max(round(most / (_PAIRS_PER_NEIGHBOR * n_stations)), _LEAST_NEIGHBORS)
    fits = n_stations * (n_stations - 1) / 2 <= most or k >= n_stations - 1
    return None if fits else k


def _check_extremes(args: Namespace, y: pd.DataFrame, console: Console) -> None:
    if args.threshold is not None:
        n_above = n_extremes(y, args.threshold)
        if n_above < FEW_EXTREMES:
            console.warn(
                f"--threshold {args.threshold:g} leaves a typical station only about "
                f"{n_above:.0f} extremes. Lower it or, for yearly or seasonal maxima, "
                "leave it out."
            )
    elif args.block is None and isinstance(y.columns, pd.DatetimeIndex):
        step = y.columns.sort_values().diff().median()
        if step < pd.Timedelta(days=7):
            console.warn(
                "The times are less than a week apart, yet every value is taken as an "
                "extreme. Give --threshold 0.95 or --block year, unless they are "
                "maxima already."
            )
