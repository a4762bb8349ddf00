"""Reading daily records of 100 years, beside pandas.read_csv on the same files.

The argument is the number of files in a folder, 1000 by default. Times are of the CPU.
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
        '"ZZM{id}","{day}","44.1","-70.2","50.0","ELM, ME US","@",",,7"',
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
        text = "\n".join(kept).replace(
            "{id}", f"{i:08}" if "ZZM" in row else str(i)
        ) % tuple(rain.tolist())
        (folder / f"{i}.csv").write_text(f"{header}\n{text}\n")


def write_tables(folder: Path) -> dict[str, Path]:
    """Single files: 50 stations side by side, 10 in a long table, hours in parts."""
    rng = np.random.default_rng(0)
    rain = rng.gamma(0.3, 8, (len(DAYS), 50)).round(1)
    wide = pd.DataFrame(rain, DAYS.rename("date"), pd.RangeIndex(1, 51, name="station"))
    long = wide.iloc[:, :10].melt(value_name="rain", ignore_index=False)
    hours = pd.date_range("2001", periods=200_000, freq="h")
    parts = {name: getattr(hours, name) for name in ("year", "month", "day", "hour")}
    hourly = pd.DataFrame(parts | {"rain": rain.ravel()[: len(hours)]})
    tables = {"wide": wide, "long": long, "hourly": hourly.set_index("year")}
    for name, table in tables.items():
        (folder / name).mkdir()
        table.to_csv(folder / name / "1.csv")
    return {f"One {name} file": folder / name for name in tables}


def compare(folder: Path, stations: pd.DataFrame) -> dict[str, float]:
    start = time.process_time()
    total = sum(
        pd.read_csv(path).filter(regex=r"^( *RR|PRCP|rain|\d+)$").to_numpy().sum()
        for path in folder.iterdir()
    )
    middle = time.process_time()
    _, y = spatext.read_stations(folder, stations)
    peer, ours = middle - start, time.process_time() - middle
    assert np.isclose(np.nansum(y), total), "The two read different values"
    return {"pandas, s": peer, "ours, s": ours, "ratio": ours / peer}


def main(n_files: int = 1000) -> None:
    warnings.filterwarnings("ignore", "The values of .* are in tenths|.* have records")
    labels = np.arange(1, max(n_files, 50) + 1)
    stations = pd.DataFrame({"station": labels, "x": labels / 2, "y": 0.0})
    figures = {}
    for form in FORMS:
        with tempfile.TemporaryDirectory() as name:
            write(Path(name), form, n_files)
            listed = stations
            if "GHCN" in form:
                listed = stations.assign(station=[f"ZZM{i:08}" for i in labels])
            figures[f"{n_files:,} files, {form}"] = compare(Path(name), listed)
    with tempfile.TemporaryDirectory() as name:
        for title, folder in write_tables(Path(name)).items():
            figures[title] = compare(folder, stations)
    show("Reading", pd.DataFrame(figures).T)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
