"""Where the stations are."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spatext.core._columns import (
    choose_columns,
    degrees_in_a_plane,
    find_columns,
    north_first,
    plane_unit,
    usual_axis,
)
from spatext.core._geometry import Ends, Lags, cartesian, great_circle
from spatext.core._lazy import is_labelled_array
from spatext.core._tables import as_floats, as_table, row_labels
from spatext.exceptions import DataWarning
from spatext.utils import (
    Floats,
    Integers,
    check_unique,
    listing,
    show,
    stations_named,
    warn,
)


@dataclass(frozen=True, eq=False)
class Sites:
    """Checked places, and the way to measure between them.

    Make one with :func:`check_sites`.

    Attributes
    ----------
    coordinates : ndarray of shape (n, d)
        East before north; on the sphere, longitude and latitude in degrees.
    metric : {"euclidean", "great_circle"}
        How distance is measured. Great-circle distances are in km.
    labels : Index of shape (n,)
        The stations' labels, or their row numbers where X has none.
    labelled : bool
        Whether the labels came from X.
    coordinate_columns : tuple
        The names, or for an array the positions, of the coordinates in X.
    """

    coordinates: Floats
    metric: str
    labels: pd.Index
    labelled: bool
    coordinate_columns: tuple[Hashable, ...]
    _source: Any = field(repr=False)  # a copy of X, as a DataFrame or an array

    def __len__(self) -> int:
        return len(self.coordinates)

    @cached_property
    def table(self) -> pd.DataFrame:
        """All of X, covariates included, indexed by `labels`."""
        return pd.DataFrame(self._source).set_axis(self.labels)

    @cached_property
    def points(self) -> Floats:
        """Cartesian coordinates: on the sphere, three of them in km."""
        if self.metric == "great_circle":
            return cartesian(self.coordinates)
        return self.coordinates

    def lags(self, first: Integers, second: Integers, directed: bool = False) -> Lags:
        """Measure from some stations to others.

        Parameters
        ----------
        first, second : ndarray of int of shape (n_pairs,)
            Positions of the stations at the two ends.
        directed : bool, default=False
            Whether to give lag vectors and ends too. On the sphere the vectors are km
            east and north, by the bearing halfway along the great circle.
        """
        ends = Ends(self.covariate, first, second) if directed else None
        if self.metric == "great_circle":
            return Lags(
                *great_circle(self.coordinates, first, second, directed), ends=ends
            )

        n_coordinates = self.coordinates.shape[1]
        if directed and n_coordinates > 2:
            raise ValueError(
                "A model with direction needs at most two coordinates; got "
                f"{listing(self.coordinate_columns)}. Choose two with coordinates=."
            )
        vector = self.coordinates.take(second, 0) - self.coordinates.take(first, 0)
        distance = np.sqrt(np.einsum("...i,...i->...", vector, vector))
        if directed and n_coordinates == 1:
            vector = np.column_stack([vector, np.zeros_like(vector)])
        return Lags(distance, vector if directed else None, ends=ends)

    def covariate(self, name: str) -> Floats:
        """A column of X that the dependence varies with."""
        if name not in self._numeric:
            raise ValueError(
                f"The model needs the column {name!r}, but X has no numeric column of "
                "that name. Give X as a DataFrame that has it, for new places too."
            )
        if not (known := np.isfinite(values := self._numeric[name])).all():
            raise ValueError(
                f"The column {name!r} of X is missing or infinite for "
                f"{stations_named(self.labels[~known])}. Fill it in, or drop those "
                "rows."
            )
        return values

    @cached_property
    def _numeric(self) -> dict[str, Floats]:
        if not isinstance(self._source, pd.DataFrame):
            return {}
        return {
            name: _numbers(column)
            for name, column in self._source.items()
            if isinstance(name, str) and column.dtype.kind in "biuf"
        }

    def take(self, indices: ArrayLike) -> Self:
        """Return the stations at some positions or a mask, with their labels."""
        rows = np.arange(len(self))[np.asarray(indices)]
        return replace(
            self,
            coordinates=self.coordinates[rows],
            labels=self.labels.take(rows),
            _source=self._source.take(rows, axis=0),
        )

    def concat(self, other: "Sites") -> Self:
        """Return these stations followed by `other`, with the numbers that both have.

        Both must be measured alike, as `check_new_sites` ensures. Labels are kept if
        both have them, even repeated ones.
        """
        labelled = self.labelled and other.labelled
        if labelled:
            labels = self.labels.append(other.labels)
        else:
            labels = pd.RangeIndex(len(self) + len(other))
        coordinates = np.vstack([self.coordinates, other.coordinates])
        shared = {
            name: np.append(values, other._numeric[name])
            for name, values in self._numeric.items()
            if name in other._numeric
        }
        return replace(
            self,
            coordinates=coordinates,
            labels=labels,
            labelled=labelled,
            coordinate_columns=tuple(range(coordinates.shape[1])),
            _source=pd.DataFrame(dict(enumerate(coordinates.T)) | shared)
            if shared
            else coordinates,
        )

    def notes(self) -> list[str]:
        """What a summary says of the metric and its unit."""
        if self.metric == "great_circle":
            return ["Distances are great-circle kilometres."]
        names = self.coordinate_columns
        note = f"Distances are Euclidean, in {plane_unit(names)}."
        return [note, *degrees_in_a_plane(self.coordinates, names)]

    @cached_property
    def longitudes(self) -> dict[Hashable, Floats]:
        """The columns of X that hold longitudes in degrees, coordinates or not."""
        spherical, found = self.metric == "great_circle", {}
        for i, name in enumerate(_column_names(self._source)):
            if name not in self.coordinate_columns and usual_axis(name) == "lon":
                lon = _numbers(self.table.iloc[:, i])
                if (np.abs(lon) <= 360).all():
                    found[name] = lon
        if spherical:
            found[self.coordinate_columns[0]] = self.coordinates[:, 0]
        return found

    def align(self, given: Any, name: str) -> Any:
        """Put an argument that has labels in the order of these places.

        As for the rows of y, position decides only where one side has no labels.
        """
        if isinstance(given, Mapping):
            given = pd.Series(given)
        elif is_labelled_array(given) and given.ndim == 1:
            given = given.to_series()
        if not isinstance(given, pd.Series) or given.index.equals(self.labels):
            return given
        index, absent = given.index, self.labels.difference(given.index, sort=False)
        if self.labelled and absent.empty:
            check_unique(index, f"The labels of {name}")
            return given.loc[self.labels]
        if self.labelled and not index.equals(pd.RangeIndex(len(index))):
            raise ValueError(
                f"{name} has no entry for {stations_named(absent)}; its labels are "
                f"{listing(index)}. Index it as X is, or pass an array in X's order."
            )
        # What a splitter leaves of a default index is still in rising order.
        if not (index.dtype.kind == "i" and index.is_monotonic_increasing):
            warn(
                f"{name} has labels but X has none, so they are matched by position. "
                "Index both by station, or pass an array in X's order.",
                DataWarning,
            )
        return given

    def name(self, i: int | np.integer[Any]) -> str:
        """Return what follows "station" in a message: ``'S01'``, or a row number."""
        return show(self.labels[i])


def check_sites(X: Any, coordinates: Any = None, metric: str = "auto") -> Sites:
    """Check a table of stations and find its coordinates.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_stations, n_columns)
        Coordinates, and perhaps covariates.
    coordinates : sequence of str or int, optional
        Names or positions of the coordinate columns. By default, those named
        lon/lat (or so in another language), x/y or easting/northing, in any case or
        order and with any unit suffix or transformer's prefix; or else every
        column, with a warning past two. Of a table with both kinds, longitude
        and latitude are used unless `metric` is "euclidean".
    metric : {"auto", "euclidean", "great_circle"}, default="auto"
        "auto" is great-circle km for columns named as longitude and latitude,
        and Euclidean distance otherwise.

    Examples
    --------
    >>> X = pd.DataFrame({"Lat": [53.4, 51.9], "Lon": [-6.2, -10.2], "z": [71, 9]})
    >>> sites = check_sites(X)
    >>> sites.metric, sites.coordinate_columns
    ('great_circle', ('Lon', 'Lat'))
    """
    table = check_shape(X)
    positions, metric = choose_columns(_column_names(table), coordinates, metric)
    return make_sites(table, positions, metric)


def check_stations(X: Any, like: Sites | None = None) -> Sites:
    """Check a table of stations, taking none of its columns for a coordinate.

    Longitudes are put in the convention of the training stations `like`.
    """
    sites = make_sites(check_shape(X), [], "euclidean")
    return sites if like is None else _in_convention(sites, like)


def check_new_sites(X: Any, like: Sites) -> Sites:
    """Check places given at prediction against the training stations.

    Parameters
    ----------
    X : array-like or DataFrame of shape (n_places, n_columns)
        A DataFrame's coordinates are found by name. An array is either as wide
        as the training table and laid out like it or, failing that, holds the
        coordinates alone, in the order of ``like.coordinate_columns``.
    like : Sites
        The training stations.

    Returns
    -------
    Sites
        With the metric, the coordinates and the convention of longitude of `like`.
    """
    return _in_convention(_laid_out_like(check_shape(X), like), like)


def _in_convention(sites: Sites, like: Sites) -> Sites:
    """Write longitudes as the training stations do, since formulas read the number."""
    names, longitudes = _column_names(sites._source), dict(like.longitudes)
    if sites.metric == "great_circle":
        longitudes[sites.coordinate_columns[0]] = like.coordinates[:, 0]
    for name, training in longitudes.items():
        if names.count(name) != 1:
            continue
        lon = _numbers(sites.table.iloc[:, names.index(name)])
        low, high = training.min(), training.max()
        # The seam lies opposite a compact network, and else where the table has it.
        centre = (low + high) / 2 if high - low <= 180 else 180.0 * (high > 180)
        outside = ((lon < low) | (lon > high)) & (np.abs(lon) <= 360)
        turns = np.where(outside, np.floor((lon - centre + 180) / 360), 0)
        if turns.any():
            table = pd.DataFrame(sites._source).copy()
            table[name] = np.where(turns, np.round(lon - 360 * turns, 10), lon)
            coordinates = sites.coordinates.copy()
            if name in sites.coordinate_columns:
                coordinates[:, sites.coordinate_columns.index(name)] = table[name]
            sites = replace(sites, coordinates=coordinates, _source=table)
    return sites


def _numbers(column: pd.Series) -> Floats:
    return pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)


def _laid_out_like(table: Any, like: Sites) -> Sites:
    names, training = _column_names(table), _column_names(like._source)
    wanted = list(like.coordinate_columns)
    if _are_names(names) and _are_names(training):
        return make_sites(table, find_columns(names, wanted), like.metric)

    if len(names) == len(training):
        positions, columns = find_columns(training, wanted), training
    elif len(names) == len(wanted):
        positions, columns = list(range(len(wanted))), wanted
    else:
        raise ValueError(
            f"X has {len(names)} columns, but the training stations had "
            f"{len(training)}. Give the same columns, or only the coordinates "
            f"({listing(wanted)})."
        )
    # The training table was an array, so position decides, but not against names.
    if north_first(found := [names[position] for position in positions]):
        raise ValueError(
            "The training stations had no column names, so coordinates go by "
            f"position, east before north; but X has {listing(found)}. Swap those "
            "columns, or fit on a DataFrame."
        )
    if columns != names and not _are_names(names):
        table = pd.DataFrame(table).set_axis(columns, axis="columns")
    return make_sites(table, positions, like.metric)


def _column_names(table: Any) -> list[Hashable]:
    if isinstance(table, pd.DataFrame):
        return table.columns.tolist()
    return list(range(table.shape[1]))


def _are_names(columns: list[Hashable]) -> bool:
    return columns != list(range(len(columns)))


def check_shape(X: Any) -> Any:
    table = as_table(X, "X")
    if table.ndim != 2:
        got = "None" if X is None else f"shape {table.shape}"
        raise ValueError(
            f"X must be 2-D, with a row for each station; got {got}. Reshape your "
            "data to (1, -1) for one place, or to (-1, 1) for places along a line."
        )
    if 0 in table.shape:
        raise ValueError(
            f"X is empty, with shape {table.shape}. It needs a row for each station "
            "and a column for each coordinate."
        )
    return table


def make_sites(table: Any, positions: list[int], metric: str) -> Sites:
    given = row_labels(table, "X")
    labels = pd.RangeIndex(len(table)) if given is None else given
    names = _column_names(table)
    columns = tuple(names[position] for position in positions)

    coordinates = as_floats(
        table.take(positions, axis=1),
        "Each coordinate of X",
        lambda i, j: f"station {show(labels[i])}, column {show(columns[j])}",
    )
    sites = Sites(coordinates, metric, labels, given is not None, columns, table.copy())
    _check_coordinates(sites)
    return sites


def _check_coordinates(sites: Sites) -> None:
    for values, column in zip(
        sites.coordinates.T, sites.coordinate_columns, strict=True
    ):
        if not (finite := np.isfinite(values)).all():
            raise ValueError(
                f"The coordinate in column {show(column)} of X is missing (NaN) or "
                f"infinite for {stations_named(sites.labels[~finite])}. Fill it in, "
                "or drop those rows from X and y."
            )
    if sites.metric != "great_circle":
        return
    for axis, name, limit in [(1, "latitude", 90), (0, "longitude", 360)]:
        values = sites.coordinates[:, axis]
        if (outside := np.abs(values) > limit).any():
            i = outside.argmax()
            raise ValueError(
                f"Station {sites.name(i)} has {name} {values[i]:.10g} (column "
                f"{show(sites.coordinate_columns[axis])}), outside -{limit} to {limit} "
                "degrees. Check that longitude and latitude are not swapped; for "
                "projected coordinates pass metric='euclidean'."
            )
