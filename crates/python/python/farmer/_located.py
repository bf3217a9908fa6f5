"""Data that are to be fitted, with their coordinates as columns."""

from collections.abc import Mapping, Sequence
from typing import Any

from ._errors import InputError
from ._frames import Frame, as_points, is_names

WGS84 = "EPSG:4326"


def locate(
    formula: str, data: Any, coords: Any, columns: Sequence[str] | None, options: Mapping[str, Any]
) -> tuple[Frame, dict[str, Any]]:
    """The frame, and all the options of its fit."""
    frame, options = Frame(data, columns), dict(options)
    if coords is None:
        if not frame.has_geometry:
            raise InputError('`coords` must name the columns of coordinates, as in coords=["east", "north"]')
        frame.system = data.crs
        if options.get("lonlat") is None:
            options["lonlat"] = data.crs is not None and data.crs.is_geographic
        if options["lonlat"] and data.crs is not None:
            # `lonlat` says as much.
            frame.system = WGS84
        elif data.crs is not None and options.get("crs") is None:
            frame.crs = data.crs.to_wkt()
        coords = frame.points(frame.system)
    if not is_names(coords):
        points = coords
        coords = frame.names_for(as_points(points), bool(options.get("lonlat")))
        frame.locate(points, coords)
    return frame, {**options, "formula": formula, "coords": coords}


def locate_targets(frame: Frame, names: Sequence[str], system: Any, lonlat: bool) -> None:
    """Gives a frame the coordinates of its geometry, in the `system` of data whose own have these `names`.

    Columns of those names count first if either system is unknown, or if the geometry is not of points.
    """
    if not frame.has_geometry:
        return
    own = frame.data.crs
    if set(names) <= set(frame.names) and (system is None or own is None or not frame.has_points):
        return
    system = system or (WGS84 if lonlat else None)
    if system is None and own is not None and own.is_geographic:
        raise InputError("the targets are in degrees but the model is not; convert them with to_crs()")
    frame.locate(frame.points(system), names[:2])
