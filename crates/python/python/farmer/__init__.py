"""Geostatistics for data too large for the textbook likelihood.

>>> model = farmer.fit("rain ~ altitude", stations, coords=["lon", "lat"], lonlat=True)
>>> model.summary()
>>> model.predict(towns)

`farmer.compare` chooses a covariance model, and `farmer.cv` scores one.
`farmer.dask` fits on a cluster, and `farmer.sklearn` has a regressor for scikit-learn.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import _native
from ._assess import Comparison, Validation, compare, cv, variogram
from ._errors import FarmerError, FarmerWarning, FitError, InputError
from ._model import Model, fit, load
from ._native import VERSION as __version__
from ._pool import Combined, combine, summarise
from ._report import Report
from ._result import Result, Summary
from ._simulate import simulate

if TYPE_CHECKING:
    from . import dask as dask
    from . import sklearn as sklearn

__all__ = [
    "Combined",
    "Comparison",
    "FarmerError",
    "FarmerWarning",
    "FitError",
    "InputError",
    "Model",
    "Report",
    "Result",
    "Summary",
    "Validation",
    "__version__",
    "combine",
    "compare",
    "cv",
    "fit",
    "load",
    "simulate",
    "summarise",
    "variogram",
]

_native.speak_python()


def __getattr__(name: str) -> Any:
    # These need packages that are optional and slow to import.
    if name in ("dask", "sklearn"):
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
