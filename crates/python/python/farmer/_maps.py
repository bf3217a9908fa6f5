"""A prediction as a raster, wherever it is made."""

from pathlib import Path
from typing import Any

from ._call import ask
from ._errors import InputError
from ._keywords import PathLike
from ._rasters import is_raster, named, require_xarray, to_xarray
from ._regions import take_polygons


def take_rasters(data: Any, options: dict[str, Any]) -> Any:
    """Moves targets that are rasters to the head of the option `raster`. Returns any other."""
    if not is_raster(data):
        return data
    others = {} if options.get("raster") is None else named(options["raster"])
    try:
        first = named(data)
    except InputError:
        raise InputError(
            'a raster needs the name of its covariate; give it as raster={"name": ...}'
        ) from None
    options["raster"] = {**first, **others}
    return None


def is_of_cells(options: dict[str, Any]) -> bool:
    """Whether a prediction without a table of targets has one value for each cell of its first raster."""
    others = ("grid", "by", "over", "draws")
    return options.get("raster") is not None and all(options.get(name) is None for name in others)


def predict_raster(options: dict[str, Any], out: PathLike | None, **request: Any) -> Any:
    """A DataArray, or the path of a GeoTIFF."""
    if out is None:
        require_xarray()
    polygons = take_polygons(options)
    reply = ask("map", options, other=polygons, out=out, **request)
    if out is not None:
        return Path(out)
    template = None if options.get("grid") is not None else next(iter(named(options["raster"]).values()))
    return to_xarray(reply.value, reply.columns, template)
