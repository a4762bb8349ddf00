import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatext.margins import GEVSurface

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.uniform(1, 100, (12, 2)), columns=["x", "y"])
X = X.assign(region=["n", "s", "w"] * 4, coast=X.x > 40, zone=[1, 2] * 6)
Y = rng.gumbel(X[["x"]] / 10, 1, (12, 60))


def levels(margins, places=None):
    return margins.return_level(50, X=places).level.to_numpy()


@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow", "category"])
def test_extension_types_give_the_levels_of_numpy_types(backend):
    if backend == "category":
        table = X.astype(dict.fromkeys(["region", "coast", "zone"], "category"))
    else:
        if backend == "pyarrow":
            pytest.importorskip("pyarrow")
        table = X.convert_dtypes(dtype_backend=backend)
    formula = "x + region + coast + C(zone)"
    plain, other = (GEVSurface(formula).fit(each, Y) for each in (X, table))
    one = X[1:2].astype({"region": "category", "zone": "category"})
    for margins in (plain, other):
        for places in (X[1:2], table[1:2], one):
            assert_allclose(levels(margins, places), levels(plain)[1:2], rtol=1e-6)
        with pytest.raises(ValueError, match="no training station has"):
            levels(margins, one.assign(region=pd.Categorical(["e"])))


@pytest.mark.parametrize("name", ["x", "region", "coast"])
def test_a_missing_covariate_of_an_extension_type_is_named(name):
    table = X.convert_dtypes()
    table.loc[3, name] = pd.NA
    with pytest.raises(ValueError, match=f"{name!r} .* is missing"):
        GEVSurface(name).fit(table, Y)


@pytest.mark.parametrize(
    "formula",
    [
        "x.rank()",
        "np.cumsum(x)",
        "x.groupby(region).transform('mean')",
        "np.arange(12)",
    ],
)
def test_a_formula_that_sees_other_rows_holds_at_the_stations_alone(formula):
    margins = GEVSurface(formula).fit(X, Y)
    for rows in (slice(None), slice(3, 4), slice(None, None, -1)):
        assert_allclose(levels(margins, X[rows]), levels(margins)[rows])
    for places in (X.assign(x=X.x + 0.5), X[:1].assign(x=50.0)):
        with pytest.raises(ValueError, match="depends on the other rows"):
            levels(margins, places)


@pytest.mark.parametrize(
    "formula",
    [
        "I(x - np.mean(x))",
        "I(x / x.max())",
        "center(x - x.min())",
        "I((-x).mean() ** 2 * x)",
    ],
)
def test_a_summary_is_that_of_the_training_stations(formula):
    margins, places = GEVSurface(formula).fit(X, Y), X[:2].assign(x=[50.0, 120.0])
    assert f"location__{formula}" in margins.coef_
    plain = GEVSurface("x").fit(X, Y)
    assert_allclose(levels(margins, places), levels(plain, places), 1e-6)


@pytest.mark.parametrize(
    "formula", ["center(x)", "standardize(np.log(x))", "cr(x, df=3) - 1", "x.clip(9)"]
)
def test_other_formulas_give_one_level_in_any_company(formula):
    margins, places = GEVSurface(formula).fit(X, Y), X.assign(x=X.x + 0.5)
    assert_allclose(levels(margins, places[:1]), levels(margins, places)[:1])
