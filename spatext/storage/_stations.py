"""The stations' table, and how distance is measured between its rows."""

from typing import Any

import pandas as pd

from spatext.core import Sites, check_shape, find_columns, make_sites
from spatext.storage._tables import read_table, write_table


def write_stations(sites: Sites) -> dict[str, Any]:
    source = sites._source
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
