"""The points of GeoParquet, as columns of coordinates."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .. import _native
from .._errors import InputError

# What the coordinates of the points may be called, if no column is.
GEOGRAPHIC = (["lon", "lat"], ["longitude", "latitude"])
PLANAR = (["x", "y"], ["east", "north"], ["easting", "northing"], ["geometry_x", "geometry_y"])


@dataclass
class Placing:
    """What a model calls its coordinates, and their reference system if that is known."""

    names: Sequence[str]
    system: str | None
    # The columns that a fit names are its coordinates, whatever the file's points.
    is_of_fit: bool = False


@dataclass
class Geometry:
    """The column of a file that holds its shapes."""

    column: str
    system: str | None
    is_geographic: bool
    has_only_points: bool

    @classmethod
    def of(cls, schema: Any) -> Geometry | None:
        try:
            described = json.loads(schema.metadata[b"geo"])
            column = described["primary_column"]
            own = described["columns"][column]
        except (KeyError, TypeError, ValueError):
            return None
        # GeoParquet's default is longitude and latitude, and its null an unknown system.
        stated = own.get("crs", "EPSG:4326")
        text = stated if isinstance(stated, str) else json.dumps(stated)
        system, is_geographic = (None, False) if stated is None else _native.system(text)
        has_only_points = all(kind.startswith("Point") for kind in own.get("geometry_types", []))
        return cls(column, system, is_geographic, has_only_points)

    def placed(self, options: dict[str, Any], header: list[str]) -> dict[str, Any]:
        """The options of a fit with its system, unless their `coords` name other columns."""
        usual = [*(GEOGRAPHIC if self.is_geographic else ()), *PLANAR]
        free = [pair for pair in usual if not set(pair) & set(header)]
        coords = options["coords"] if options["coords"] is not None else next(iter(free), None)
        names = coords.split(",") if isinstance(coords, str) else list(coords or [])
        if names[:2] not in [pair for pair in (*GEOGRAPHIC, *PLANAR) if not set(pair) & set(header)]:
            return options
        defaults = {"lonlat": self.is_geographic, "crs": self.system}
        return {
            **defaults,
            **{name: own for name, own in options.items() if own is not None},
            "coords": names,
        }

    def gives(self, placing: Placing, header: list[str]) -> bool:
        """Whether its points are the coordinates, as they are for the command."""
        try:
            _native.find_columns(header, list(placing.names[:2]), "")
        except InputError:
            usual = list(placing.names[:2]) in [*GEOGRAPHIC, *PLANAR]
            return len(placing.names) >= 2 and (usual or not placing.is_of_fit)
        is_sure = self.system is not None and placing.system is not None and self.has_only_points
        return is_sure and not placing.is_of_fit

    def places(
        self, table: pd.DataFrame, source: str, before: int, system: str | None
    ) -> NDArray[np.float64]:
        """A row for each point, in the `system` of a model."""
        shapes = table[self.column]
        if str(shapes.dtype).startswith("struct"):
            axes = [shapes.struct.field(name).to_numpy(np.float64, na_value=np.nan) for name in "xy"]
            places = np.column_stack(axes).ravel()
        else:
            listed = [None if shape is pd.NA else shape for shape in shapes.tolist()]
            if not all(shape is None or isinstance(shape, bytes) for shape in listed):
                raise InputError(
                    f"{source}: column `{self.column}` does not hold points; export the centroids"
                )
            places = _native.places(source, before, listed)
        if self.system is not None and system is not None:
            places = _native.reproject(source, places, self.system, system)
        elif self.is_geographic and system is None:
            raise InputError(f"{source} is in degrees, but the model states no system; fit it with `crs`")
        return places.reshape(-1, 2)
