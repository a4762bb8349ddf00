"""Read the files that a command is given."""

import tempfile
from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pandas as pd

import spatext
from spatext.core import ClimateLike
from spatext.io import (
    Member,
    Missing,
    check_netcdf,
    is_number,
    list_paths,
    open_table,
    places_from_xarray,
    read_station_list,
    role,
    split_labels,
    unpack,
)
from spatext.methods import DependenceEstimator, Fitted
from spatext.models import DependenceModel
from spatext.utils import listing

_TABLE_OPTIONS = ("dayfirst", "decimal", "encoding", "sheet", "layout", "keep_flagged")
# Classic NetCDF, and the HDF5 of version 4.
_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def network_files(args: Namespace) -> tuple[list[Path], Path | None]:
    """The files of values, and that of the stations."""
    if args.station_list is None and not args.more:
        return list_paths(args.values), args.stations
    given = [args.values, args.stations, *args.more]
    return list_paths([path for path in given if path]), args.station_list


def read_network(args: Namespace) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Read the stations and their values, and take any block maxima."""
    options = {
        name: given
        for name in (*_TABLE_OPTIONS, "value", "accumulated")
        if (given := getattr(args, name)) is not None
    }
    if args.sheet is not None and len(args.sheet) == 1:
        options["sheet"] = args.sheet[0]
    if args.missing is not None:
        options["missing"] = [code for code in args.missing if code != "none"]
    calendar = {
        name: given
        for name in ("months", "start_month")
        if (given := getattr(args, name)) is not None
    }
    if calendar and args.block is None:
        raise ValueError("--months and --start-month need --block, such as year.")
    values, stations = network_files(args)
    if _is_netcdf(next(unpack(values[0]), values[0])):
        if stations is not None and _is_netcdf(stations):  # The second of two files.
            values, stations = [*values, stations], None
        files = [file for path in values for file in unpack(path)]
        X, y = _read_netcdf(files, stations, options)
    else:
        X, y = spatext.read_stations(values, stations, **options)
    if args.block is not None:
        blocks = spatext.block_minima if args.tail == "lower" else spatext.block_maxima
        y = blocks(y, args.block, min_share=args.min_share, **calendar)
    return X, y


def read_climate(words: list[str] | None, flag: str = "--at") -> ClimateLike:
    """A time, or a dict of covariates, from the words of `flag`."""
    if not words:
        return None
    if len(words) == 1 and "=" not in words[0]:
        return words[0]
    pairs = [part.partition("=") for word in words for part in word.split(",")]
    if not all(name and value for name, _, value in pairs):
        raise ValueError(f"{flag} takes one time, or covariates such as gmst=1.2.")
    return {
        name.strip(): float(value) if is_number(value) else value.strip()
        for name, _, value in pairs
    }


def read_fit(path: Path) -> DependenceEstimator:
    stored = _read_stored(path)
    if not isinstance(stored, DependenceEstimator) or not hasattr(stored, "model_"):
        raise ValueError(
            f"{path} holds no fit of dependence to data. Make one with `spatext fit "
            "... --save FILE`, where --model takes a stored model."
        )
    return stored


def read_model(path: Path) -> DependenceModel:
    """A stored model, or that of a stored fit."""
    stored = _read_stored(path)
    if not isinstance(model := getattr(stored, "model_", stored), DependenceModel):
        raise ValueError(f"{path} holds a {type(stored).__name__}, not a model.")
    return model


def read_places(args: Namespace, fit: DependenceEstimator) -> pd.DataFrame:
    """The places of a file or, without one, the fit's own stations."""
    stations = Fitted.of(fit).sites.table
    if args.places is None:
        return stations
    if _is_netcdf(args.places):
        with _open_netcdf(args.places) as dataset:
            return places_from_xarray(dataset)
    table = open_table(args.places, "places", args.encoding, None)
    # A grid has no names, and a covariate such as its height must not pass for them.
    numeric = {str(name).lower() for name in stations.select_dtypes("number")}
    if all(role(h) == "coordinate" or str(h).lower() in numeric for h in table.header):
        labels = pd.RangeIndex(1, len(table.body) + 1).astype(str)
    else:
        labels, table = split_labels(table, set())
    return read_station_list(table, labels, args.decimal, Missing.of(None))


def _read_stored(path: Path) -> Any:
    try:
        return spatext.from_json(path.read_text(encoding="utf-8-sig"))
    except UnicodeDecodeError as error:
        raise ValueError(
            f"{path} is no JSON text, such as `spatext fit --save` writes."
        ) from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _is_netcdf(path: Path | Member) -> bool:
    if isinstance(path, Member):
        return path.name.lower().endswith((".nc", ".nc4"))
    # A look at a pipe would eat its first bytes.
    if path.exists() and not path.is_file():
        return False
    with open(path, "rb") as file:
        return file.read(4) in _NETCDF_STARTS


def _open_netcdf(path: Path) -> Any:
    return check_netcdf(f"{path} is NetCDF, which").open_dataset(path, engine="netcdf4")


def _joined(files: list[Path | Member], stack: ExitStack) -> Any:
    """The Dataset of NetCDF files that divide the times, places or variables."""
    xr, parts = check_netcdf(f"{files[0]} is NetCDF, which"), []
    for file in files:
        if not _is_netcdf(file):
            raise ValueError(
                f"{files[0]} is NetCDF, but {file} is not. Pass the NetCDF files alone."
            )
        if isinstance(file, Member):
            folder = stack.enter_context(tempfile.TemporaryDirectory())
            (path := Path(folder, "member.nc")).write_bytes(file.read())
        else:
            path = file
        parts.append(stack.enter_context(_open_netcdf(path)))
    if len(parts) == 1:
        return parts[0]
    try:
        return xr.combine_by_coords(
            parts,
            compat="no_conflicts",
            data_vars="minimal",
            coords="minimal",
            join="outer",
            combine_attrs="drop_conflicts",
        )
    except ValueError as error:
        raise ValueError(
            f"The NetCDF files {listing(list(map(str, files)))} do not make up one "
            f"record. Join them into one file first. xarray says: {error}"
        ) from error


def _read_netcdf(
    files: list[Path | Member], stations: Path | None, options: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    path = files[0]
    unused = [
        "--" + name.replace("_", "-") for name in _TABLE_OPTIONS if name in options
    ]
    if unused := unused + ["the stations file"] * (stations is not None):
        raise ValueError(
            f"{path} is NetCDF, which describes itself and its places. Leave out "
            f"{' and '.join(unused)}."
        )
    with ExitStack() as stack:
        dataset = _joined(files, stack)
        if (name := options.get("value")) is not None:
            if name not in dataset.data_vars:
                raise ValueError(
                    f"{path} has no variable {name!r}. Give --value one of "
                    f"{listing(list(dataset.data_vars))}."
                )
            # The others may be its places, its bounds or the index of a ragged array.
            dataset = dataset.set_coords([n for n in dataset.data_vars if n != name])
        return spatext.from_xarray(
            dataset,
            missing=options.get("missing"),
            accumulated=options.get("accumulated"),
        )
