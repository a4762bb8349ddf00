"""The commands that fit, predict and simulate."""

import textwrap
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from spatext.cli._choices import (
    choose_estimator,
    choose_models,
    choose_seed,
    fit_options,
    model_files,
)
from spatext.cli._console import Console, in_flags
from spatext.cli._findings import (
    answer,
    has_warning,
    judge,
    mixing_sentences,
    rank_models,
)
from spatext.cli._inputs import (
    network_files,
    read_climate,
    read_fit,
    read_network,
    read_places,
)
from spatext.cli._names import DEFAULT_MODELS
from spatext.cli._outputs import as_text, check_outputs, emit, time_labels, write_whole
from spatext.cli._report import check_installed, render
from spatext.core import Calendar
from spatext.methods import DependenceEstimator, Findings, Fitted, examine_mixing
from spatext.models import dependence_class

_WIDTH = 78


def compare(args: Namespace, console: Console) -> None:
    names = args.model or DEFAULT_MODELS
    values, stations = network_files(args)
    check_outputs(
        {"--report": args.report, "--output": args.output},
        [*values, stations, args.covariates, *model_files(names)],
    )
    if args.report is not None:
        check_installed()
    models = choose_models(names)
    if args.simulations and "max-mixture" not in map(dependence_class, models.values()):
        raise ValueError("--simulations tests a max-mixture. Add --model mixture.")
    with console.working("Reading"):
        X, y = read_network(args)
    if args.model is None:
        console.note(
            f"The default set of {len(models)} models is compared. --model chooses "
            "others."
        )
    options = fit_options(args, y, console)
    with console.working(f"Fitting {len(models)} models"):
        table = rank_models(models, X, y, options, console)
    with console.working("Examining the mixing coefficient a"):
        mixing = examine_mixing(table, args.simulations)
    with console.working("Following the dependence into the tail"):
        findings = Findings(X, y, table, mixing, judge(X, y, options))

    # First, so that a reader who leaves the pipe early does not cost the report.
    if args.report is not None:
        with console.working("Drawing the report"):
            write_whole(args.report, render(findings, args, console))
    rows = table.drop(columns="estimator").reset_index()
    emit(rows.join(_mixing_columns(findings), "model"), args, console, _text(findings))
    if args.report is not None:
        console.say(f"Wrote the report to {args.report}")


def fit(args: Namespace, console: Console) -> None:
    values, stations = network_files(args)
    check_outputs(
        {"--save": args.save, "--output": args.output},
        [*values, stations, args.covariates, *model_files([args.model])],
    )
    (name, model), *others = choose_models([args.model]).items()
    if others:
        raise ValueError("fit takes one --model. For several, use `spatext compare`.")
    with console.working("Reading"):
        X, y = read_network(args)
    estimator = choose_estimator(model, args, y, console)
    with console.working(f"Fitting {name}"):
        results = estimator.fit(X, y).results_
        if not results.converged:
            raise ValueError(f"The fit of {name} failed, so nothing was written.")
        table = pd.concat([results.params, results.bse, results.conf_int()], axis=1)
        text = str(results.summary())
        table.columns = ["estimate", "std_err", "lower", "upper"]
        margins: Any = estimator.margins_
        if hasattr(margins, "coef_"):
            parts = [margins.coef_, margins.coef_bse_, margins.conf_int()]
            more = pd.concat(parts, axis=1).set_axis(table.columns, axis=1)
            table, text = pd.concat([table, more]), f"{text}\n\n{margins.summary()}"
    if args.save is not None:
        write_whole(args.save, estimator.to_json())
    rows = table.rename_axis("parameter").reset_index()
    emit(rows, args, console, text)
    if args.save is not None:
        console.say(f"Saved the fit to {args.save}")


def predict(args: Namespace, console: Console) -> None:
    check_outputs({"--output": args.output}, [args.fit, args.places])
    is_chance = args.quantile is not None or args.level is not None
    for flag in ("given", "at"):
        if getattr(args, flag) is not None and not is_chance and args.period is None:
            raise ValueError(f"--{flag} needs --quantile or --period, or --level.")
    if is_chance and args.given is None and args.places is None:
        # Each station would be its own nearest, with a chance of 1.
        flag = "--quantile" if args.level is None else "--level"
        raise ValueError(f"{flag} needs a PLACES file, or a station as --given.")
    fitted = read_fit(args.fit)
    places = read_places(args, fitted)
    training = Fitted.of(fitted)
    # A fit that was stored from Python may number its stations.
    labels = {str(label): label for label in training.sites.labels}
    given = labels.get(args.given, args.given)
    table = pd.DataFrame({"station": places.index})
    options = {"given": given, "at": read_climate(args.at)}
    if args.coverage is not None:
        options |= {"return_interval": True, "coverage": args.coverage}

    def add(name: str, found: Any) -> None:
        table[[name, *["lower", "upper"] * bool(args.coverage)]] = np.atleast_2d(
            found
        ).T

    with console.working("Predicting"):
        if is_chance:
            if given is None:
                nearest = training.places(places).neighbors(1)[:, 0]
                table["given"] = training.sites.labels[nearest]
            else:
                table["given"] = given
            options["level"] = args.level
            add("chance", fitted.predict_exceedance(places, args.quantile, **options))
        elif args.period is not None:
            add("level", fitted.predict_return_level(places, args.period, **options))
            if given is None:
                _note_years(args.period, training.values.calendar, console)
        else:
            table = _series(fitted, places, args.coverage or 0.9)
    emit(table, args, console)


def simulate(args: Namespace, console: Console) -> None:
    check_outputs({"--output": args.output}, [args.fit, args.places])
    fitted = read_fit(args.fit)
    places = read_places(args, fitted)
    seed = choose_seed(args.seed, console)
    with console.working("Simulating"):
        fields = fitted.simulate(places, args.times, seed, at=read_climate(args.at))
    table = pd.DataFrame(fields.T, columns=places.index.astype(str))
    column = "time"
    while column in table:
        column += "_"
    table.insert(0, column, np.arange(1, args.times + 1))
    emit(table, args, console)


def _note_years(period: float, calendar: Calendar, console: Console) -> None:
    """A period counts time steps, though its reader may think of years."""
    if calendar.has_years and calendar.steps_a_year != 1:
        console.warn(
            f"--period {period:g} counts time steps, not years. {calendar.note}"
        )


def _series(
    fitted: DependenceEstimator, places: pd.DataFrame, coverage: float
) -> pd.DataFrame:
    """A long table of the median and its interval."""
    lower, upper = fitted.predict_interval(places, coverage)
    columns = {"median": fitted.predict(places), "lower": lower, "upper": upper}
    index = pd.MultiIndex.from_product(
        [places.index, time_labels(Fitted.of(fitted).values.times)],
        names=["station", "time"],
    )
    return pd.DataFrame({k: v.ravel() for k, v in columns.items()}, index).reset_index()


def _mixing_columns(findings: Findings) -> pd.DataFrame:
    """What is known of a, on the row of the mixture that was examined."""
    columns = ["a", "a_lower", "a_upper", "pvalue_a0", "pvalue_a1"]
    table = pd.DataFrame(np.nan, findings.table.index, columns)
    for name, fitted in findings.sound.estimator.items():
        table.loc[name, "a"] = fitted.results_.params.get("a", np.nan)
    if mixing := findings.mixing:
        pvalues = mixing.pvalue(0), mixing.pvalue(1)
        table.loc[mixing.name, columns[1:]] = [mixing.lower, mixing.upper, *pvalues]
    return table


def _text(findings: Findings) -> str:
    table = findings.table.reset_index()
    table["class"] = table["class"].str.replace("asymptotically", "asympt.")
    table["model"] += np.where(has_warning(table), " *", "")
    shown = table[["model", "class", "clic", "delta", "delta_se"]]
    legend = (
        "CLIC ranks the models on all the extremes, most of which are mild, so it "
        "says little of the far tail. Lower is better, and a delta within two delta_se "
        "settles nothing."
    ) + " * has a warning." * any(has_warning(table))
    paragraphs = [" ".join(answer(findings)), legend]
    if findings.mixing:
        paragraphs.append(in_flags(" ".join(mixing_sentences(findings.mixing))))
    first, *rest = (
        textwrap.fill(each, _WIDTH, break_on_hyphens=False) for each in paragraphs
    )
    return "\n\n".join([first, as_text(shown), *rest])
