"""Fitting on a Dask cluster, for data that no one process holds.

>>> with farmer.dask.fit("y ~ x", "folder/of/parquet", coords=["east", "north"], client=client) as model:
...     print(model.summary())
...     model.predict("folder/of/targets").to_parquet("map")
"""

from typing import NoReturn

from .._errors import Unavailable, missing

try:
    from ._model import ClusterModel, fit, load
except ImportError as error:
    raise missing("dask", error) from error

__all__ = ["ClusterModel", "fit", "load"]


def __getattr__(name: str) -> NoReturn:
    if name in ("combine", "compare", "cv", "simulate", "summarise", "variogram"):
        raise Unavailable(
            f"`{name}` is not available on a cluster; use farmer.{name} on a sample of the rows"
        )
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
