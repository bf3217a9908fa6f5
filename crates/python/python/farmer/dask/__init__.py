"""Fitting on a Dask cluster, for data that no one process holds.

>>> with farmer.dask.fit("y ~ x", "folder/of/parquet", coords=["east", "north"], client=client) as model:
...     print(model.summary())
...     model.predict("folder/of/targets").to_parquet("map")
"""

from .._errors import missing

try:
    from ._model import ClusterModel, fit
except ImportError as error:
    raise missing("dask", error) from error

__all__ = ["ClusterModel", "fit"]
