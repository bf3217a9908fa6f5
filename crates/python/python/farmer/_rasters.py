"""The rasters of xarray and rasterio, in and out. Neither library is imported until one of its own is met."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._columns import library
from ._errors import InputError, missing

Floats = NDArray[np.float64]

# What the two dimensions of a map may be called.
ACROSS = ("x", "lon", "longitude", "east", "easting")
DOWN = ("y", "lat", "latitude", "north", "northing")
# The centres of cells may stray from a regular grid by this share of a cell, as those in single precision do.
UNEVEN = 0.05


@dataclass
class Layer:
    """One band in memory."""

    cells: Floats
    # For each coordinate, its value at the outer corner of the first cell, and its steps by column and by row.
    placement: list[list[float]]
    crs: str | None
    classes: list[tuple[float, str]] = field(default_factory=list)


def is_raster(value: Any) -> bool:
    return library(value) in ("xarray", "rasterio")


def named(rasters: Any) -> dict[str, Any]:
    """Each raster by the name of its covariate."""
    if library(rasters) == "xarray" and isinstance(rasters, Mapping):
        return {str(name): own for name, own in rasters.items() if own.ndim >= 2}
    if library(rasters) == "xarray" and rasters.name is not None:
        return {str(rasters.name): rasters}
    if isinstance(rasters, Mapping):
        return {str(name): own for name, own in rasters.items()}
    texts = [rasters] if isinstance(rasters, str) else rasters
    if isinstance(texts, list | tuple) and all(isinstance(text, str) and "=" in text for text in texts):
        pairs = dict(text.split("=", 1) for text in texts)
        if len(pairs) == len(texts):
            return pairs
    raise InputError('`raster` needs one name for each covariate, as in raster={"elevation": dem}')


def lend(options: Mapping[str, object]) -> tuple[dict[str, object], list[tuple[str, Floats]]]:
    """The options with their rasters as the command's text, and the layout and the cells of those with no file."""
    if options.get("raster") is None:
        return dict(options), []
    texts, lent = [], []
    for name, raster in named(options["raster"]).items():
        found = _open(name, raster)
        if isinstance(found, Layer):
            layer, found = found, f"the raster `{name}`"
            layout = {**vars(layer), "cells": None, "name": found, "shape": layer.cells.shape[::-1]}
            lent.append((json.dumps(layout), layer.cells.ravel()))
        texts.append(f"{name}={found}")
    return {**options, "raster": texts}, lent


def _open(name: str, raster: Any) -> str | Layer:
    if isinstance(raster, str | os.PathLike):
        return str(os.fspath(raster))
    if library(raster) == "xarray" and not isinstance(raster, Mapping):
        return _from_xarray(name, raster)
    if library(raster) == "rasterio":
        return _from_rasterio(name, raster)
    raise InputError(
        f"the raster `{name}` cannot be a {type(raster).__name__}; give a path, a DataArray or a rasterio dataset"
    )


def _from_rasterio(name: str, raster: Any) -> str | Layer:
    dataset, band = (raster.ds, raster.bidx) if hasattr(raster, "bidx") else (raster, None)
    # A plain file is read a tile at a time, and with the names of its classes.
    if (
        dataset.driver == "GTiff"
        and dataset.mode == "r"
        and not dataset.options
        and os.path.isfile(dataset.name)
    ):
        return str(dataset.name) if band is None else f"{dataset.name}:{band}"
    if band is None and dataset.count > 1:
        raise InputError(f"the raster `{name}` has {dataset.count} bands; choose one with rasterio.band()")
    band = band or 1
    cells = dataset.read(band, masked=True).astype(np.float64).filled(np.nan)
    own = dataset.transform
    return Layer(
        cells * dataset.scales[band - 1] + dataset.offsets[band - 1],
        [[own.c, own.a, own.b], [own.f, own.d, own.e]],
        dataset.crs.to_wkt() if dataset.crs else None,
    )


def _from_xarray(name: str, array: Any) -> Layer:
    across, down = _dimensions(name, array)
    for other in set(array.dims) - {across, down}:
        if array.sizes[other] != 1:
            raise InputError(f"the raster `{name}` has {array.sizes[other]} values of `{other}`; select one")
        array = array.squeeze(other)
    if array.dtype.kind not in "biuf":
        raise InputError(
            f"the raster `{name}` holds {array.dtype}; give numbers, with flag_meanings for classes"
        )

    stored, attrs = array.transpose(down, across).to_numpy(), array.attrs
    cells = stored.astype(np.float64)
    for key in {"_FillValue", "missing_value", "nodata"} & set(attrs):
        cells[np.isin(stored, np.asarray(attrs[key]).astype(stored.dtype))] = np.nan
    cells = cells * float(attrs.get("scale_factor", 1)) + float(attrs.get("add_offset", 0))
    (left, width), (top, height) = (_axis(name, array, own) for own in (across, down))
    flags = np.ravel(attrs.get("flag_values", [])).astype(float).tolist()
    classes = list(zip(flags, str(attrs.get("flag_meanings", "")).split()))
    return Layer(cells, [[left, width, 0.0], [top, 0.0, height]], _system(array, across), classes)


def _dimensions(name: str, array: Any) -> tuple[Any, Any]:
    found = [
        [own for own in array.dims if own in array.coords and _is_axis(array[own], letter, words)]
        for letter, words in (("X", ACROSS), ("Y", DOWN))
    ]
    if [len(own) for own in found] != [1, 1]:
        raise InputError(f"the raster `{name}` has the dimensions {array.dims}; give it coordinates x and y")
    return found[0][0], found[1][0]


def _is_axis(coordinate: Any, letter: str, words: tuple[str, ...]) -> bool:
    return str(coordinate.name).lower() in words or coordinate.attrs.get("axis") == letter


def _axis(name: str, array: Any, dimension: Any) -> tuple[float, float]:
    """The outer edge of the first cell, and the step to the next."""
    centres = array[dimension].to_numpy().astype(np.float64)
    step = (centres[-1] - centres[0]) / (len(centres) - 1) if len(centres) > 1 else 0.0
    even = centres[:1] + step * np.arange(len(centres))
    if not (step and np.all(np.abs(centres - even) <= UNEVEN * abs(step))):
        raise InputError(f"the raster `{name}` needs two or more evenly spaced `{dimension}`; resample it")
    return float(centres[0] - step / 2), float(step)


def _system(array: Any, across: Any) -> str | None:
    """That of a grid mapping, as rioxarray and the CF conventions have it."""
    for coordinate in array.coords.values():
        if text := coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref"):
            return str(text)
    if "crs" in array.attrs:
        return str(array.attrs["crs"])
    return "EPSG:4326" if str(across).lower().startswith("lon") else None


def require_xarray() -> Any:
    try:
        import xarray
    except ImportError as error:
        raise missing("xarray", error) from error
    return xarray


def to_xarray(layout: dict[str, Any], bands: list[tuple[str, Any]], template: Any) -> Any:
    """Predictions with the dimensions band, y and x, or with those of a DataArray whose cells they have."""
    (left, width, shear), (top, tilt, height) = layout["placement"]
    columns, rows = layout["shape"]
    across, down, coords = "x", "y", {"band": [name for name, _ in bands]}
    if library(template) == "xarray":
        across, down = _dimensions("", template)
        coords |= {own: template[own].variable for own in (across, down)}
    elif shear == tilt == 0:
        coords |= {
            "x": left + width * (np.arange(columns) + 0.5),
            "y": top + height * (np.arange(rows) + 0.5),
        }

    mapping = {"GeoTransform": " ".join(map(repr, (left, width, shear, top, tilt, height)))}
    if layout["crs"] is not None:
        mapping |= dict.fromkeys(["crs_wkt", "spatial_ref"], _as_wkt(layout["crs"]))
    array = require_xarray().DataArray(
        np.stack([cells.reshape(rows, columns) for _, cells in bands]),
        dims=("band", down, across),
        coords={**coords, "spatial_ref": ((), 0, mapping)},
        attrs={"long_name": tuple(name for name, _ in bands)},
        name="prediction",
    )
    array.encoding.update(grid_mapping="spatial_ref", _FillValue=np.nan)
    return array


def _as_wkt(crs: str) -> str:
    """A definition that keeps its EPSG code. pyproj's is the fuller, and rioxarray brings that."""
    try:
        import pyproj
    except ImportError:
        return _native.wkt(crs)
    return str(pyproj.CRS(crs).to_wkt())
