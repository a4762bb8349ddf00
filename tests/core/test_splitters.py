import numpy as np
import pandas as pd
import pytest
from sklearn.cluster import KMeans

from spatext import SpatialBlockKFold

SCATTER = np.random.default_rng(0).uniform(0, 100, (103, 2))
GRID = np.indices((10, 10)).reshape(2, -1).T


def folds(X, *args, **options):
    fold = np.full(len(X), -1)
    for k, (train, test) in enumerate(SpatialBlockKFold(*args, **options).split(X)):
        assert sorted([*train, *test]) == list(range(len(X)))
        assert (fold[test] == -1).all()
        fold[test] = k
    return fold


@pytest.mark.parametrize("X", [SCATTER, GRID])
@pytest.mark.parametrize("n_splits", [2, 5, 7])
def test_blocks_are_equal_and_about_as_compact_as_k_means(X, n_splits):
    fold = folds(X, n_splits)
    assert np.ptp(np.bincount(fold, minlength=n_splits)) <= 1
    within = sum(X[fold == k].var(axis=0).sum() for k in fold)
    assert within < 1.3 * KMeans(n_splits, random_state=0).fit(X).inertia_


@pytest.mark.parametrize("X", [SCATTER, GRID])
@pytest.mark.parametrize("seed", [None, 3])
def test_order_and_units_do_not_matter(X, seed):
    order = np.random.default_rng(1).permutation(len(X))
    moved = folds(X[order] * 0.3048 + 1e4, random_state=seed)
    np.testing.assert_array_equal(moved, folds(X, random_state=seed)[order])


def test_seeds_give_other_blocks():
    one, other = (folds(SCATTER, random_state=seed) for seed in (0, 1))
    assert len(set(zip(one, other, strict=True))) > 5


def test_date_line_and_covariates():
    X = pd.DataFrame({"lat": 0, "lon": [179, -179, 2, -2], "z": [0, 9e3, 0, 9e3]})
    fold = folds(X, 2)
    assert fold[0] == fold[1] != fold[2] == fold[3]


def test_stations_at_one_place_stay_together():
    X = np.repeat(SCATTER[:4], [9, 1, 1, 2], axis=0)
    assert sorted(np.bincount(folds(X, 4))) == [1, 1, 2, 9]
    with pytest.raises(ValueError, match="4 distinct places"):
        folds(X, 5)
    with pytest.raises(ValueError, match="at least 2"):
        SpatialBlockKFold(1)
