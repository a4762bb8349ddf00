"""Numbers, labels, tables and sites as plain values, free of pandas' own layout."""

import datetime
import re
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.core import (
    ModelDates,
    Sites,
    check_shape,
    find_columns,
    make_sites,
    period_starts,
)
from spatext.exceptions import DataWarning
from spatext.utils import Codec, Floats, FormatError, warn

_UNITS = ("s", "ms", "us", "ns")
_TYPES: dict[str, list[type]] = {
    "integer": [int],
    "boolean": [bool],
    "text": [str, type(None)],
}
_DATE_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def write_floats(values: ArrayLike) -> Any:
    """Nested lists, with null for NaN and the texts "inf" and "-inf"."""
    array = np.asarray(values, dtype=float)
    cells = array.astype(object)
    cells[np.isnan(array)] = None
    cells[array == np.inf], cells[array == -np.inf] = "inf", "-inf"
    return cells.tolist()


def read_floats(
    node: dict[str, Any], key: str, *shape: int | None, finite: bool = False
) -> Floats:
    """The array of a field. None in `shape` allows any length."""
    try:
        array = np.array(node[key], dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{key!r} is not a regular table of numbers") from None
    if not array.size and 0 in shape:
        return array.reshape([n or 0 for n in shape])
    sizes = zip(shape, array.shape, strict=False)
    if array.ndim != len(shape) or any(n not in (None, m) for n, m in sizes):
        raise ValueError(f"{key!r} has the shape {array.shape}, not {shape}")
    if finite and not np.isfinite(array).all():
        raise ValueError(f"{key!r} has a missing or infinite number")
    return array


def write_table(table: pd.DataFrame) -> dict[str, Any]:
    return {
        "rows": write_labels(table.index),
        "columns": write_labels(table.columns),
        "data": [write_labels(column) for _, column in table.items()],
    }


def read_table(node: dict[str, Any]) -> pd.DataFrame:
    columns = {i: read_labels(each) for i, each in enumerate(node["data"])}
    table = pd.DataFrame(columns, read_labels(node["rows"]))
    return table.set_axis(read_labels(node["columns"]), axis="columns")


def write_stations(sites: Sites) -> dict[str, Any]:
    source = sites._source  # noqa: SLF001
    return write_geometry(sites) | {
        "given_as": "frame" if isinstance(source, pd.DataFrame) else "array",
        "table": write_table(pd.DataFrame(source)),
    }


def read_stations(node: dict[str, Any]) -> Sites:
    table = read_table(node["table"])
    if node["given_as"] not in ("frame", "array"):
        raise ValueError(f"'given_as' is {node['given_as']!r}")
    source = table if node["given_as"] == "frame" else table.to_numpy()
    return read_geometry(node, check_shape(source))


def write_geometry(sites: Sites) -> dict[str, Any]:
    names = sites.table.columns.tolist()
    positions = find_columns(names, sites.coordinate_columns)
    return {"coordinates": positions, "metric": sites.metric}


def read_geometry(node: dict[str, Any], source: Any) -> Sites:
    """The places as they were fitted, whatever a later release would guess."""
    positions, metric = node["coordinates"], node["metric"]
    if metric not in ("euclidean", "great_circle"):
        raise ValueError(f"the metric {metric!r} is unknown")
    distinct = set(positions) & set(range(source.shape[1]))
    enough = len(positions) == 2 if metric == "great_circle" else len(positions) > 0
    if not (enough and len(distinct) == len(positions)):
        raise ValueError(
            f"'coordinates' is {positions!r}, which does not fit the table"
        )
    return make_sites(source, positions, metric)


def write_labels(labels: pd.Index | pd.Series) -> dict[str, Any]:
    """An index or a column: its type, its values and any name."""
    if isinstance(labels, pd.Series):
        # An Index has no half precision.
        half = labels.dtype == np.float16
        labels = pd.Index(labels.astype(float) if half else labels, tupleize_cols=False)
        return _write_values(labels)
    name = {} if labels.name is None else {"name": _Cells().write(labels.name)}
    return _write_values(labels) | name


def _write_values(labels: pd.Index) -> dict[str, Any]:
    if isinstance(labels, pd.RangeIndex):
        ends = {"start": labels.start, "stop": labels.stop, "step": labels.step}
        return {"type": "range", **ends}
    if isinstance(labels, pd.MultiIndex):
        levels = map(labels.get_level_values, range(labels.nlevels))
        return {"type": "levels", "levels": [write_labels(each) for each in levels]}
    if isinstance(labels, pd.CategoricalIndex):
        return {
            "type": "category",
            "categories": write_labels(labels.categories),
            "ordered": bool(labels.ordered),
            "values": labels.codes.tolist(),
        }
    if isinstance(labels, pd.PeriodIndex):
        starts = _write_dates(period_starts(labels))
        return {"type": "period", "frequency": labels.freqstr, **starts}
    if isinstance(labels, pd.DatetimeIndex):
        return {"type": "date", "zone": _write_zone(labels.tz), **_write_dates(labels)}
    if isinstance(labels, pd.TimedeltaIndex):
        counts = labels.asi8.astype(object)
        counts[labels.isna()] = None
        return {"type": "duration", "unit": labels.unit, "values": counts.tolist()}
    if (dates := ModelDates.of(labels)) is not None:
        return {
            "type": "model_date",
            "calendar": dates.calendar,
            "has_year_zero": bool(dates[0].has_year_zero),
            "values": [[getattr(date, k) for k in _DATE_FIELDS] for date in labels],
        }
    if labels.dtype.kind == "f" or (labels.dtype.kind in "iu" and labels.hasnans):
        numbers = labels.to_numpy(dtype=float, na_value=np.nan)
        return {"type": "float", "values": write_floats(numbers)}
    if labels.dtype.kind in "iub" and not labels.hasnans:
        kind = "boolean" if labels.dtype.kind == "b" else "integer"
        return {"type": kind, "values": labels.tolist()}
    cells = _Cells()
    pairs = zip(labels, labels.isna(), strict=True)
    values = [None if missing else cells.write(each) for each, missing in pairs]
    if cells.lost:
        warn(
            f"Labels or covariates of the type {', '.join(sorted(cells.lost))} cannot "
            "be stored as they are, and will come back as text.",
            DataWarning,
        )
    is_text = all(each is None or isinstance(each, str) for each in values)
    return {"type": "text" if is_text else "mixed", "values": values}


def read_labels(node: dict[str, Any]) -> pd.Index:
    labels = _read_values(node)
    if "name" in node:
        labels.name = _Cells().read(node["name"])
    return labels


def _read_values(node: dict[str, Any]) -> pd.Index:
    match node["type"]:
        case "range":
            return pd.RangeIndex(node["start"], node["stop"], node["step"])
        case "levels":
            return pd.MultiIndex.from_arrays(list(map(read_labels, node["levels"])))
        case "category":
            kinds = pd.CategoricalDtype(
                read_labels(node["categories"]), node["ordered"]
            )
            return pd.Index(pd.Categorical.from_codes(node["values"], dtype=kinds))
        case "period":
            return pd.PeriodIndex(_read_dates(node), freq=node["frequency"])
        case "date":
            dates, zone = _read_dates(node), _read_zone(node["zone"])
            return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)
        case "duration":
            return pd.TimedeltaIndex(np.array(node["values"], f"m8[{_unit(node)}]"))
        case "model_date":
            return _read_model_dates(node)
        case "float":
            return pd.Index(read_floats(node, "values", None))
        case "integer" | "boolean" | "text" as kind:
            if not all(type(each) in _TYPES[kind] for each in node["values"]):
                raise ValueError(f"a list of the type {kind!r} holds something else")
            return pd.Index(node["values"])
        case "mixed":
            cells = _Cells().read(node["values"])
            return pd.Index(cells, dtype=object, tupleize_cols=False)
    raise ValueError(f"labels have the unknown type {node['type']!r}")


def _unit(node: dict[str, Any]) -> str:
    if node["unit"] not in _UNITS:
        raise ValueError(f"the unit {node['unit']!r} is none of {_UNITS}")
    return node["unit"]


def _write_dates(dates: pd.DatetimeIndex) -> dict[str, Any]:
    instants = (dates if dates.tz is None else dates.tz_convert(None)).to_numpy()
    texts = np.datetime_as_string(instants, unit="auto").astype(object)
    texts[dates.isna()] = None
    return {"unit": dates.unit, "values": texts.tolist()}


def _read_dates(node: dict[str, Any]) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(node["values"], dtype=f"M8[{_unit(node)}]"))


def _write_zone(zone: datetime.tzinfo | None) -> str | int | None:
    """An IANA name, or a fixed offset in seconds."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    if (offset := zone.utcoffset(None)) is not None:
        return int(offset.total_seconds())
    # dateutil tells only the file that it read.
    if found := re.fullmatch(r"tzfile\('(?:.*zoneinfo/)?(\w[\w/+-]*)'\)", repr(zone)):
        return found[1]
    raise ValueError(
        f"The time zone {zone!r} has no name to store. Convert the dates first, as "
        "with y.columns.tz_convert('Europe/Zurich')."
    )


def _read_zone(zone: str | int | None) -> datetime.tzinfo | None:
    if zone is None:
        return None
    if isinstance(zone, int):
        return datetime.timezone(datetime.timedelta(seconds=zone))
    try:
        return ZoneInfo(zone)
    except (ZoneInfoNotFoundError, OSError):
        raise FormatError(
            f"The stored time zone {zone!r} is unknown here. Install or upgrade tzdata."
        ) from None


def _read_model_dates(node: dict[str, Any]) -> pd.Index:
    try:
        import cftime
    except ImportError:
        raise FormatError(
            f"The stored times are on the {node['calendar']!r} calendar, which needs "
            "cftime. Install it with: pip install 'spatext[netcdf]'."
        ) from None
    options = {key: node[key] for key in ("calendar", "has_year_zero")}
    dates = [cftime.datetime(*fields, **options) for fields in node["values"]]
    return pd.Index(dates, dtype=object)


class _Cells(Codec):
    """Single labels, in an index or a column that has no one type."""

    def __init__(self) -> None:
        super().__init__(())
        self.lost: set[str] = set()

    def _write_other(self, value: Any) -> Any:
        if isinstance(value, Decimal):
            return self.write(float(value))
        if isinstance(value, pd.Interval):
            return {"interval": self.write([value.left, value.right, value.closed])}
        times = datetime.datetime | datetime.timedelta | np.datetime64 | np.timedelta64
        if isinstance(value, times | pd.Period):
            return {"time": _write_values(pd.Index([value]))}
        if isinstance(value, datetime.date):
            return {"day": value.isoformat()}
        self.lost.add(type(value).__name__)
        return str(value)

    def _read_other(self, node: dict[str, Any]) -> Any:
        match node:
            case {"interval": parts}:
                return pd.Interval(*self.read(parts))
            case {"time": labels}:
                return _read_values(labels)[0]
            case {"day": text}:
                return datetime.date.fromisoformat(text)
        return super()._read_other(node)
