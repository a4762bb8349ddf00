"""Fitted margins: maxima beside SciPy's, coverage of coefficients, size of tests."""

import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from common import repeat, show, study_options
from scipy.stats import genextreme, genpareto

from spatext import PairwiseLikelihood
from spatext.exceptions import SpatextWarning
from spatext.margins import GEV, GEVSurface, GPDTail, Gumbel
from spatext.models import BrownResnick, Power


def beside_scipy(rng: np.random.Generator) -> dict[str, Any]:
    """One random sample, fitted by us and by SciPy started at the truth."""
    shape, unit = rng.uniform(-0.4, 0.6), 10 ** rng.uniform(-5, 5)
    truth = {"loc": rng.uniform(0, 10) * unit, "scale": unit}
    y = genextreme.rvs(-shape, **truth, size=rng.integers(20, 101), random_state=rng)
    theirs = genextreme.fit(y, -shape, **truth)
    margins = GEV().fit([[0]], [y])
    location, scale, estimate = margins.params_.iloc[0]
    return {
        "unbounded": -theirs[0] < -1,
        "said so": margins.notes_.str.contains("no maximum").any(),
        "gain": genextreme.logpdf(y, -estimate, location, scale).sum()
        - genextreme.logpdf(y, *theirs).sum(),
    }


def maxima(options: Any) -> None:
    runs = repeat(beside_scipy, options)
    unbounded, rest = runs[runs["unbounded"]], runs[~runs["unbounded"]]
    counts = {
        "SciPy's shape is below -1": len(unbounded),
        "  and we say there is no maximum": unbounded["said so"].sum(),
        "other samples": len(rest),
        "  and we reach SciPy's likelihood": (rest["gain"] > -1e-8).sum(),
        "  and pass it by 0.01": (rest["gain"] > 0.01).sum(),
    }
    show("Samples, by how the fits compare", pd.Series(counts))


def stationwise(options: Any) -> None:
    cells = [(GEV(), genextreme(-s), s, n) for s in (-0.2, 0, 0.3) for n in (30, 100)]
    cells.append((Gumbel(), genextreme(0), 0, 30))
    cells += [(GPDTail(), genpareto(s), s, 1000) for s in (-0.2, 0.2)]
    rng, rows = np.random.default_rng(0), {}
    for margins, law, shape, n in cells:
        y = law.rvs((4 * options.runs, n), random_state=rng)
        margins.fit(np.zeros((len(y), 1)), y)
        size = (margins.goodness_of_fit()["pvalue"].dropna() <= 0.05).mean()
        rows[type(margins).__name__, shape, n] = size
    show("The size of 5% tests, by margins, shape and values", pd.Series(rows))


def fit_surface(rng: np.random.Generator, n_times: int, joint: bool = False) -> Any:
    """A trend, or a joint fit, on a dependent field of 20 stations."""
    X = rng.uniform(0, 100, (20, 2))
    z = BrownResnick(Power(30.0, 1.0)).simulate(X, n_times, rng)
    law = genextreme(-0.15, 25 + 0.1 * X[:, :1], 8 + 0.03 * X[:, 1:])
    margins, y = GEVSurface("x0", "x1", joint=joint), law.ppf(np.exp(-1 / z))
    if joint:
        return PairwiseLikelihood(margins=margins).fit(X, y)
    return margins.fit(X, y)


def one_surface(
    rng: np.random.Generator, n_times: int, joint: bool
) -> dict[str, float]:
    fit = fit_surface(rng, n_times, joint)
    margins = fit.margins_ if joint else fit
    truth = pd.Series([25, 0.1, 8, 0.03, 0.15], margins.coef_.index)
    covered = (margins.coef_ - truth).abs() < 1.96 * margins.coef_bse_
    row = {"coefficients covered": covered.mean(), **covered.astype(float)}
    if joint:
        ends = fit.results_.conf_int().loc[truth.index]
        inside = (ends.lower <= truth) & (truth <= ends.upper)
        row |= inside.astype(float).add_prefix("conf_int, ").to_dict()
    return row


def surface(options: Any, joint: bool = False) -> None:
    table = {
        f"{n} times": repeat(one_surface, options, n, joint).mean() for n in (30, 100)
    }
    show(f"95% intervals, for a surface with joint={joint}", pd.DataFrame(table))


def one_test(rng: np.random.Generator, n_times: int) -> dict[str, float]:
    test = fit_surface(rng, n_times).goodness_of_fit(19, rng)
    return {"test size": (test["pvalue"] <= 0.05).mean()}


def surface_test(options: Any) -> None:
    table = {f"{n} times": repeat(one_test, options, n).mean() for n in (30, 100)}
    show("5% tests, for a surface", pd.DataFrame(table))


def main() -> None:
    studies = {
        "maxima": maxima,
        "stationwise": stationwise,
        "surface": surface,
        "joint": partial(surface, joint=True),
        "surface-test": surface_test,
    }
    options = study_options(__doc__, 1000, *studies)
    # The tables count the doubtful fits.
    warnings.simplefilter("ignore", SpatextWarning)
    for name in options.only:
        studies[name](options)


if __name__ == "__main__":
    main()
