"""Prepare and run the chains of the latent model; see the kernel for their moves."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from joblib import parallel_config

from spatext._kernels import LatentChain, latent_log_likelihood
from spatext.methods.latent._fields import JITTER, Correlations
from spatext.utils import Floats, Integers, Runner

# Of one value, by location, log scale and shape, at the standard Gumbel law.
_INFORMATION = np.array(
    [[1.0, -0.4228, 0.4118], [-0.4228, 1.8237, 0.3325], [0.4118, 0.3325, 2.4236]]
)
_PILOT_ROUNDS, _PILOT_DRAWS = 2, 30
_SEGMENT = 25


class Draws(NamedTuple):
    """Draws along the leading axes, then location, log scale and shape."""

    fields: Floats
    points: Integers
    sds: Floats


class Quadratic(NamedTuple):
    """An approximation of each station's log-likelihood."""

    centre: Floats
    slope: Floats
    information: Floats


class Target:
    """A posterior, laid out for the kernel."""

    def __init__(
        self,
        values: Floats,
        designs: list[Floats],
        varying: list[bool],
        prior_sd: Floats,
        quadratic: Quadratic,
        matrix_at: Callable[[int], Floats],
        axes: list[int],
    ) -> None:
        n, n_points = len(values), int(np.prod(axes))
        self.values, self.prior_sd = values, prior_sd
        self.centre, self.slope, self.information = map(np.ascontiguousarray, quadratic)
        self.root = np.sqrt(np.einsum("ikk->ki", self.information), order="C")
        self.axes = np.array(axes, dtype=np.intp)
        self.n_terms = np.array([design.shape[1] for design in designs], dtype=np.intp)
        self.rank = np.where(varying, n, self.n_terms).astype(np.intp)
        self.bases = np.zeros((3, n_points, n, n))
        self.eigenvalues = np.zeros((3, n_points, n))
        self.ridge = np.zeros((3, n_points))
        frames = [
            np.linalg.qr(root[:, None] * design, mode="complete").Q.T
            for root, design in zip(self.root, designs, strict=True)
        ]
        for point in range(n_points):
            matrix = matrix_at(point)
            for k, (frame, p) in enumerate(zip(frames, self.n_terms, strict=True)):
                self.bases[k, point, :p] = frame[:p]
                if varying[k]:
                    contrasts = frame[p:] * self.root[k]
                    sizes, vectors = np.linalg.eigh(contrasts @ matrix @ contrasts.T)
                    least = JITTER * self.root[k].min() ** 2 / 2  # but for rounding
                    self.bases[k, point, p:] = vectors.T @ frame[p:]
                    self.eigenvalues[k, point, p:] = np.maximum(sizes, least)
                    self.ridge[k, point] = np.log(sizes.mean()) / 2

    def start(self, rng: np.random.Generator) -> LatentChain:
        """A chain from dispersed covariances, with fields that suit them."""
        point = rng.integers(self.bases.shape[1], size=3)
        sd = self.prior_sd * np.exp(rng.uniform(-1.5, 0.5, 3))
        fields = np.empty_like(self.centre)
        for k, root in enumerate(self.root):
            basis = self.bases[k, point[k]]
            share = sd[k] ** 2 * self.eigenvalues[k, point[k]]
            share /= 1 + share
            share[: self.n_terms[k]] = 1
            mean = share * (basis @ (root * self.centre[k] + self.slope[k] / root))
            noise = np.sqrt(share) * (basis @ rng.standard_normal(len(root)))
            fields[k] = (mean + noise) @ basis / root
        # A shape nearer to zero moves the end points well clear of the values.
        for _ in range(60):
            if np.isfinite(
                latent_log_likelihood(self.values, fields * [[1], [1], [1.5]])[0]
            ):
                return LatentChain(self, fields, point, sd, rng)
            fields[2] *= 0.7
        raise ValueError(
            "LatentVariableGEV found no start at which every value is possible. Look "
            "for a wild value or a code for missing in y, and keep an intercept in "
            "each formula."
        )


def sample(
    values: Floats,
    designs: list[Floats],
    varying: list[bool],
    among: Correlations,
    n_chains: int,
    n_draws: int,
    runner: Runner,
    rng: np.random.Generator,
) -> tuple[Draws, Floats]:
    """Draws by chain, and each station's information about its parameters."""
    quadratic, prior_sd = first_guess(values)
    model = values, designs, varying, prior_sd
    axes = among.grid.nunique().tolist()
    for point in range(len(among.grid)):
        among.factor(point)
    middle = among[np.arange(len(among.grid)).reshape(axes)[*(n // 2 for n in axes)]]
    n_warmup = max(n_draws // 3, 100)
    with runner.progress(n_chains * (n_warmup + n_draws), "Sampling") as bar:
        for _ in range(_PILOT_ROUNDS):
            pilot = Target(*model, quadratic, lambda _: middle, []).start(rng)
            pilot.run(_PILOT_DRAWS, True)
            quadratic = _expand(values, pilot.run(_PILOT_DRAWS, True)[0])
        target = Target(*model, quadratic, among.__getitem__, axes)
        # The kernel releases the GIL, so threads can share the bases and the bar.
        with parallel_config(require="sharedmem"):
            shared = target, n_warmup, n_draws, bar.update
            quiet = Runner(runner.n_jobs, verbose=False)
            chains = quiet.map(_run, rng.spawn(n_chains), *shared, label="Chains")
    return Draws(*map(np.array, zip(*chains, strict=True))), quadratic.information


def first_guess(values: Floats) -> tuple[Quadratic, Floats]:
    """Gumbel laws by moments, and the prior means of the fields' sds."""
    count = (~np.isnan(values)).sum(axis=1)
    scale = np.nanstd(values, axis=1) * np.sqrt(6) / np.pi
    typical = np.median(scale[scale > 0])
    # A short record borrows three values' worth from the others.
    scale = np.sqrt((count * scale**2 + 3 * typical**2) / (count + 3))
    location = np.nanmean(values, axis=1) - np.euler_gamma * scale
    centre = np.array([location, np.log(scale), np.zeros_like(scale)])
    unit = _units(values, centre)
    information = _INFORMATION * unit[:, :, None] * unit[:, None]
    prior_sd = np.maximum(centre.std(axis=1), [typical, 0.3, 0.1])
    return Quadratic(centre, np.zeros_like(centre), information), prior_sd


def _units(values: Floats, fields: Floats) -> Floats:
    """The order of the root of each station's information, of shape (n, 3)."""
    unit = np.sqrt((~np.isnan(values)).sum(axis=1))[:, None] * np.ones(3)
    unit[:, 0] *= np.exp(-fields[1])
    return unit


def _expand(values: Floats, draws: Floats) -> Quadratic:
    """The slope and the curvature of the log-likelihood, averaged over draws."""
    centre = draws.mean(axis=0)
    unit = _units(values, centre)
    slope, curvature = np.zeros_like(centre), np.zeros((len(values), 3, 3))
    for fields in draws:
        gradient = latent_log_likelihood(values, fields)[1]
        slope += gradient / len(draws)
        for k in range(3):
            moved = fields.copy()
            moved[k] += 1e-3 / unit[:, k]
            height, there = latent_log_likelihood(values, moved)
            change = (gradient - there).T / unit / 1e-3
            curvature[:, k] += change if np.isfinite(height) else _INFORMATION[k]
    sizes, vectors = np.linalg.eigh((curvature + curvature.mT) / (2 * len(draws)))
    vectors *= unit[:, :, None]
    information = vectors * np.maximum(sizes, 0.1)[:, None] @ vectors.mT
    return Quadratic(centre, slope, information)


def _run(
    rng: np.random.Generator,
    target: Target,
    n_warmup: int,
    n_draws: int,
    advance: Callable[[int], object],
) -> Draws:
    chain, kept = target.start(rng), []
    for total, tune in [(n_warmup, True), (n_draws, False)]:
        for done in range(0, total, _SEGMENT):
            segment = chain.run(min(_SEGMENT, total - done), tune)
            advance(len(segment[0]))
            if not tune:
                kept.append(segment)
    return Draws(*map(np.concatenate, zip(*kept, strict=True)))


def refit_step(
    designs: list[Floats], factors: list[Floats], information: Floats, slope: Floats
) -> Floats:
    """The Newton step of the fields when the log-likelihood's slope changes.

    A field is its design times free coefficients, plus its factor times white noise.
    """
    roots = [
        np.hstack([np.linalg.qr(design).Q, factor])
        for design, factor in zip(designs, factors, strict=True)
    ]
    hessian = np.block(
        [
            [(a.T * information[:, k, m]) @ b for m, b in enumerate(roots)]
            for k, a in enumerate(roots)
        ]
    )
    is_noise = [
        np.arange(root.shape[1]) >= design.shape[1]
        for root, design in zip(roots, designs, strict=True)
    ]
    hessian += np.diag(np.concatenate(is_noise))
    pull = np.concatenate([g @ root for g, root in zip(slope, roots, strict=True)])
    ends = np.cumsum([root.shape[1] for root in roots])
    steps = np.split(np.linalg.solve(hessian, pull), ends[:-1])
    return np.array([root @ step for root, step in zip(roots, steps, strict=True)])
