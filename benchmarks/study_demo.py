"""Whether the tutorial's network is informative, whatever its seed."""

import contextlib
import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import repeat, show, study_options
from scipy import optimize

from spatext import PairwiseLikelihood
from spatext.risk import Count

SOURCE = (Path(__file__).resolve().parents[1] / "examples" / "demo.py").read_text()
# The tutorial up to its last fit, without the plots and with any seed.
CODE = re.sub(
    r"(?m)^plotting.*", "", SOURCE[: SOURCE.index("fields, risks, true_years")]
)
CODE = CODE.replace("np.random.default_rng(0)", "rng")


def true_chance(seen: dict[str, Any], year: int) -> float:
    """By weighted draws of the true model, since plain ones would be off by 14%."""
    gauges, truth, gmst = seen["gauges"], seen["truth"], seen["climate"].gmst[year]
    z = [
        optimize.brentq(lambda z, i=i: seen["rain"](z, gmst)[i, 0] - 45, 1, 1e9)
        for i in range(len(gauges))
    ]
    known = PairwiseLikelihood(truth, margins="frechet", fixed=truth.parameters)
    known.fit(gauges, truth.simulate(gauges, 100, 0))
    risk = known.predict_risk(gauges, Count(quantile=np.exp(-1 / np.array(z))), None, 0)
    return risk.probability(10).probability.item()


def run(rng: np.random.Generator) -> dict[str, float]:
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        exec(CODE, seen := {"rng": rng})
    risk = seen["fit"].predict_risk(seen["X"], Count(level=45), 2020, 0)
    chance, ratio = risk.probability(10).iloc[0], risk.ratio(10, at=1981).iloc[0]
    now, then = true_chance(seen, 2020), true_chance(seen, 1981)
    slope = seen["margins"].conf_int().loc["location__gmst"]
    return {
        "finds the trend": slope.lower > 0,
        "trend covered": slope.lower <= seen["true_slope"] <= slope.upper,
        "says that it fades": seen["found"].answer == "fades",
        "ratio above 1": ratio.lower > 1,
        "true ratio below": now / then < ratio.lower,
        "true ratio above": now / then > ratio.upper,
        "true chance below": now < chance.lower,
        "true chance above": now > chance.upper,
        "log of the chance's upper over lower": np.log(chance.upper / chance.lower),
    }


if __name__ == "__main__":
    show("Mean over the seeds", repeat(run, study_options(__doc__, 200)).mean())
