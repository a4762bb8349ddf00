"""Fill the pages of `--report`. Every text in them is escaped by Jinja."""

from argparse import Namespace
from typing import Any

import pandas as pd

import spatext
from spatext import plotting
from spatext.cli._console import Console, in_flags
from spatext.cli._figures import (
    chi_by_distance,
    comparison,
    distance_unit,
    image,
    mixing_profile,
    reporting,
    site_map,
)
from spatext.cli._findings import answer, has_warning, mixing_sentences
from spatext.cli._outputs import number, time_labels
from spatext.margins import GEV, GPDTail, fitted_law
from spatext.methods import Findings, Fitted, changes_with_years, n_extremes, notes_of

_YEARS, _MOST_NAMED = 20, 20
_LAWS = {
    "gev": "generalised extreme-value (GEV) law",
    "gumbel": "Gumbel law",
    "gpd": "generalised Pareto tail",
}


def check_installed() -> None:
    """Fail before the long work rather than after it."""
    try:
        import jinja2  # noqa: F401
        import matplotlib  # noqa: F401
    except ImportError as error:
        raise ImportError(
            "--report needs matplotlib and Jinja. In a clone of spatext, run: "
            'pip install ".[plot]"'
        ) from error


def fill(page: str, args: Namespace, console: Console, **parts: Any) -> str:
    """Return a report as one page that needs no other file."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("spatext.cli", ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "in_flags": in_flags}
    return environment.get_template(page).render(
        version=spatext.__version__, args=args, console=console, **parts
    )


def render(findings: Findings, args: Namespace, console: Console) -> str:
    """Return the report of `compare`."""
    mixing, results = findings.mixing, findings.best.results_
    profile = mixing and mixing.profile
    height = 1.5 + 0.36 * len(findings.table)
    with console.about("the check of the margins"):
        margins = _margins(findings, args.threshold)
    with console.about("the trend"):
        trend = _trend(findings) if changes_with_years(findings.best) else None
    with console.about("the plots of dependence"):
        dependence = _dependence(findings, args.threshold)
    return fill(
        "compare.html",
        args,
        console,
        findings=findings,
        unit=distance_unit(findings),
        answer=answer(findings),
        tail=_tail(findings),
        warned=has_warning(findings.table),
        stations=_stations(findings),
        margins=margins,
        trend=trend,
        dependence=dependence,
        comparison=image(comparison, findings.table, height=height),
        estimates=pd.concat([results.params, results.bse, results.conf_int()], axis=1),
        fit_notes=[in_flags(note) for note in notes_of(results)],
        mixing=mixing and mixing_sentences(mixing),
        profile=profile and image(mixing_profile, profile, height=4.1),
    )


def _tail(findings: Findings) -> dict[str, Any] | None:
    if isinstance(found := findings.verdict, str):
        return None
    draw, unit = plotting.plot_tail_check, distance_unit(findings)
    return {
        "answer": image(draw, found, unit=unit),
        "check": image(draw, found.check, unit=unit, height=4.1),
        "table": found.table,
    }


def _stations(findings: Findings) -> dict[str, Any]:
    y, sites = findings.y, findings.sites
    times = time_labels(y.columns.sort_values())
    flat, missing = sites.coordinates.shape[1] == 2, y.isna().mean(axis=1)
    style = {"label": "missing (%)", "names": len(y) <= _MOST_NAMED, "vmin": 0}
    style["vmax"] = max(100 * missing.max(), 1)
    return {
        "first": times[0],
        "last": times[-1],
        "missing": missing,
        "counts": y.count(axis=1),
        "largest": y.max(axis=1),
        "map": flat and image(site_map, sites, 100 * missing, style),
        "reporting": image(reporting, y),
    }


def _margins(findings: Findings, threshold: float | None) -> dict[str, Any] | None:
    margins: Any = findings.best.margins_
    if not (used := fitted_law(margins) is not None):
        # Ranks have no fit to show, so a law is fitted for the check alone.
        n_above = n_extremes(findings.y, threshold)
        margins = GPDTail(threshold) if threshold and n_above >= 20 else GEV()
        margins.set_params(tail=findings.best.margins_.tail)
        margins.fit(findings.X, findings.y)
    law = fitted_law(margins)
    assert law is not None
    tests = margins.goodness_of_fit(199)
    if (tested := tests.dropna()).empty:
        return None
    worst = tested.statistic.idxmax()
    return {
        "used": used,
        "law": _LAWS[law.name],
        "flag": "gpd" if law.name == "gpd" else "gev",
        "table": margins.params_.join(tests),
        "n_tested": len(tested),
        "n_rejected": int((tested.pvalue <= 0.05).sum()),
        "worst": worst,
        "all": image(plotting.plot_qq, margins),
        "one": image(plotting.plot_qq, margins, worst),
    }


def _trend(findings: Findings) -> dict[str, Any] | None:
    """The change in the 20-year level over the record, if its years are known."""
    fit, calendar = findings.best, Fitted.of(findings.best).values.calendar
    if calendar.has_years and calendar.steps_a_year is None:
        return None
    years = calendar.years_of(calendar.times)
    period = _YEARS * (calendar.steps_a_year or 1)
    ends = years.max(), years.min()
    table = spatext.compare_climates(fit, findings.X, *ends, period=period)
    most = table.change.abs().max()
    style = {
        "label": "change in the level",
        "cmap": "RdBu_r",
        "vmin": -most,
        "vmax": most,
    }
    return {
        "years": _YEARS,
        "ends": ends,
        "station": (typical := table.change.sort_values().index[len(table) // 2]),
        "row": table.loc[typical],
        "curve": image(plotting.plot_trend, fit, typical),
        "map": findings.sites.coordinates.shape[1] == 2
        and image(site_map, findings.sites, table.change, style),
    }


def _dependence(findings: Findings, threshold: float | None) -> dict[str, Any]:
    u = threshold or (0.9 if findings.y.count(axis=1).median() >= 100 else 0.75)
    return {
        "u": u,
        "by_distance": image(chi_by_distance, findings, u, height=4.1),
    }
