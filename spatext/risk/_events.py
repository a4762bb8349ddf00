"""Turn weighted draws into equally likely fields."""

import numpy as np

from spatext.risk._engine import Engine
from spatext.risk._scene import Scene
from spatext.risk._tally import reaches
from spatext.utils import Floats

_MOST_STAGES = 12


def sample_events(
    engine: Engine, scene: Scene, n: int, least: float
) -> tuple[Floats, bool]:
    """Draw n fields whose turned summary reaches `least`, by rejection sampling.

    Each draw gets a uniform number over its weight as a key, and the n least keys are
    kept. That is exact once the last of them is below 1 over the greatest weight.

    Returns the fields on the data's scale, as places by events, and whether the draws
    came near enough to that.
    """
    rng = np.random.default_rng([engine.seed, 2**32])
    fields, keys = np.empty((len(scene.labels), 0)), np.empty(0)
    heaviest, n_hits = 0.0, 0
    n_stages = max(_MOST_STAGES, len(engine.sizes) + 20 * n // engine.sizes[-1])
    for draws in engine.stream(n_stages):
        hits = np.flatnonzero(reaches(scene(draws), least))
        heaviest = draws.weights[hits].max(initial=heaviest)
        n_hits += len(hits)
        new = rng.random(len(hits)) / draws.weights[hits]
        wanted = new < (keys.max() if len(keys) == n else np.inf)
        hits, keys = hits[wanted], np.append(keys, new[wanted])
        some = draws._replace(x=draws.x[..., hits], days=draws.days[hits])
        fields = np.hstack([fields, scene.summary._combine(scene.turned(some))])
        best = np.argsort(keys)[:n]
        keys, fields = keys[best], fields[:, best]
        if len(keys) == n and n_hits >= max(200, 2 * n) and keys[-1] * heaviest <= 1:
            break
    if len(keys) < n:
        raise ValueError(
            f"Only {len(keys)} of the fields drawn reach {scene.direction * least:g}. "
            "Ask for a less rare value or fewer events, or raise n_fields."
        )
    return scene.law.sign * fields[:, rng.permutation(n)], keys[-1] * heaviest <= 3
