import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from scipy.stats import rankdata
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.impute import SimpleImputer
from sklearn.model_selection import HalvingGridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, RobustScaler, StandardScaler

import spatext
from spatext import PairwiseLikelihood
from spatext.core import check_new_sites, check_sites, check_values, code_doubts
from spatext.exceptions import DataWarning
from spatext.margins import GEV, GEVSurface, Gumbel, Ranks
from spatext.models import BrownResnick, Nugget, Power

RNG = np.random.default_rng(0)
X = pd.DataFrame(
    RNG.uniform([-102, 40], [-98, 42], (18, 2)),
    [f"s{i}" for i in range(18)],
    ["lon", "lat"],
)
Z = BrownResnick(Power(60.0, 1.0)).simulate(X, 60, random_state=0)
Y = pd.DataFrame(30 + 8 * np.log(Z), X.index)
RAIN = (RNG.gamma(0.4, 12, (18, 900)) * (RNG.random((18, 900)) < 0.4)).round(1)


def codes(y):
    sites = check_sites(X)
    return code_doubts(sites, check_values(y, sites))


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("given", [[8888], [-9], [777, 888], [-99, 8888]])
def test_codes_are_found(given, lazy):
    y = RAIN.copy()
    for k, code in enumerate(given):
        y[[1, 9, 9], [k, 400 + k, 800 + k]] = code
    if lazy:
        y = pytest.importorskip("dask.array").from_array(y, (5, 300))
    assert [d.split(" times")[0] for d in codes(y)] == [
        f"The value {code} occurs 3" for code in given
    ]


@pytest.mark.parametrize(
    "y",
    [
        RAIN,
        RAIN.round(-1),
        np.log(RAIN + 0.01),
        np.where(RAIN < 5, 0, RAIN),
        Y.clip(25, 40),
        -1 / np.log(rankdata(Z, axis=1) / 61),
        np.tile(Z[:1] ** 3, (18, 1)),
    ],
)
def test_sound_records_have_no_code(y):
    assert codes(y) == []


def test_fits_warn_of_a_code_and_advise_no_simpler_margins():
    y = Y.copy()
    y.iloc[2, :25] = 8888.0
    for model in Gumbel(), Ranks(), PairwiseLikelihood():
        with pytest.warns(DataWarning, match="8888 occurs 25 times"):
            model.fit(X, y)
    assert "8888" in str(model.results_.summary())
    y.iloc[2, :55] = 8888.0
    with pytest.warns(DataWarning), pytest.raises(ValueError, match="8888") as error:
        PairwiseLikelihood(margins=GEV()).fit(X, y)
    assert "gumbel" not in str(error.value)


@pytest.mark.parametrize(("kind", "bits"), [(8, 0x7FF00000000007A2), (4, 0x7F8007A2)])
def test_the_missing_value_of_r(kind, bits):
    y = Y.to_numpy().astype(f"f{kind}", order="C")
    y.view(f"u{kind}")[1, -5:] = bits
    array = check_values(y, check_sites(X)).array
    assert_array_equal(array.view("u8")[1, -5:], np.array(np.nan).view("u8"))


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_extension_types(backend):
    pytest.importorskip("pyarrow")
    y = Y.mask(Y > 60)
    tables = [t.convert_dtypes(dtype_backend=backend) for t in (X, y[::-1])]
    tables[1].index = tables[1].index.astype("string[pyarrow]")
    fits = PairwiseLikelihood().fit(*tables), PairwiseLikelihood().fit(X, y)
    assert fits[0].results_.llf == fits[1].results_.llf


@pytest.mark.parametrize(
    "names",
    [
        ("Longitude (x)", "Latitude (y)"),
        ("dec_long_va", "dec_lat_va"),
        ("geoLaenge", "geoBreite"),
        ("LON(east)", "LAT(north)"),
        ("decimalLongitude", "decimalLatitude"),
        ("Geogr. Länge", "Geogr. Breite"),
        ("LONGITUD", "LATITUD"),
        ("Długość geograficzna", "Szerokość geograficzna"),
    ],
)
def test_degrees_under_other_names(names):
    sites = check_sites(X.set_axis(names, axis=1).iloc[:, ::-1].assign(lat_error=1))
    assert (sites.metric, sites.coordinate_columns) == ("great_circle", names)


def test_summaries_name_the_metric():
    with pytest.warns(DataWarning, match="look like degrees"):
        fit = PairwiseLikelihood().fit(X.set_axis(["a", "b"], axis=1), Y)
    for each in fit, spatext.from_json(fit.to_json()):
        text = str(each.results_.summary())
        assert text.count("Euclidean, in the unit") == text.count("like degrees") == 1
    assert check_sites(X.set_axis(["x_km", "y_km"], axis=1)).notes() == [
        "Distances are Euclidean, in km."
    ]


@pytest.mark.parametrize(
    ("training", "given", "seen"),
    [
        ([-102, -98], 259.5, -100.5),
        ([258, 262], -100.5, 259.5),
        ([-5, 5], 354, -6),
        ([175, 185], -178, 182),
        ([175, -175], 182, -178),
        ([355, 5], -2, 358),
    ],
)
def test_new_places_take_the_training_convention(training, given, seen):
    like = check_sites(pd.DataFrame({"lon": training, "lat": 0}))
    for new in pd.DataFrame({"lon": [given], "lat": 0}), [[given, 0]]:
        assert check_new_sites(new, like).table["lon"].item() == seen


def test_a_formula_over_a_jump_in_longitude_warns():
    with pytest.warns(DataWarning, match="jumps by 360"):
        GEVSurface("lon").fit(X.assign(lon=(X["lon"] + 100) % 360), Y)


def test_two_labels_at_one_place():
    places, y = X.copy(), Y.copy()
    places.iloc[1] = places.iloc[0]
    y.iloc[0, :30] = y.iloc[1, 30:] = np.nan
    model, fixed = BrownResnick(Nugget(Power())), {"variogram__nugget": 0.1}
    with pytest.warns(DataWarning, match="'s0' and 's1' are at one place"):
        PairwiseLikelihood(model, fixed=fixed).fit(places, y)


def test_a_pipeline_that_loses_the_labels_warns():
    pipeline = make_pipeline(SimpleImputer(), PairwiseLikelihood())
    with pytest.warns(DataWarning, match="matched by position"):
        pipeline.fit(X, Y)


@pytest.mark.parametrize("scaler", [StandardScaler, MinMaxScaler, RobustScaler])
def test_a_pipeline_that_rescales_the_places_warns(scaler):
    pipeline = make_pipeline(scaler(), PairwiseLikelihood())
    with pytest.warns(DataWarning, match="rescaled"):
        pipeline.set_output(transform="pandas").fit(X, Y)


def test_default_indexes_under_cross_validation():
    expected = cross_val_score(PairwiseLikelihood(), X, Y, cv=3)
    for data in (X.reset_index(drop=True), Y), (X, Y.reset_index(drop=True)):
        with pytest.warns(DataWarning, match="by position"):
            scores = cross_val_score(PairwiseLikelihood(), *data, cv=3)
        np.testing.assert_allclose(scores, expected)


def test_halving_search():
    grid, cv = {"threshold": [None, 0.5]}, spatext.SpatialBlockKFold(2)
    search = HalvingGridSearchCV(PairwiseLikelihood(), grid, cv=cv, min_resources=18)
    assert search.fit(X, Y).best_score_ > 0
