import numpy as np
import pytest
from scipy import integrate, special

from spatext.models import BrownResnick, Inverted, MaxMixture, Power, mixture_madogram

POWERS = [0.5, 1, 1.5, 3]


@pytest.mark.parametrize("a", [0, 0.3, 0.75, 1])
def test_agrees_with_simulation(a):
    model = MaxMixture(
        BrownResnick(Power(1, 1)), Inverted(BrownResnick(Power(4, 1))), a
    )
    u = np.exp(-1 / model.simulate([[0, 0], [1, 0]], 100_000, random_state=0))
    theta = 2 * special.ndtr(np.sqrt([1 / 2, 1 / 8]))
    for power in POWERS:
        draws = np.abs(u[0] ** power - u[1] ** power) / 2
        error = draws.std() / np.sqrt(draws.size)
        assert abs(mixture_madogram(a, *theta, power) - draws.mean()) < 4 * error


@pytest.mark.parametrize("power", POWERS)
def test_edges(power):
    theta = np.linspace(1, 2, 6)
    stable = power / (power + 1) * (theta - 1) / (power + theta)
    beta = special.beta(power, theta)
    inverted = 1 / (1 + power) - power * theta / (power + theta) * beta
    assert mixture_madogram(1, theta, 1.3, power) == pytest.approx(stable, abs=1e-14)
    assert mixture_madogram(0, 1.3, theta, power) == pytest.approx(inverted, abs=1e-14)


@pytest.mark.parametrize("gap", [0.5, 1e-2, 1e-4, 1e-6, 1e-9, 1e-12, 1e-15])
@pytest.mark.parametrize("theta_y", [1, 1.05, 1.7])
def test_stays_accurate_as_a_nears_one(gap, theta_y):
    def diagonal(u):
        tail = -np.expm1(gap * np.log(u))
        return u ** ((1 - gap) * 1.4) * (1 - 2 * tail + tail**theta_y)

    area = integrate.quad(lambda u: 3 * u**2 * (u - diagonal(u)), 0, 1, epsabs=1e-13)
    value = mixture_madogram(1 - gap, 1.4, theta_y, 3)
    assert value == pytest.approx(area[0], abs=1e-11)
