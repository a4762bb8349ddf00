from typing import Any

import numpy as np

from spatext.utils import Floats, Integers

def latent_log_likelihood(values: Floats, fields: Floats) -> tuple[float, Floats]: ...

class LatentChain:
    def __init__(
        self,
        target: Any,
        fields: Floats,
        point: Integers,
        sd: Floats,
        rng: np.random.Generator,
    ) -> None: ...
    def run(self, n_draws: int, tune: bool) -> tuple[Floats, Integers, Floats]: ...
