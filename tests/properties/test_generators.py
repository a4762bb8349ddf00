"""A Generator's state decides every draw, also where streams are spawned from it."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import spatext
from spatext.models import BrownResnick, Power, SpaceTimePower
from spatext.utils import check_generator

pytestmark = pytest.mark.filterwarnings("ignore::spatext.exceptions.SpatextWarning")

X = np.indices((3, 3)).reshape(2, -1).T
Y = BrownResnick(SpaceTimePower(0.4, 1.0, 0.4, 1.0)).simulate(X, 60, random_state=0)


def grid(rng):
    cells = np.indices((90, 90)).reshape(2, -1).T
    return BrownResnick(Power(30.0, 1.0)).simulate(cells, 1, rng)


def bands(rng):
    table = spatext.empirical.madogram(X, Y, n_permutations=39, random_state=rng)
    return table.select_dtypes(float).to_numpy()


def chains(rng):
    latent = spatext.LatentVariableGEV(n_chains=2, n_draws=20, random_state=rng)
    return latent.fit(X, np.log(Y)).results_.params.to_numpy()


def restored():
    bits = np.random.PCG64()
    bits.state = np.random.PCG64(1).state
    return np.random.Generator(bits)


@pytest.mark.parametrize("draw", [grid, bands, chains])
def test_equal_states_give_equal_results_and_are_used_up(draw):
    first = draw(rng := restored())
    assert_array_equal(draw(restored()), first)
    assert not np.array_equal(draw(rng), first, equal_nan=True)


@pytest.mark.parametrize(
    "make",
    [lambda: np.random.PCG64(1).jumped(), lambda: np.random.Philox(key=1)],
    ids=["jumped", "keyed"],
)
def test_children_follow_the_state_in_another_process_too(make):
    here = check_generator(np.random.Generator(make()))
    sent = pickle.loads(pickle.dumps(check_generator(make())))
    draws = [[child.random() for child in rng.spawn(2)] for rng in (here, sent)]
    assert draws[0] == draws[1]
    assert draws[0][0] != draws[0][1]


def test_the_stream_itself_is_the_callers():
    rng, expected = np.random.default_rng(0), np.random.default_rng(0).random(2)
    assert_array_equal([check_generator(rng).random(), rng.random()], expected)
