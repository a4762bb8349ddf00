import json
from functools import reduce
from operator import getitem
from pathlib import Path

import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

import spatext
from spatext.margins import GEVSurface
from spatext.storage._formulas import check_formula

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")

MODEL = spatext.models.Smith(1.5, 0.0, 2.0).to_json()
COLUMNS = pd.DataFrame({"lon": [7.0], "lat": 47.0, "height (m)": 1.0, "region": "n"})


def edited(text, path, value):
    document = json.loads(text)
    reduce(getitem, path[:-1], document)[path[-1]] = value
    return json.dumps(document)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" \n", "empty"),
        (Path("fit.json"), "Read a file first"),
        ("fit.json", "not JSON: it begins 'fit.json'"),
        (b"\x80\x04\x95", "not JSON"),
        ("[" * 100_000, "not JSON"),
        ("[1, 2]", "not a stored model or fit"),
        ('{"type": "FeatureCollection"}', "not a stored model or fit"),
        (MODEL[:-20], "truncated"),
        (MODEL.replace("1.5", "NaN"), "NaN is not a JSON number"),
        (edited(MODEL, ["version"], 3), "version 3, from a newer.*Upgrade"),
        (edited(MODEL, ["version"], "1"), "its version is '1'"),
        (edited(MODEL, ["kind"], None), "its kind is None"),
        (MODEL.replace("Smith", "pathlib.Path"), "no class 'pathlib.Path'"),
        (MODEL.replace("1.5", "-1.5"), "damaged in 'model': cov11"),
        (MODEL.replace("cov12", "cov21"), "damaged in 'model'.*cov21"),
        (MODEL.replace("arguments", "x"), "'arguments' is missing"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_bad_texts_name_their_cause(text, cause):
    for read in (spatext.from_json, spatext.models.from_json):
        with pytest.raises(ValueError, match=cause):
            read(text)


@pytest.mark.parametrize(
    ("name", "path", "value", "cause"),
    [
        ("pairwise", ["values", 0], [1.0], "'values' is not a regular table"),
        ("pairwise", ["values", 0, 0], "inf", "infinite value"),
        ("pairwise", ["times", "values"], [1, 2], "'values' has the shape"),
        ("pairwise", ["stations", "coordinates"], [0, 9], "does not fit the table"),
        ("pairwise", ["stations", "metric"], "taxi", "metric 'taxi'"),
        ("pairwise", ["margins", "fitted", "params", 0, 1], -1, "scale is not pos"),
        ("pairwise", ["results", "params", 0], 1.0, "range is 1.0 here"),
        ("pairwise", ["model", "arguments"], {}, "has no value for"),
        ("pairwise", ["estimator"], json.loads(MODEL)["model"], "not an estimator"),
        ("full", ["margins", "arguments", "location"], "lon", "have the terms"),
        ("latent", ["posterior", "fields", "shape", "grid_row", 0], 99, "not a row"),
    ],
)
def test_a_damaged_fit_names_the_field(name, path, value, cause, fitted):
    with pytest.raises(ValueError, match=f"damaged in .*{cause}"):
        spatext.from_json(edited(fitted(name).to_json(), path, value))


@pytest.mark.parametrize("name", ["pairwise", "flambda", "latent"])
def test_no_field_can_go_missing(name, fitted):
    document = json.loads(fitted(name).to_json())
    parts = [document.get(key, {}) for key in ("stations", "results", "posterior")]
    for part in [document, document.get("margins", {}).get("fitted", {}), *parts]:
        # The first release's latent fits lack the second.
        for key in part.keys() - {"library_version", "allows_for_dependence"}:
            value = part.pop(key)
            with pytest.raises(ValueError, match=key):
                spatext.from_json(json.dumps(document))
            part[key] = value


def test_only_fits_are_stored_as_fits(fitted):
    with pytest.raises(ValueError, match="holds a whole fit"):
        spatext.models.from_json(fitted("pairwise").to_json())
    for estimator in (spatext.PairwiseLikelihood(), spatext.LatentVariableGEV()):
        with pytest.raises(NotFittedError):
            estimator.to_json()


@pytest.mark.parametrize(
    "text",
    [
        "0 + C(region) + lon:lat",
        "(lon + lat)**2 - 1",
        "I(lon * 10**-30) + I(region + region) + C(lat > 47):region",
        "I(lon**2 / 10**3) + np.log(Q('height (m)') + 1)",
        "center(lon) * standardize(sqrt(lat)) + np.cos(lat * np.pi / 180)",
        "np.maximum(lon, -2.5) + I(region == 'n') + I(lat > 47)",
    ],
)
def test_ordinary_formulas_pass(text):
    assert check_formula("location", text, COLUMNS) is None


@pytest.mark.parametrize(
    "text",
    [
        "print(lon)",
        "lon.mean()",
        "I(lon.values)",
        "np.load(lon)",
        "np.log(lon, out=lat)",
        "np.log(lon, lat)",
        "I(np)",
        "Q('np')",
        "Q(region)",
        "I(lon[0])",
        "I([k for k in lon])",
        "I((lambda: 1)())",
        "I(f'{lon}')",
        "I(9**9**9)",
        "lon ~ lat",
        "I(lon",
        "lon $ lat",
        None,
    ],
)
def test_other_formulas_are_refused(text):
    with pytest.raises(ValueError, match=r"location formula .* is not allowed"):
        check_formula("location", text, COLUMNS)


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("full", ["margins", "arguments", "scale"]),
        ("full", ["estimator", "arguments", "margins", "arguments", "scale"]),
        ("latent", ["estimator", "arguments", "shape"]),
        ("latent", ["posterior", "fields", "log_scale", "formula"]),
        ("latent_margins", ["margins", "fitted", "fields", "shape", "formula"]),
    ],
)
def test_a_formula_is_checked_before_it_is_evaluated(name, path, fitted, capsys):
    text = edited(fitted(name).to_json(), path, "I(print('evaluated') or height)")
    with pytest.raises(ValueError, match="is not allowed"):
        spatext.from_json(text)
    assert not capsys.readouterr().out


def test_a_formula_that_would_not_load_is_not_stored(data):
    margins = GEVSurface("I(height - height.mean())")
    fit = spatext.PairwiseLikelihood(margins=margins).fit(*data)
    with pytest.raises(ValueError, match=r"height\.mean.*a column of X"):
        fit.to_json()
