import json

import numpy as np
import pandas as pd
import pytest

import spatext
from spatext.margins import GEVSurface


@pytest.fixture(scope="module")
def text():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.uniform(0, 100, (8, 2)), columns=["x", "y"])
    X = X.assign(r="ab", long="a" * 1001).convert_dtypes()
    fit = spatext.PairwiseLikelihood(margins=GEVSurface("x"))
    y = np.log(
        spatext.models.Smith(900, 0, 900).simulate(X[["x", "y"]], 40, random_state=0)
    )
    return fit.set_params(coordinates=["x", "y"]).fit(X, y).to_json()


# Each is just past its limit, so that a lost guard fails a test and not the machine.
@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("x" + " " * 10_000, "10,000 characters"),
        ("*".join("abcdefghij"), "1,000 terms"),
        ("(a + b + c + d + e + f + g + h + i + j)**99", "1,000 terms"),
        (":".join(f"I(x + {k})" for k in range(7)), "6 factors"),
        ("C(x):C(y):C(x + 1):C(y + 1)", "2,000 columns"),
        ("I(r * 9)", "arithmetic on a column of text"),
        ("I(9 * I(r + r))", "arithmetic on a column of text"),
        ("I(r % x)", "arithmetic on a column of text"),
        ("long", "1,000 characters in a level"),
        ("np.power(10**19, 2)", "as a float"),
        ("I(" + "-" * 9000 + "x)", "too deeply nested"),
    ],
    ids=lambda text: text[:20],
)
def test_a_costly_formula_is_refused(formula, cause, text):
    document = json.loads(text)
    document["margins"]["arguments"]["location"] = formula
    with pytest.raises(ValueError, match=cause):
        spatext.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        (
            [{"labels": {"type": "range", "start": 0, "stop": 9000, "step": 1}}] * 9,
            "ranges pass the limit",
        ),
        ({"array": [["a" * 1001, ""]]}, "limit of 1,000 characters"),
    ],
)
def test_a_costly_argument_is_refused(value, cause, text):
    document = json.loads(text)
    document["estimator"]["arguments"]["coordinates"] = value
    with pytest.raises(ValueError, match=cause):
        spatext.from_json(json.dumps(document))
