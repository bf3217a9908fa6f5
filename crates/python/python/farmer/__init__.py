"""Geostatistics for data too large for the textbook likelihood.

>>> model = farmer.fit("rain ~ altitude", stations, coords=["lon", "lat"], lonlat=True)
>>> model.summary()
>>> model.predict(towns)

`farmer.dask` fits on a cluster, and `farmer.sklearn` has a regressor for scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._errors import FarmerError, FarmerWarning, FitError, InputError
from ._model import Model, Report, fit, load
from ._native import VERSION as __version__
from ._result import Result, Summary

if TYPE_CHECKING:
    from . import dask as dask
    from . import sklearn as sklearn

__all__ = [
    "FarmerError",
    "FarmerWarning",
    "FitError",
    "InputError",
    "Model",
    "Report",
    "Result",
    "Summary",
    "__version__",
    "fit",
    "load",
]


def __getattr__(name: str) -> Any:
    # These need packages that are optional and slow to import.
    if name in ("dask", "sklearn"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
