"""Every compiled kernel, on input of awkward sizes and memory layouts.

It is meant to be run under bounds checks and sanitisers too, so each case proves that
it reaches its kernels.
"""

import ast
import sys
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import spatext
from spatext import empirical, margins
from spatext import models as m
from spatext._kernels import (
    Operation,
    Terms,
    _dispatch,
    _events,
    _law,
    _pair_sums,
    available_builds,
    sum_by_class,
    sum_terms,
)
from spatext.inference import Censoring

# Records this short leave many doubts.
pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")

# Stations by times.
TINY = [(0, 9), (3, 0), (1, 1), (1, 9), (3, 1)]
FEW_STATIONS = [*TINY, (2, 2), (3, 3), (9, 7), (7, 9), (2, 63), (3, 64), (5, 65)]
SHAPES = [*FEW_STATIONS, (63, 3), (64, 2), (65, 13)]
KERNELS = Path(_dispatch.__file__).parent
SOURCES = {source.stem: source for source in KERNELS.rglob("*.pyx")}
VECTORISED = {
    "_pairwise": (_law, "pairwise"),
    "_sums": (_pair_sums, "kernel"),
    "_orthant": (_events, "orthant"),
}


def strided(array):
    """A view that runs backwards over every other entry; the rest are infinite."""
    memory = np.full([2 * n for n in array.shape], np.inf, array.dtype)
    view = memory[(slice(None, None, -2),) * array.ndim]
    view[...] = array
    return view


def read_only(array):
    array = array.view()
    array.flags.writeable = False
    return array


def all_at_once(array):
    return read_only(strided(array.astype(np.float32).T).T)


LAYOUTS = {
    "strided": strided,
    "Fortran": lambda array: np.array(array, order="F"),
    "read-only": lambda array: read_only(array.copy()),
    "float32": lambda array: array.astype(np.float32),
    "wholly awkward": all_at_once,
}
# Each layout alone is tried at these shapes, and the last at all of them.
ALL_LAYOUTS = [(1, 1), (7, 9), (2, 401)]


def make_data(n_stations, n_times):
    """Positive records, some with a gap, of numbers that float32 holds exactly."""
    rng = np.random.default_rng([n_stations, n_times])
    X = rng.uniform(0, 3, (n_stations, 2))
    # Gumbel's quantiles in a noisy common order, so that short records can be fitted.
    noise = rng.normal(size=n_times) + rng.normal(size=(n_stations, n_times))
    u = (noise.argsort().argsort() + rng.uniform(0.3, 0.7, noise.shape)) / n_times
    y = 3 - np.log(-np.log(u))
    if n_times > 7:
        y[2::3, 4] = np.nan
    return X.astype(np.float32).astype(float), y.astype(np.float32).astype(float)


class Case(NamedTuple):
    #: From X and y to a list of arrays.
    run: Callable
    kernels: list[str]
    #: With fewer stations or times than these, it must refuse.
    least: tuple[int, int]
    shapes: list[tuple[int, int]] = SHAPES
    #: Whether to run it at each vector width, and not only at the widest.
    every_build: bool = False


POWER, RHO = m.Power(1.0, 1.0), m.Exponential(1.0)
BROWN, SMITH = m.BrownResnick(POWER), m.Smith(0.5, 0.1, 0.4)
LASTING = m.BrownResnick(m.SpaceTimePower(0.4, 1.2, 0.3, 1.0))
MOVING = m.MaxAutoregressive(SMITH, 0.6, 0.3, -0.2)
STUDENT = m.StudentCopula(RHO, 4.0)
MIXTURE = m.MaxMixture(m.ExtremalT(RHO, 3.0), m.GaussianCopula(RHO), 0.4)
TRUNCATED = m.TruncatedExtremalGaussian(RHO, 1.0)


def pair_law(model):
    def run(X, y):
        # A lag for each station, and a pair of values for each time.
        z = y[:1].T if len(y) else np.ones((y.shape[1], 1))
        return [model.cdf(z, z[::-1], X), model.logpdf(z, z[::-1], X)]

    return Case(run, ["_pairwise.each_term"], (0, 0), every_build=True)


def likelihood(model, shapes=SHAPES, **options):
    def run(X, y):
        fit = spatext.PairwiseLikelihood(model, fixed=model.parameters, **options)
        return [fit.fit(X, y).results_.llf]

    return Case(run, ["_pairwise.sum_terms", "_ranks.uniform_scores"], (2, 2), shapes)


def derivatives(model, *censoring):
    """The kernel's wrapper, which alone takes one time or one station."""

    def run(X, y):
        first, second = np.indices((len(y), 2), dtype=np.int32).reshape(2, -1)
        lag, second = second, (first + 1) % max(len(y), 1)
        terms = Terms(first, second, lag, np.ones(len(lag)), lag)
        law = model._law(model._lags([[1.0, 0.5], [0.5, 1.0]], [0, 1])[0])
        jacobian = np.eye(len(law.numbers))[:, :, None] * law.numbers
        sample = Censoring(*censoring).encode(np.exp(3 - y.astype(float, copy=False)))
        lean = sum_terms(law, sample, terms, jacobian)
        full = sum_terms(law, sample, terms, jacobian, by_time=True, by_input=True)
        return [*lean[:3], *full]

    return Case(run, ["_pairwise.sum_terms"], (0, 0), list(filter(all, SHAPES)), True)


def summary(function, **options):
    def run(X, y):
        table = function(X, y, max_lag=int(y.shape[1] > 1), **options)
        return [table.to_numpy(float)]

    return Case(run, ["_sums.sum_by_class"], (2, 2))


def class_sums(X, y):
    """The kernel's wrapper, which alone takes one time, or lags beyond the record."""
    first, lag = np.indices((len(y), 4)).reshape(2, -1)
    terms = Terms(first, first[::-1], lag**3, np.ones(len(lag)), lag)
    return [
        sum_by_class(operation, series, series, terms, 4)
        for operation in Operation
        for series in (y, (y > 3).astype(y.dtype))
    ]


def long_ranks(X, y):
    """Long records with no gap are summed as 16-bit integers."""
    return [empirical.madogram(X, y, max_lag=3).to_numpy(float)]


def ranks(pooled):
    def run(X, y):
        fit = spatext.PairwiseLikelihood(
            BROWN, fixed=BROWN.parameters, margins=margins.Ranks(pooled)
        ).fit(X, y)
        return [fit.results_.llf, fit.predict(X[:1])]

    return Case(run, ["_ranks.uniform_scores"], (2, 2))


def stationwise(law):
    def run(X, y):
        fit = law.fit(X, y)
        return [fit.params_, fit.bse_, fit.return_level(20)]

    return Case(run, ["_gev.fit_gev", "_gev.gev_derivatives"], (1, 1))


def surface(X, y):
    return [margins.GEVSurface().fit(X, y).params_]


def latent(X, y):
    fit = spatext.LatentVariableGEV(
        correlation=RHO, n_chains=2, n_draws=10, random_state=0
    )
    return [fit.fit(X, y).params_, fit.score(X[:1], y[:1])]


def simulation(model, *kernels, shapes=SHAPES):
    def run(X, y):
        fields = model.simulate(X, y.shape[1], random_state=0)
        assert fields.shape == y.shape
        assert (fields > 0).all()
        return [fields]

    return Case(run, list(kernels), (1, 1), shapes)


def censored_events(X, y):
    options = {"method": "censored", "threshold": 0.5, "n_points": 64}
    fits = (
        spatext.ParetoProcessFit(model, fixed=model.parameters, **options)
        for model in (BROWN, MIXTURE.dependent)
    )
    return [np.array(fit.fit(X, y).results_.llf) for fit in fits]


def conditional(X, y):
    fit = spatext.PairwiseLikelihood(BROWN, fixed=BROWN.parameters).fit(X, y)
    return [fit.simulate(X / 2, 2, 0, given=pd.Series(y[:, 0], dtype=float).dropna())]


CHOLESKY, EXTREMAL = "_cholesky.pivoted_cholesky", "_extremal.extremal_log_maxima"
ADDITIVE = "_additive.additive_log_maxima"
# Around the factorisation's panel of 96 columns.
PANELS = [*SHAPES, (95, 2), (96, 2), (97, 2), (193, 2)]
CASES = {
    "law of Brown-Resnick": pair_law(BROWN),
    "law of an inverted model": pair_law(m.Inverted(TRUNCATED)),
    "law of a mixture": pair_law(MIXTURE),
    "law of Student's copula": pair_law(STUDENT),
    "law with a random shift": pair_law(m.HuserWadsworth(m.GaussianCopula(RHO), 0.4)),
    "law with a random scale": pair_law(m.ScaleMixture(RHO, 1.0, 1.0)),
    "likelihood": likelihood(BROWN),
    "likelihood, each censored": likelihood(MIXTURE, threshold=0.5),
    "likelihood, both censored": likelihood(TRUNCATED, threshold=0.5, censoring="both"),
    # One station is refused too, but with a message that blames the threshold.
    "likelihood in time": likelihood(
        MOVING, [s for s in SHAPES if s[0] != 1], max_lag=1, max_distance=9.0
    ),
    "derivatives": derivatives(MIXTURE, None, "each"),
    "derivatives, each censored": derivatives(m.Inverted(MOVING), 0.6, "each"),
    "derivatives, both censored": derivatives(TRUNCATED, 0.6, "both"),
    "madogram": summary(empirical.madogram),
    "variogram": summary(empirical.variogram),
    "extremogram": summary(empirical.extremogram, threshold=0.5),
    "class sums": Case(class_sums, ["_sums.sum_by_class"], (0, 0), every_build=True),
    "long ranks": Case(
        long_ranks,
        ["_sums.sum_by_class"],
        (2, 2),
        [(2, n) for n in (400, 401, 447)],
        True,
    ),
    "ranks": ranks(pooled=False),
    "pooled ranks": ranks(pooled=True),
    "GEV": stationwise(margins.GEV()),
    "Gumbel": stationwise(margins.Gumbel()),
    "GPD": stationwise(margins.GPDTail(0.1)),
    "GEV surface": Case(surface, ["_gev.gev_regression"], (1, 2)),
    "latent": Case(
        latent,
        ["_latent.LatentChain", "_latent.latent_log_likelihood"],
        (2, 2),
        FEW_STATIONS,
    ),
    "Gaussian fields": simulation(m.GaussianCopula(RHO), CHOLESKY, shapes=PANELS),
    "Brown-Resnick fields": simulation(BROWN, CHOLESKY, EXTREMAL, shapes=PANELS),
    "fields of low rank": simulation(SMITH, CHOLESKY, EXTREMAL),
    "extremal-t fields": simulation(MIXTURE.dependent, EXTREMAL),
    "truncated fields": simulation(TRUNCATED, EXTREMAL),
    "censored events": Case(
        censored_events,
        ["_orthant.event_terms"],
        (2, 1),
        [(2, 63), (5, 65), (103, 64)],
        True,
    ),
    "Kronecker fields": simulation(
        m.Schlather(m.Separable(RHO, RHO)), "_screened.screened_maxima"
    ),
    "additive fields": simulation(LASTING, ADDITIVE),
    "additive fields with a nugget": simulation(
        m.BrownResnick(m.Nugget(LASTING.variogram, 0.2)), ADDITIVE
    ),
    "additive fields of low rank": simulation(
        m.SmithStorm(0.5, 0.1, 0.4, 2.0), ADDITIVE
    ),
    "given values": Case(
        conditional, ["_hitting.hitting_storms"], (2, 2), FEW_STATIONS
    ),
    "drifting fields": simulation(MOVING, "_drifting.drifting_log_maxima"),
}
RUNS = [
    (name, build)
    for name, case in CASES.items()
    for build in (available_builds() if case.every_build else [None])
]


def watch(kernel, build, monkeypatch):
    """Put a spy wherever the package holds a kernel, and return the list it fills."""
    source, name = kernel.split(".")
    dotted = ".".join(SOURCES[source].relative_to(KERNELS).with_suffix("").parts)
    if source in VECTORISED:
        module = _dispatch.load(dotted, build)
        monkeypatch.setattr(*VECTORISED[source], module)
    else:
        module = import_module(f"spatext._kernels.{dotted}")
    original, calls = getattr(module, name), []

    def spy(*args, **kwargs):
        calls.append(name)
        return original(*args, **kwargs)

    for key, holder in list(sys.modules.items()):
        if key.startswith("spatext.") and vars(holder).get(name) is original:
            monkeypatch.setattr(holder, name, spy)
    return calls


def test_every_kernel_has_a_case():
    entries = {
        f"{source.stem}.{node.name}"
        for source in SOURCES.values()
        for node in ast.parse(source.with_suffix(".pyi").read_text()).body
        if isinstance(node, ast.FunctionDef)
        or (isinstance(node, ast.ClassDef) and not node.bases)
    }
    assert entries == {kernel for case in CASES.values() for kernel in case.kernels}


@pytest.mark.parametrize(("name", "build"), RUNS)
def test_same_result_or_a_clear_refusal(name, build, monkeypatch):
    case = CASES[name]
    spies = {kernel: watch(kernel, build, monkeypatch) for kernel in case.kernels}
    for shape in case.shapes:
        X, y = make_data(*shape)
        if shape[0] < case.least[0] or shape[1] < case.least[1]:
            for layout in np.copy, all_at_once:
                # The message must name the culprit, as one from NumPy would not.
                with pytest.raises(
                    ValueError, match=r"\b(X|y|stations?|values|n_times)\b"
                ):
                    case.run(layout(X), layout(y))
            continue

        expected = case.run(X.copy(), y.copy())
        # NaN equals NaN below, so the longer records must give numbers.
        assert shape[1] < 63 or all(
            np.isfinite(each).any(axis=None) for each in expected
        )
        for label in LAYOUTS if shape in ALL_LAYOUTS else list(LAYOUTS)[-1:]:
            given = LAYOUTS[label](X), LAYOUTS[label](y)
            for calls in spies.values():
                calls.clear()
            found, where = case.run(*given), f"{label} input of shape {shape}"
            for one, other in zip(found, expected, strict=True):
                assert_array_equal(one, other, err_msg=where, strict=True)
            for after, before in zip(given, (X, y), strict=True):
                assert_array_equal(after, before, err_msg=f"{where} was changed")
            assert not all(shape) or all(spies.values()), (where, spies)
