"""Pairwise likelihood in plain NumPy and SciPy: the peer where R is absent."""

import numpy as np
from scipy import optimize, special, stats
from scipy.spatial.distance import pdist


def brown_resnick(theta, h, z1, z2):
    a = np.sqrt(2 * (h / np.exp(theta[0])) ** np.exp(theta[1]))
    d = a / 2 + np.log(z2 / z1) / a
    cross = np.exp(-d * d / 2) / np.sqrt(2 * np.pi) * z2 / a
    return special.ndtr(d), special.ndtr(a - d), cross


def extremal_t(theta, h, z1, z2):
    scale, smoothness, df = np.exp(theta)
    rho = np.exp(-((h / scale) ** smoothness))
    b, power = np.sqrt((df + 1) / (1 - rho**2)), (z2 / z1) ** (1 / df)
    t1, t2 = b * (power - rho), b * (1 / power - rho)
    cross = stats.t.pdf(t1, df + 1) * b * power * z2 / df
    return special.stdtr(df + 1, t1), special.stdtr(df + 1, t2), cross


def schlather(theta, h, z1, z2):
    rho = np.exp(-((h / np.exp(theta[0])) ** np.exp(theta[1])))
    root = np.sqrt(z1**2 - 2 * rho * z1 * z2 + z2**2)
    cross = (1 - rho**2) * (z1 * z2) ** 2 / (2 * root**3)
    return (1 + (z2 - rho * z1) / root) / 2, (1 + (z1 - rho * z2) / root) / 2, cross


def fit(family, X, z):
    """Return the log-likelihood and the sandwich errors of the log parameters."""
    first, second = np.triu_indices(len(X), 1)
    h, z1, z2 = pdist(X)[:, None], z[first], z[second]

    def by_time(theta):
        l1, l2, cross = family(theta, h, z1, z2)
        terms = np.log(l1 * l2 + cross) - l1 / z1 - l2 / z2 - 2 * np.log(z1 * z2)
        return terms.sum(axis=0)

    start = np.log([np.median(h), 1.0, 2.0][: 3 if family is extremal_t else 2])
    found = optimize.minimize(
        lambda theta: -by_time(theta).sum() / z1.size,
        start,
        method="L-BFGS-B",
        tol=1e-12,
    )
    scores = optimize.approx_fprime(found.x, by_time, 1e-6)
    hessian = optimize.approx_fprime(
        found.x, lambda t: optimize.approx_fprime(t, by_time, 1e-5).sum(axis=0), 1e-3
    )
    inverse = np.linalg.inv(hessian)
    return -found.fun * z1.size, np.sqrt(np.diag(inverse @ scores.T @ scores @ inverse))
