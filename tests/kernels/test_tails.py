import mpmath as mp
import numpy as np
import pytest
from numpy.polynomial.polynomial import polyval
from numpy.testing import assert_allclose

from spatext._kernels import _tails, invert_scale


def tabulated(c, coefficients, t):
    tau = 1 / (1 + c * t)
    return tau * polyval(2 * tau - 1, coefficients)


def test_mills_ratio():
    t = np.append(np.linspace(0, 12, 97), np.geomspace(12, 1e9, 40))
    with mp.workdps(50):
        expected = [float(mp.ncdf(-s) / mp.npdf(s)) for s in map(mp.mpf, t)]
    table = _tails.normal_tail()
    assert_allclose(tabulated(table[0], table[1:], t), expected, rtol=1e-10)


@pytest.mark.parametrize("df", [0.2, 0.7, 1.0, 3.5, 12.0, 24.0, 60.0, 250.0, 1000.0])
def test_student_ratio_and_its_slope(df):
    def ratio(s, df):
        y = 1 + mp.mpf(s) ** 2
        tail = mp.betainc((df + 1) / 2, 0.5, 0, 1 / y, regularized=True) / 2
        return tail * y ** (df / 2)

    s = np.append(0, np.geomspace(0.01, 1e4, 19))
    with mp.workdps(40):
        step = mp.mpf(10) ** -18
        here, next_ = (
            np.array([ratio(t, df + d) for t in s]) for d in (0 * step, step)
        )
        log_slope = ((next_ / here - 1) / step).astype(float)
    table, end = _tails.student_tail(df), 1 + _tails._STUDENT_TAIL
    found = tabulated(table[0], table[1:end], s)
    assert_allclose(found, here.astype(float), rtol=1e-10)
    slope = tabulated(table[0], table[end:-2], s)
    assert_allclose(slope / found, log_slope, rtol=0, atol=1e-6 / (1 + df))


def test_invert_scale():
    x = np.geomspace(1e-200, 400, 200)
    with mp.workdps(250):
        expected = [float(-mp.log(1 - mp.exp(-mp.mpf(each)))) for each in x]
    assert_allclose(invert_scale(x), expected, rtol=1e-14)
