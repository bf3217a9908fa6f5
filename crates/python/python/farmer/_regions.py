"""Polygons in, and the table of their totals out."""

import os
from typing import Any

import numpy as np
import pandas as pd

from ._call import Reply
from ._columns import library, like
from ._errors import InputError
from ._frames import Frame


def take_polygons(options: dict[str, Any]) -> Frame | None:
    """Takes `over` out of some options, unless it is the path of a file."""
    over = options.get("over")
    if over is None or isinstance(over, str | os.PathLike):
        return None
    del options["over"]
    if library(over) == "geopandas" and isinstance(over, pd.Series):
        over = over.to_frame(over.name or "geometry")
    if library(over) != "geopandas" or over.active_geometry_name is None:
        raise InputError(
            f"`over` cannot be a {type(over).__name__}; give a GeoDataFrame of polygons, or a path"
        )
    polygons = Frame(over, source="the polygons")
    polygons.crs = None if over.crs is None else over.crs.to_wkt()
    polygons.shapes = [shape if isinstance(shape, bytes) else b"" for shape in over.geometry.to_wkb()]
    return polygons


def totals(reply: Reply, polygons: Frame | None, targets: Frame | None) -> Any:
    """A row for each region, with its shape if it has one, and with labels of the types that they came in."""
    table = reply.frame().astype({"n": int})
    groups = dict(targets.pairs) if targets else {}
    labels = list(table.columns[: list(table.columns).index("n")])
    for name in labels:
        table[name] = like(table[name], groups.get(name))
    if polygons is None:
        return targets.of_same_library(table) if targets else table

    features, rows = np.array(reply.value["features"]), reply.value["rows"]
    _, firsts, counts = np.unique(features, return_index=True, return_counts=True)
    if labels[0] in polygons.converted:
        table[labels[0]] = polygons.data[labels[0]].array[firsts[rows]]
    geometry = polygons.data.geometry
    shapes = geometry.array[firsts].copy()
    for region in np.flatnonzero(counts > 1):
        shapes[region] = geometry[features == region].union_all()
    return type(polygons.data)(table, geometry=shapes[rows])
