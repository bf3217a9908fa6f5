"""The tables of pandas, Polars, GeoPandas and NumPy, behind one face."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _native
from ._columns import Values, convert, library
from ._errors import InputError, warn


@dataclass
class Rows:
    """The columns that a model was fitted to."""

    columns: list[tuple[str, Values]]
    index: Any
    source: str = "the data"
    crs: str | None = None
    shapes: list[bytes] = field(default_factory=list)

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.columns]

    def values(self, position: int) -> Values:
        return self.columns[position][1]


class Frame:
    """Named columns, which are converted only if they are needed."""

    def __init__(self, data: Any, columns: Sequence[str] | None = None, source: str = "the data") -> None:
        self.data, self.source = data, source
        self.pairs = _pairs(data, columns)
        self.converted: dict[str, Values] = {}
        # The reference system of its coordinates, as GeoPandas has it and as the compiled code is told it.
        self.system: Any = None
        self.crs: str | None = None
        # The well-known binary of its polygons.
        self.shapes: list[bytes] = []
        if self.has_geometry:
            # The `.` of a formula stands for every column that is left.
            self.pairs = [pair for pair in self.pairs if pair[0] != data.geometry.name]

    @property
    def names(self) -> list[str]:
        return [name for name, _ in self.pairs]

    @property
    def has_geometry(self) -> bool:
        return library(self.data) == "geopandas" and self.data.active_geometry_name is not None

    @property
    def has_points(self) -> bool:
        return self.has_geometry and bool((self.data.geometry.dropna().geom_type == "Point").all())

    @property
    def index(self) -> Any:
        return self.data.index if isinstance(self.data, pd.DataFrame) else None

    def values(self, position: int) -> Values:
        name, column = self.pairs[position]
        self.converted[name] = convert(column, name, self.source)
        return self.converted[name]

    def select(self, wanted: list[str]) -> list[tuple[str, Values]]:
        """The columns of those names, matched as the command matches them."""
        return [
            (self.pairs[j][0], self.values(j)) for j in _native.find_columns(self.names, wanted, self.source)
        ]

    def kept(self, more: list[tuple[str, Values]]) -> Rows:
        """The columns that have been converted and some `more`, safe from any later change to the data."""
        columns = {name: _copied(values) for name, values in self.converted.items()} | dict(more)
        return Rows(list(columns.items()), self.index)

    def points(self, crs: Any = None) -> NDArray[np.float64]:
        """The coordinates of the geometry, in `crs` if both have one. An empty point is missing."""
        geometry = self.data.geometry
        others = np.flatnonzero(geometry.notna() & (geometry.geom_type != "Point"))
        if len(others):
            raise InputError(
                f"{self.source}, row {others[0] + 1}, column `{geometry.name}`: a "
                f"{geometry.iloc[others[0]].geom_type} is not a point; use data.set_geometry(data.centroid)"
            )
        if crs is not None and geometry.crs is not None:
            geometry = geometry.to_crs(crs)
        return np.column_stack([geometry.x, geometry.y])

    def locate(self, points: Any, names: Sequence[str]) -> None:
        """Make an array with a row for each site the columns of those names."""
        if isinstance(points, pd.DataFrame) and set(points.columns) == set(names):
            points = points[list(names)]
        axes = as_points(points).T
        if len(axes) != len(names):
            raise InputError(f"`coords` must have {len(names)} columns, for {', '.join(names)}")
        _check_order([self.data, points], f"{self.source} and `coords`")
        self.pairs = [pair for pair in self.pairs if pair[0] not in names] + list(zip(names, axes))

    def names_for(self, points: NDArray[Any], lonlat: bool) -> list[str]:
        """Names for the columns of `points` that take no other column's place."""
        names = (["lon", "lat", "height"] if lonlat else ["east", "north", "height"])[: points.shape[1]]
        own = dict(self.pairs)
        clash = any(
            name in own and not np.array_equal(own[name], axis) for name, axis in zip(names, points.T)
        )
        return [f"site_{name}" for name in names] if clash else names

    def beside(self, columns: list[tuple[str, NDArray[np.float64]]]) -> Any:
        """A table of the same library, with the same index and geometry, that holds `columns`."""
        if library(self.data) == "polars":
            return type(self.data)(dict(columns)).fill_nan(None)
        table = pd.DataFrame(dict(columns), index=self.index)
        return type(self.data)(table, geometry=self.data.geometry.array) if self.has_geometry else table

    def of_same_library(self, table: pd.DataFrame) -> Any:
        if library(self.data) != "polars":
            return table
        return type(self.data)({name: column.tolist() for name, column in table.items()}).fill_nan(None)


def _copied(values: Values) -> Values:
    return (values[0].copy(), values[1]) if isinstance(values, tuple) else copy.copy(values)


def _check_order(parts: list[Any], what: str) -> None:
    """Rows are paired by position, which is seldom meant if pandas has other labels for them."""
    indexes = [part.index for part in parts if isinstance(part, pd.Series | pd.DataFrame)]
    if any(len(own) == len(indexes[0]) and not own.equals(indexes[0]) for own in indexes):
        warn([f"{what} have different indexes, and are paired by position; align them with reindex()"])


def is_names(coords: Any) -> bool:
    """Whether `coords` names columns, and is no array of coordinates."""
    return isinstance(coords, str) or (np.ndim(coords) == 1 and all(isinstance(name, str) for name in coords))


def as_points(coords: Any) -> NDArray[Any]:
    if library(coords) == "geopandas":
        raise InputError("`coords` cannot be a geometry; leave it out, and give the data as a GeoDataFrame")
    points = np.asarray(coords)
    points = points[:, np.newaxis] if points.ndim == 1 else points
    if points.ndim != 2 or not 1 <= points.shape[1] <= 3:
        raise InputError(
            "`coords` must be names of columns, or an array with a row for each site and 1 to 3 columns"
        )
    return points


def _pairs(data: Any, columns: Sequence[str] | None) -> list[tuple[str, Any]]:
    if isinstance(data, np.ndarray) and data.dtype.names is None and data.ndim == 2:
        names = [f"x{j}" for j in range(data.shape[1])] if columns is None else list(columns)
        if len(names) != data.shape[1]:
            raise InputError(f"`columns` has {len(names)} names, but the array has {data.shape[1]} columns")
        return list(zip(names, data.T))
    if columns is not None:
        raise InputError("`columns` names those of a two-dimensional array; these data have their own names")
    if isinstance(data, pd.DataFrame):
        return [(str(name), column) for name, column in data.items()]
    if isinstance(data, np.ndarray) and data.dtype.names is not None:
        return [(name, data[name]) for name in data.dtype.names]
    if isinstance(data, Mapping):
        _check_order(list(data.values()), "the columns")
        return [(str(name), column) for name, column in data.items()]
    if library(data) == "polars" and hasattr(data, "get_columns"):
        return [(column.name, column) for column in data.get_columns()]
    remedy = {
        "dask": "farmer.dask.fit takes one, and all else needs its compute()",
        "polars": "call its collect()",
    }.get(library(data), "give a pandas, Polars or GeoPandas table, a NumPy array, or a dict of columns")
    raise InputError(f"the data cannot be a {type(data).__name__}; {remedy}")
