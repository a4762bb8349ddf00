import numpy as np
import pytest

from spatext import FLambdaMadogramFit, empirical
from spatext.core import DistanceClasses, check_sites, cut_tiles
from spatext.independence import spatial_test
from spatext.models import BrownResnick, Power


def test_a_class_holds_its_upper_edge_despite_rounding():
    classes = DistanceClasses(np.array([0.1, 0.3, 0.6]))
    distance = np.array([0.09, 0.3 - 0.2, 0.1 + 0.2, 0.31, 0.2 + 0.4, 0.61])
    assert classes.index(distance).tolist() == [-1, 0, 0, 1, 1, 2]


def test_distances_that_differ_by_rounding_share_a_class():
    distance = np.array([0.3, 0.0, 0.1 + 0.2, 1.0])
    assert DistanceClasses.ending_at(distance).index(distance).tolist() == [1, 0, 1, 2]


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (0.1, 0), (0.1, 5e6)])
@pytest.mark.filterwarnings("ignore::spatext.exceptions.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::spatext.exceptions.InferenceWarning")
def test_a_count_means_the_same_everywhere(unit, origin):
    line = np.arange(10.0)[:, None]
    y = BrownResnick(Power(3.0, 1.0)).simulate(line, 100, random_state=0)
    X = origin + unit * line
    tables = [
        empirical.madogram(X, y, bins=3),
        spatial_test(X, y, 3, n_resamples=19, random_state=0).classes,
        FLambdaMadogramFit(bins=3).fit(X, y).results_.coefficients,
    ]
    for table in tables:
        assert table["n_pairs"].tolist() == [9 + 8 + 7, 6 + 5 + 4, 3 + 2 + 1]


def test_tiles_are_compact_and_of_equal_size():
    X = np.indices((4, 4)).reshape(2, -1).T
    sites = check_sites(X)
    assert cut_tiles(sites, 4).tolist() == (X // 2 @ [2, 1]).tolist()
    assert np.bincount(cut_tiles(sites, 3)).tolist() == [5, 5, 6]
