"""The command for regional risk."""

import textwrap
from argparse import Namespace
from typing import Any

import numpy as np
import pandas as pd

from spatext import plotting, risk_check
from spatext.cli._choices import choose_seed
from spatext.cli._console import Console
from spatext.cli._figures import image, site_map
from spatext.cli._inputs import read_climate, read_fit, read_places
from spatext.cli._outputs import (
    as_netcdf,
    as_text,
    check_outputs,
    emit,
    number,
    write_whole,
)
from spatext.cli._report import check_installed, fill
from spatext.io import check_netcdf
from spatext.methods import Fitted, notes_of
from spatext.risk import Count, Maximum, Minimum, Risk, Total
from spatext.utils import listing

_SUMMARIES = {each.__name__.lower(): each for each in (Count, Total, Maximum, Minimum)}
_N_MAPS = 4
_OF_LEVEL = (
    "The interval holds the errors of the margins and the dependence, unless a warning "
    "says otherwise. It takes the model as true."
)
_OF_QUANTILE = (
    "The interval holds the error of the dependence alone, since the margins do not "
    "change the chance of passing a quantile. It takes the model as true."
)


def risk(args: Namespace, console: Console) -> None:
    files = {"--report": args.report, "--events": args.events, "--output": args.output}
    check_outputs(files, [args.fit, args.places])
    if args.events is not None:
        if args.events.suffix.lower() not in (".nc", ".nc4"):
            raise ValueError("--events writes NetCDF, so end its name in .nc.")
        check_netcdf("--events")
    if args.report is not None:
        check_installed()
    if args.map_scale == "period" and (args.steps or 1) > 1:
        raise ValueError("--map-scale period is for single time steps, not --steps.")
    fitted = read_fit(args.fit)
    if "n_jobs" in fitted.get_params():
        fitted.set_params(n_jobs=args.jobs)
    places, at = read_places(args, fitted), read_climate(args.at)
    summary, seed = _summary(args, places), choose_seed(args.seed, console)
    with console.working("Drawing fields"):
        found = fitted.predict_risk(places, summary, at, seed, n_fields=args.fields)
        table = _table(found, args)
        sentences, above = _sentences(found, table, args), table.value.iloc[0]
        if args.events is not None:
            events = found.events(args.n_events, above)
            attrs = {
                "title": f"Fields in which {found.name} reaches {above:g}",
                "chance_of_each": table.probability.iloc[0] / args.n_events,
                "seed": seed,
            }
            sites = Fitted.of(fitted).places(places).sites
            write_whole(args.events, as_netcdf(events, sites, attrs))
    held = [_OF_QUANTILE if args.quantile else _OF_LEVEL] * any(table.lower.notna())
    notes = console.unsaid(held + found.notes)
    # The fit's own notes hold what it warned of when it was made.
    console.note(f"Of the fit: {console.unsaid(notes_of(fitted.results_))}")
    if args.report is not None:
        with console.working("Drawing the report"):
            parts = _figures(fitted, places, summary, found, above, args)
            parts |= {"answer": sentences, "table": table, "notes": notes, "seed": seed}
            write_whole(args.report, fill("risk.html", args, console, **parts))
    first, last = (textwrap.fill(each, 78) for each in (" ".join(sentences), notes))
    emit(table, args, console, "\n\n".join([first, as_text(table), last]).strip())
    for path in filter(None, (args.events, args.report)):
        console.say(f"Wrote {path}")


def _summary(args: Namespace, places: pd.DataFrame) -> Any:
    names = ("level", "quantile", "weights", "steps", "over")
    options = {name: v for name in names if (v := getattr(args, name)) is not None}
    is_count = "level" in options or "quantile" in options
    name = args.summary or ("count" if is_count else "maximum")
    if is_count != (name == "count"):
        raise ValueError("A count, and only a count, takes --level or --quantile.")
    if args.weights is not None:
        if name not in ("count", "total"):
            raise ValueError("--weights is for a count or a total.")
        if args.weights not in places:
            raise ValueError(
                f"--weights must be a column of the places: {listing(places.columns)}."
            )
        options["weights"] = places[args.weights]
    return _SUMMARIES[name](**options)


def _table(found: Risk, args: Namespace) -> pd.DataFrame:
    if args.value:
        table = found.probability(args.value, args.coverage).reset_index()
    else:
        periods = args.period or np.array([10, 100]) * (found.steps_a_year or 1)
        table = found.return_level(periods, args.coverage).reset_index()
        table = table.rename(columns={"level": "value"})
        table["probability"] = found.probability(table.value).probability.to_numpy()
    if (versus := read_climate(args.versus, "--versus")) is not None:
        ratios = found.ratio(table.value, versus, args.coverage)
        table[["ratio", "ratio_lower", "ratio_upper"]] = ratios.to_numpy()
    return table


def _sentences(found: Risk, table: pd.DataFrame, args: Namespace) -> list[str]:
    """The first row, in words."""
    row, step = table.iloc[0], "year" if "years" in table else "time step"

    def interval(*ends: float) -> str:
        if np.isnan(ends).any():
            return "no interval"
        lower, upper = map(_round, sorted(ends))
        return f"{100 * args.coverage:g}% interval {lower} to {upper}"

    def often(span: float) -> str:
        if span < 1:
            return f"{_round(1 / span)} times a {step}"
        return f"once in {_round(span)} {step}s"

    start = f"in the climate of {' '.join(args.at)}, " if args.at else ""
    start += found.name
    start = start[0].upper() + start[1:]
    span = row.get("years", row.get("period", 1 / row.probability))
    if not args.value:
        value = f"{_round(row.value)} ({interval(row.lower, row.upper)})"
        text = f"{start} reaches {value} once in {number(span)} {step}s."
        # A count moves in jumps, so it may reach that value far more often.
        rarer = f"less than once in {number(span)} {step}s"
        if row.probability > 0.999:
            text = f"{start} goes beyond {value} {rarer}."
        elif (times := row.probability * row.period) > 1.1:
            text = f"{start} reaches {value} about {often(span / times)}, and goes "
            text += f"beyond it {rarer}."
    elif row.lower == 0:
        text = f"{start} reaches {row.value:g} less than {often(span)}."
    else:
        ends = span * row.probability / row[["lower", "upper"]]
        limits = interval(*(1 / ends if span < 1 else ends))
        text = f"{start} reaches {row.value:g} about {often(span)} ({limits})."
    if "ratio" not in table or np.isnan(row.ratio):
        return [text]
    return [
        text,
        f"That is {_round(row.ratio)} times as often as in the climate of "
        f"{' '.join(args.versus)} ({interval(row.ratio_lower, row.ratio_upper)}).",
    ]


def _round(value: float) -> str:
    return number(float(f"{value:.3g}"))


def _figures(
    fitted: Any, places: Any, summary: Any, found: Risk, above: float, args: Namespace
) -> dict[str, Any]:
    # A count has no unit, and weights change that of a total.
    unit = None if isinstance(summary, Count) or args.weights else args.unit
    record, check, coverage = Fitted.of(fitted), None, args.coverage
    sites = record.places(places).sites
    # The record is at the stations, where only a summary with no weights carries over.
    if len(record.values.times) >= 20 * summary.steps and (
        getattr(summary, "weights", None) is None
        or sites.labels.equals(record.sites.labels)
    ):
        y = record.values.frame(record.sites.labels)
        check = risk_check(
            fitted, record.sites.table, y, summary, coverage=coverage, random_state=0
        )
    maps = []
    if sites.coordinates.shape[1] == 2 and len(sites) > 2:
        events = found.events(_N_MAPS, above)
        events, style = plotting.on_scale(events, args.map_scale, found, args.unit)
        style |= {"vmin": events.min(axis=None), "vmax": events.max(axis=None)}
        maps = [image(site_map, sites, field, style) for _, field in events.items()]
    return {
        "n_places": len(places),
        "curve": image(
            plotting.plot_risk, found, coverage=coverage, unit=unit, height=3.9
        ),
        "maps": maps,
        "check": check,
        "checked": check is not None
        and image(plotting.plot_risk_check, check, unit=unit, height=3.9),
    }
