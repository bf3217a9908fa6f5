"""The fit on a cluster, and predictions from it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed
from distributed import Client

from .. import _native
from .._errors import InputError, warn
from .._keywords import count, encode
from .._result import Result
from ._client import borrow, release
from ._cluster import rounds
from ._parts import Parts

if TYPE_CHECKING:
    from typing_extensions import Self


class ClusterModel(Result):
    """A fit whose data stay in tiles on the cluster, for prediction, until it is closed."""

    __module__ = "farmer.dask"

    def __init__(
        self, fit: _native.Fit, options: _native.Options, tiled: _native.Tiled, client: Client
    ) -> None:
        super().__init__(fit, options)
        self.client = client
        self.tiles = tiled.tiles()
        self._tiled: _native.Tiled | None = tiled

    def predict(self, data: Any, **options: Any) -> Any:
        """Predict the rows of a Dask DataFrame, a folder of Parquet files or a pandas DataFrame.

        `options` are those of `farmer.Model.predict`, but for grids and draws. As with the command, the result
        has the columns of `data`, then `mean`, `sd`, `lower` and `upper`. It is a Dask DataFrame that is held on
        the cluster, or for pandas data a pandas one.
        """
        if self._tiled is None:
            raise InputError("the model is closed, so its data have left the cluster; predict before that")
        arguments = encode(options)
        parts = Parts(data, self._tiled.predictor_columns(arguments), "the targets", all_columns=True)
        # Held, so that the rows which get the predictions are those that were predicted.
        tables = self.client.compute([table for *_, table in parts.parts])
        parts.parts = [(source, before, table) for (source, before, _), table in zip(parts.parts, tables)]
        with rounds(self.client) as cluster:
            packed = self.client.compute(parts.packed())
            found, warnings = self._tiled.predict(cluster, self._fit, packed, arguments)
        warn(warnings)
        names = ["mean", "sd", "lower", "upper"] + ["p_exceeds"] * (options.get("exceeds") is not None)
        meta = _joined(parts.meta, dict.fromkeys(names, 0.0))
        joined = [delayed(_with_predictions)(table, own) for table, own in zip(tables, found)]
        result = dd.from_delayed(self.client.compute(joined) or [delayed(meta)], meta, verify_meta=False)
        return self.client.compute(result).result() if isinstance(data, pd.DataFrame) else result

    def close(self) -> None:
        """Let the tiles go, and stop a cluster that `fit` started if no other model is on it. The estimates remain."""
        if self._tiled is not None:
            self._tiled = None
            release(self.client)

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        """The tiles cannot leave the cluster, so what is pickled is the `farmer.Result`."""
        return _unpickle, (self._fit.json(), self._options.json())


def _unpickle(fit: str, options: str) -> Result:
    return Result(_native.Fit(fit), _native.Options(options))


def _joined(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    return table.rename(columns={name: f"{name}_input" for name in columns}).assign(**columns)


def _with_predictions(table: pd.DataFrame, predictions: bytes) -> pd.DataFrame:
    return _joined(table, dict(_native.unpack(predictions, len(table))))


def fit(
    formula: str,
    data: Any,
    coords: str | Sequence[str],
    *,
    client: Client | None = None,
    tile_rows: int | None = None,
    **options: Any,
) -> ClusterModel:
    """Fit a Gaussian, binomial or Poisson model on a cluster.

    Args:
        formula: As for `farmer.fit`.
        data: A Dask DataFrame, or the path of a folder of Parquet files that every worker can read.
        coords: The names of one to three columns.
        client: A `distributed.Client`; by default the current one. If there is none, worker processes are
            started on this machine, and are the current cluster until the models on it are closed.
        tile_rows: The most rows that a task works on; by default 250,000, or 100,000 for counts.
        **options: As for `farmer.fit`, but for `method`, `time`, `copula` and `block_column`.
    """
    checked = _native.Options(encode({**options, "formula": formula, "coords": coords}), cluster=True)
    parts, tile_rows = Parts(data, checked.columns(), "the data"), count("tile_rows", tile_rows)
    client = borrow(client)
    try:
        with rounds(client) as cluster:
            tiled = _native.Tiled(cluster, client.compute(parts.packed()), checked, tile_rows)
            model = ClusterModel(tiled.fit(cluster), checked, tiled, client)
        warn(model.alerts)
    except BaseException:
        release(client)
        raise
    return model
