"""Whether the tutorial's network is informative, whatever its seed."""

import contextlib
import io
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import repeat, show, study_options

SOURCE = (Path(__file__).resolve().parents[1] / "examples" / "demo.py").read_text()


def run(rng: np.random.Generator) -> dict[str, float]:
    plt.switch_backend("agg")
    code = SOURCE.replace("np.random.default_rng(0)", "rng").replace("plt.show()", "")
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        exec(code, seen := {"rng": rng})
    plt.close("all")
    years, now = seen["true_years"], seen["chance"]
    slope = seen["margins"].conf_int().loc["location__gmst"]
    return {
        "finds the trend": slope.lower > 0,
        "trend covered": slope.lower <= seen["true_slope"] <= slope.upper,
        "says that it fades": seen["found"].answer == "fades",
        "ratio above 1": seen["low"] > 1,
        "ratio covered": seen["low"] <= years[1981] / years[2020] <= seen["high"],
        "chance covered": now.lower <= 1 / 365 / years[2020] <= now.upper,
    }


if __name__ == "__main__":
    show("Share of the seeds", repeat(run, study_options(__doc__, 30)).mean())
