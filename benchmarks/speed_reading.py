"""Reading a folder of daily files of 100 years, beside pandas.read_csv on each.

The argument is the number of files, 1000 by default. Times are of the CPU.
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

import spatext

DAYS = pd.date_range("1921-01-01", "2020-12-31")
#: The header, a row without its value, the form of its date, and the values' divisor.
FORMS = {
    "ECA&D": ("STAID, SOUID,    DATE,   RR, Q_RR", "{id},   100,{day},@,    0", "", 1),
    "GHCN-Daily, CSV": (
        "STATION,DATE,LATITUDE,LONGITUDE,ELEVATION,NAME,PRCP,PRCP_ATTRIBUTES",
        '"{id}","{day}","44.1","-70.2","50.0","ELM, ME US","@",",,7"',
        "-",
        1,
    ),
    "date,rain": ("date,rain", "{day},@", "-", 10),
}


def write(folder: Path, form: str, n_files: int) -> None:
    header, row, dash, divisor = FORMS[form]
    days = DAYS.strftime(dash.join(["%Y", "%m", "%d"]))
    rows = [row.replace("{day}", day).replace("@", "%g") for day in days]
    rng = np.random.default_rng(0)
    for i in range(1, n_files + 1):
        kept = rows[rng.integers(365) :]  # Records start on different days.
        rain = rng.gamma(0.3, 80, len(kept)).round() / divisor
        text = "\n".join(kept).replace("{id}", str(i)) % tuple(rain.tolist())
        (folder / f"{i}.csv").write_text(f"{header}\n{text}\n")


def main(n_files: int = 1000) -> None:
    warnings.filterwarnings("ignore", "The values of .* are in tenths")
    labels = np.arange(1, n_files + 1)
    stations = pd.DataFrame({"station": labels, "x": labels / 2, "y": 0.0})
    figures = {}
    for form in FORMS:
        with tempfile.TemporaryDirectory() as name:
            write(folder := Path(name), form, n_files)
            start = time.process_time()
            total = sum(
                pd.read_csv(path).filter(regex="^( *RR|PRCP|rain)$").to_numpy().sum()
                for path in folder.iterdir()
            )
            middle = time.process_time()
            _, y = spatext.read_stations(folder, stations)
            peer, ours = middle - start, time.process_time() - middle
        assert np.isclose(np.nansum(y), total), "The two read different values"
        figures[form] = {"pandas, s": peer, "ours, s": ours, "ratio": ours / peer}
    show(f"{n_files:,} files of 100 years", pd.DataFrame(figures).T)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
