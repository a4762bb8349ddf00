from itertools import combinations

import numpy as np
from numpy.testing import assert_allclose

from spatext.core import Ties

NAN = np.nan
RECORDS = np.array(
    [
        [0, 5, 0, 5, 5, 0, 5, 9],
        [1, 2, 2, NAN, NAN, NAN, NAN, 3],
        [NAN] * 8,
    ]
)


def test_shares_leave_out_gaps_and_chance_ties():
    ties = Ties(RECORDS)
    assert_allclose(ties.lowest, [0, 1, NAN])
    assert_allclose(ties.share(0, least=2), [3 / 8, 0, 0])
    assert_allclose(ties.share(0.5, least=2), [4 / 8, 2 / 4, 0])
    assert_allclose(ties.share(0.9, least=2), 0)
    assert_allclose(ties.share(None, least=3), [4 / 8, 0, 0])
    assert_allclose(ties.share(None, least=10), 0)


def test_share_of_pairs_agrees_with_counting():
    records = [each[~np.isnan(each)] for each in RECORDS[:2]]
    expected = [np.mean([a == b for a, b in combinations(x, 2)]) for x in records]
    assert_allclose(Ties(RECORDS).share_of_pairs(), [*expected, 0])
