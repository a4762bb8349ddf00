"""Run the main job and the command with an installed spatext, and no extras."""

import subprocess
import sysconfig
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd

import spatext
from spatext.models import BrownResnick, Inverted, MaxMixture, Power

assert "site-packages" in spatext.__file__, "this is not an installed copy"
assert files("spatext").joinpath("py.typed").is_file()

X = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (20, 2)), columns=["x", "y"])
X.index = pd.Index([f"G{i:02}" for i in range(len(X))], name="station")
storms, fronts = BrownResnick(Power(20, 1)), BrownResnick(Power(200, 1))
y = MaxMixture(storms, Inverted(fronts), 0.5).simulate(X, 3000, random_state=0)

results = spatext.PairwiseLikelihoodMaxMixture(threshold=0.8).fit(X, y).results_
print(results.summary())
assert abs(results.params["a"] - 0.5) < 3 * results.bse["a"] < 0.5

with tempfile.TemporaryDirectory() as folder:
    days = pd.date_range("2001-01-01", periods=y.shape[1], name="date")
    X.to_csv(Path(folder, "stations.csv"))
    pd.DataFrame(y.T, days, X.index).to_csv(Path(folder, "values.csv"))
    command = [Path(sysconfig.get_path("scripts"), "spatext"), "fit", "values.csv"]
    options = ["stations.csv", "--threshold", "0.8", "--save", "fit.json"]
    subprocess.run([*command, *options], cwd=folder, check=True)
    assert spatext.from_json(Path(folder, "fit.json").read_text()).results_.converged
