import json
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext.exceptions import SpatextWarning
from spatext.margins import GEVSurface, GPDSurface, GPDTail, Ranks
from spatext.models import (
    BrownResnick,
    Exponential,
    LocalRange,
    Power,
    Schlather,
    StudentCopula,
)


def _latent(correlation=None):
    return spatext.LatentVariableGEV(
        "height", correlation=correlation, n_chains=2, n_draws=10, random_state=0
    )


def _warmth():
    years = _data()[1].columns
    return pd.DataFrame({"warmth": np.linspace(0, 1, len(years)) ** 2}, years)


ESTIMATORS = {
    "pairwise": lambda: spatext.PairwiseLikelihood(margins="gev"),
    "mixture": lambda: spatext.PairwiseLikelihoodMaxMixture(
        threshold=0.7, margins=GPDTail(0.5), n_neighbors=3
    ),
    "joint_surface": lambda: spatext.PairwiseLikelihood(
        margins=GEVSurface("center(height) + C(region)", "np.log(height)", joint=True)
    ),
    "flambda": lambda: spatext.FLambdaMadogramFit(bins=4),
    "flambda_model": lambda: spatext.FLambdaMadogramFit(
        BrownResnick(Power()), bins=np.array([0, 20, 40, np.inf]), margins="gumbel"
    ),
    "space_time": lambda: spatext.SpaceTimeMadogramFit(max_lag=2, margins="frechet"),
    "extremogram": lambda: spatext.ExtremogramRegression(
        threshold=0.7, n_resamples=20, margins=Ranks(pooled=True), random_state=0
    ),
    "full": lambda: spatext.FullLikelihood(
        StudentCopula(Exponential()), fixed={"df": 5}, margins=GEVSurface("height")
    ),
    "trend": lambda: spatext.PairwiseLikelihood(
        margins=GEVSurface("station + warmth", "smooth(height, k=4)", times=_warmth())
    ),
    "joint_scaling": lambda: spatext.PairwiseLikelihood(
        margins=GEVSurface("height", joint=True, scaling="year")
    ),
    "lower_peaks": lambda: spatext.PairwiseLikelihood(
        threshold=0.6, margins=GPDSurface(0.5, "station + year", "1", tail="lower")
    ),
    "pareto": lambda: spatext.ParetoProcessFit(threshold=0.5, margins="gev"),
    "local_range": lambda: spatext.PairwiseLikelihood(
        Schlather(LocalRange(Exponential(), "height")), margins="gev"
    ),
    "latent": _latent,
    "latent_margins": lambda: spatext.PairwiseLikelihood(
        margins=_latent(Exponential(20.0))
    ),
}


@cache
def _data():
    # Simulated maxima, read from a sample so that they stay those of its predictions.
    sample = Path(__file__).with_name("version_1") / "pairwise.json"
    document = json.loads(sample.read_text())
    table = document["stations"]["table"]
    columns = zip(table["columns"]["values"], table["data"], strict=True)
    stations = pd.Index(table["rows"]["values"], name="station")
    X = pd.DataFrame({name: column["values"] for name, column in columns}, stations)
    y = pd.DataFrame(document["values"], stations, document["times"]["values"], float)
    return X, y


@cache
def _fit(kind):
    X, y = _data()
    if kind == "space_time":
        y = (1 + (y - 30) / 80) ** 10
    with warnings.catch_warnings(action="ignore", category=SpatextWarning):
        return ESTIMATORS[kind]().fit(X, y)


def _outputs(fit):
    X, y = _data()
    places = pd.concat([X[:1], X[1:3].assign(lon=[8.3, 8.4]).set_axis(["P", "Q"])])
    records = y[:3].set_axis(places.index)
    outputs = {
        "predict": fit.predict(places),
        "level": fit.predict_return_level(places, 20),
        "simulate": fit.simulate(places, 3, random_state=1),
        "score": fit.score(places[1:], records[1:]),
    }
    if isinstance(fit, spatext.LatentVariableGEV):
        return outputs | {"interval": fit.predict_return_level(places, 20, True)}
    return outputs | {
        "score": fit.score(places[1:], records[1:], max_lag=1),
        "interval": fit.predict_interval(places),
        "exceedance": fit.predict_exceedance(places, 0.9, given="Zürich"),
        "later": fit.predict_exceedance(places, 0.9, given="E", lag=1),
    }


@pytest.fixture
def data():
    X, y = _data()
    return X.copy(), y.copy()


@pytest.fixture(params=ESTIMATORS)
def kind(request):
    return request.param


@pytest.fixture
def fitted():
    """A small fit of each kind, by name. It is shared, so leave it as it is."""
    return _fit


@pytest.fixture
def outputs():
    """All that a fit to `data` predicts, at a station and two new places."""
    return _outputs
