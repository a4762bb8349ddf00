"""Fields at many points: from batches of Gaussian draws, and on grids."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

from spatext import models as m
from spatext.core import check_sites
from spatext.models.simulation import _circulant, _grid, _processes

CELLS = np.indices((7, 6)).reshape(2, -1).T * [1.0, 1.5]
HOLED = np.random.default_rng(0).permutation(np.delete(CELLS, [8, 9, 20, 41], axis=0))
MODELS = [
    m.BrownResnick(m.Power(3.0, 1.0)),
    m.BrownResnick(m.Power(4.0, 1.9)),
    m.BrownResnick(m.Nugget(m.Anisotropic(m.Power(6.0, 1.2), 3.0, 30.0), 0.1)),
    m.GeometricGaussian(m.Exponential(3.0), 2.0),
    m.IsotropicSmith(5.0),
    m.Schlather(m.Exponential(2.0)),
    m.ExtremalT(m.Anisotropic(m.Exponential(3.0), 2.0, 60.0), 3.0),
]


@pytest.fixture(params=["grid", "matrix"])
def sampler(request, monkeypatch):
    """The samplers of large fields, at a size that can be checked."""
    monkeypatch.setattr(_circulant, "_COST_RATIO", 0)
    monkeypatch.setattr(_processes, "_LARGE", 0)
    if request.param == "grid":
        monkeypatch.setattr(_grid, "_FEWEST", 0)

    def make(model):
        found = model._sampler(check_sites(HOLED))
        assert found.field if request.param == "grid" else found._large
        return found

    return make


def assert_law(model, z):
    """Each margin, each pair's cdf off the diagonal, and the maximum of all."""
    n, (first, second) = z.shape[1], np.triu_indices(len(z), 1)
    assert abs(np.exp(-1 / z).mean(axis=1) - 0.5).max() < 4.5 / np.sqrt(12 * n)
    p = model.cdf(1, 2.5, HOLED[second] - HOLED[first])
    seen = ((z[first] <= 1) & (z[second] <= 2.5)).mean(axis=1)
    assert (abs(seen - p) < 4.5 * np.sqrt(p * (1 - p) / n)).all()
    theta = model.group_coefficients(HOLED, random_state=0).estimate.iloc[0]
    assert abs(theta * np.mean(1 / z.max(axis=0)) - 1) < 5 / np.sqrt(n)


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_fields_have_the_law(sampler, model):
    assert_law(model, sampler(model).simulate(5000, np.random.default_rng(0)))


@pytest.mark.parametrize("model", MODELS[::6], ids=repr)
def test_fields_through_a_random_value_have_the_law(sampler, model):
    rng = np.random.default_rng(0)
    points, z = rng.integers(len(HOLED), size=5000), 1 / rng.exponential(size=5000)
    fields = sampler(model).given_one(points, z, rng)
    assert_allclose(fields[points, range(5000)], z)
    assert_law(model, fields)


@pytest.mark.parametrize("model", MODELS[:5], ids=repr)
def test_the_embedding_has_the_semivariogram(model, monkeypatch):
    monkeypatch.setattr(_circulant, "_COST_RATIO", 0)
    lattice, structure = _circulant.Lattice.of(CELLS), model._storm[0]
    embedding = _circulant.embed_variogram(structure, lattice, _grid._stretch(model))
    covariance, (i, j) = np.fft.fft2(embedding.amplitudes**2).real, np.indices((42, 42))
    apart = embedding.cells[i] - embedding.cells[j]
    plane = ((embedding.slopes[i] - embedding.slopes[j]) ** 2).sum(axis=-1) / 2
    found = covariance[0, 0] - covariance[apart[..., 0], apart[..., 1]] + plane
    assert_allclose(
        found, _circulant.at_vectors(structure, CELLS[i] - CELLS[j]), atol=1e-8
    )


def test_a_large_grid_needs_no_matrix_and_no_number_of_threads():
    X, model = (
        np.indices((160, 160)).reshape(2, -1).T,
        m.BrownResnick(m.Power(400.0, 1.0)),
    )
    with threadpool_limits(1):
        z = model.simulate(X, 1, random_state=0)
    with threadpool_limits(2):
        assert_array_equal(model.simulate(X, 1, random_state=0), z)
    steps = np.diff(np.log(z).reshape(160, 160))
    assert_allclose(steps.var(), 2 / 400, rtol=0.1)
