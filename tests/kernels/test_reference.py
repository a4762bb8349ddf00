"""Textbook distribution functions, differentiated numerically at 400 digits."""

from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from spatext import models

TABLE = pd.read_csv(Path(__file__).with_name("bivariate.csv"))


@pytest.mark.usefixtures("build")
@pytest.mark.parametrize("text", TABLE.model.unique())
def test_reference_rows(text):
    model, rows = eval(text, vars(models).copy()), TABLE[TABLE.model == text]
    arguments = rows.z1, rows.z2, rows.h
    assert_allclose(model.cdf(*arguments), rows.cdf, rtol=1e-9)
    assert_allclose(model.logpdf(*arguments), rows.logpdf, rtol=0, atol=1e-8)
