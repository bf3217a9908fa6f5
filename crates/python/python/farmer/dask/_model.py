"""The fit on a cluster, and predictions from it."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed
from distributed import Client

from .. import _maps, _native
from .._errors import InputError, Unavailable, warn
from .._keywords import PathLike, count, encode
from .._model import Model
from .._report import Report
from .._result import Result
from .._signatures import takes
from ._client import borrow, release
from ._cluster import rounds
from ._geometry import Placing
from ._parquet import Folder
from ._parts import Parts, as_they_are, opened

if TYPE_CHECKING:
    from typing_extensions import Self, Unpack

    from .._options import FitOptions, PredictOptions

# The maps and the checks of a report draw on about so many rows.
REPORT_ROWS = 200_000
# The field by which a file of estimates alone is known.
ESTIMATES = "farmer_cluster_fit"
IN_ONE_PROCESS = "is not available on a cluster; collect() gives a model in this process"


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

    def _open_tiles(self) -> _native.Tiled:
        if self._tiled is None:
            raise InputError("the model is closed, so its data have left the cluster; use it before that")
        return self._tiled

    @takes("predict")
    def predict(
        self,
        data: Any = None,
        *,
        out: PathLike | None = None,
        progress: bool | None = None,
        **options: Unpack[PredictOptions],
    ) -> Any:
        """Predict the rows of a Dask DataFrame, of Parquet files or of a pandas DataFrame.

        As with the command, the result has the columns of `data`, then `mean`, `sd`, `lower` and `upper`. It is
        a Dask DataFrame that is held on the cluster, or for pandas data a pandas one. Without `data`, it is
        what `predict_raster` gives. There are no draws, no components and no totals of regions.
        """
        tiled = self._open_tiles()
        given: dict[str, Any] = {name: own for name, own in options.items() if own is not None}
        data = _maps.take_rasters(data, given)
        _refuse(
            given, ["by", "weight", "label", "draws", "component", *["over"] * (out is None)], IN_ONE_PROCESS
        )
        if data is None:
            return self.predict_raster(out, progress=progress, **given)
        of_maps = ["out", "grid", "raster", "set", "bounds", "time", "over", "crs", "epsg"]
        _refuse(
            {**given, "out": out}, of_maps, "is only for a map on a cluster; leave out either it or the table"
        )

        arguments, placing = encode(given), Placing(self.options["coords"], self.crs)
        parts = Parts(
            opened(data), tiled.predictor_columns(arguments), "the targets", placing, all_columns=True
        )
        # Held, so that the rows which get the predictions are those that were predicted.
        tables = self.client.compute([table for *_, table in parts.parts])
        parts.parts = [(source, before, table) for (source, before, _), table in zip(parts.parts, tables)]
        with rounds(self.client, progress) as cluster:
            packed = self.client.compute(parts.packed())
            found, warnings = tiled.predict(cluster, self._fit, packed, arguments)
        warn([*parts.warnings, *warnings])
        names = ["mean", "sd", "lower", "upper"] + ["p_exceeds"] * ("exceeds" in given)
        meta = _joined(parts.meta, dict.fromkeys(names, 0.0))
        joined = [delayed(_with_predictions)(table, own) for table, own in zip(tables, found)]
        with as_they_are():
            result = dd.from_delayed(self.client.compute(joined) or [delayed(meta)], meta, verify_meta=False)
        return self.client.compute(result).result() if isinstance(data, pd.DataFrame) else result

    @takes("predict")
    def predict_raster(
        self, out: PathLike | None = None, *, progress: bool | None = None, **options: Unpack[PredictOptions]
    ) -> Any:
        """As `farmer.Model.predict_raster`. This process reads the rasters and writes the map, a few million
        cells at a time, and the workers predict them."""
        tiled = self._open_tiles()
        _refuse(dict(options), ["component"], IN_ONE_PROCESS)
        with rounds(self.client) as cluster:
            return _maps.predict_raster(
                dict(options),
                out,
                progress=progress,
                answer=lambda asked: tiled.map(cluster, self._fit, asked),
            )

    def collect(self) -> Model:
        """The same fit as a `farmer.Model`, with all its data in this process."""
        return self._gather(None)

    def _gather(self, most: int | None) -> Model:
        with rounds(self.client) as cluster:
            return Model(self._open_tiles().gather(cluster, self._fit, most))

    def report(
        self,
        path: PathLike | None = None,
        *,
        exceeds: float | None = None,
        raster: Any = None,
        rows: int = REPORT_ROWS,
    ) -> Report:
        """As `farmer.Model.report`. Its maps and checks are of an even sample of at most about so many `rows`."""
        return self._gather(count("rows", rows)).report(path, exceeds=exceeds, raster=raster)

    def save(self, path: PathLike, *, estimates_only: bool = False) -> None:
        """Write the model's file, which `farmer.load`, R and the command read. That brings the rows here.

        With `estimates_only` they stay where they are, and only `farmer.dask.load` reads the file.
        """
        if estimates_only:
            saved = {ESTIMATES: 1, "options": self.options, "fit": self.to_dict()}
            _native.write_text(path, json.dumps(saved))
        else:
            self.collect().save(path)

    def close(self) -> None:
        """Let the tiles go, and stop a cluster that `fit` started if no other model is on it. The estimates remain."""
        if self._tiled is not None:
            self._tiled = None
            release(self.client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("residuals", "resid", "fittedvalues", "leave_one_out", "simulate"):
            raise Unavailable(
                f"`{name}` is not available on a cluster; save the model, and farmer.load it with its data"
            )
        if name in ("anova", "plot"):
            raise Unavailable(f"`{name}` {IN_ONE_PROCESS}")
        raise AttributeError(f"'ClusterModel' object has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        """The tiles cannot leave the cluster, so what is pickled is the `farmer.Result`."""
        return _unpickle, (self._fit.json(), json.dumps(self.options))


def _refuse(given: dict[str, Any], names: list[str], cause: str) -> None:
    for name in names:
        if given.get(name) is not None:
            raise InputError(f"`{name}` {cause}")


def _unpickle(fit: str, options: str) -> Result:
    return Result(_native.Fit(fit), _native.Options(options))


def _joined(table: pd.DataFrame, columns: dict[str, Any]) -> pd.DataFrame:
    return table.rename(columns={name: f"{name}_input" for name in columns}).assign(**columns)


def _with_predictions(table: pd.DataFrame, predictions: bytes) -> pd.DataFrame:
    return _joined(table, dict(_native.unpack(predictions, len(table))))


@takes("fit")
def fit(
    formula: str,
    data: Any,
    coords: str | Sequence[str] | None = None,
    *,
    client: Client | None = None,
    tile_rows: int | None = None,
    progress: bool | None = None,
    **options: Unpack[FitOptions],
) -> ClusterModel:
    """Fit a model on a cluster. An option that a cluster lacks is refused.

    Args:
        formula: As for `farmer.fit`.
        data: A Dask DataFrame, or the path of a folder of Parquet files that every worker can read.
        coords: The names of one to three columns. By default they are the points of GeoParquet.
        client: A `distributed.Client`; by default the current one. If there is none, worker processes are
            started on this machine, and are the current cluster until the models on it are closed.
        tile_rows: The most rows that a task works on; by default 250,000, or 100,000 for counts.
    """
    given: dict[str, Any] = {**options, "formula": formula, "coords": coords}
    _refuse(given, ["raster"], "is not available on a cluster; give its values as a column")
    data = opened(data)
    if isinstance(data, Folder) and data.geometry is not None:
        given = data.geometry.placed(given, data.names)
    if given["coords"] is None:
        raise InputError('`coords` must name the columns of coordinates, as in coords=["east", "north"]')
    return _tile(data, _native.Options(encode(given), cluster=True), None, client, tile_rows, progress)


def load(
    path: PathLike,
    data: Any,
    *,
    client: Client | None = None,
    tile_rows: int | None = None,
    progress: bool | None = None,
) -> ClusterModel:
    """Put a saved model back on a cluster, with the `data` that it was fitted to. Nothing is fitted again.

    The other arguments are as for `fit`. To predict in one process, `farmer.load` needs no data.
    """
    contents = Path(path).read_bytes()
    if contents.startswith(b"{"):
        try:
            saved = json.loads(contents)
            found, options = _native.Fit(json.dumps(saved["fit"])), json.dumps(saved["options"])
        except (KeyError, ValueError):
            raise InputError(f"{os.fspath(path)} holds no saved fit; give a file that save() wrote") from None
    else:
        model = _native.Model.read(contents, os.fspath(path))
        found, options = model.fit(), model.options().json()
    return _tile(opened(data), _native.Options(options, cluster=True), found, client, tile_rows, progress)


def _tile(
    data: Any,
    options: _native.Options,
    found: _native.Fit | None,
    client: Client | None,
    tile_rows: int | None,
    progress: bool | None,
) -> ClusterModel:
    """Brings the data into tiles, and fits them unless a fit was `found` before."""
    named = json.loads(options.json())
    parts = Parts(data, options.columns(), "the data", Placing(named["coords"], named["crs"], is_of_fit=True))
    tile_rows = count("tile_rows", tile_rows)
    client = borrow(client)
    try:
        with rounds(client, progress) as cluster:
            tiled = _native.Tiled(cluster, client.compute(parts.packed()), options, tile_rows)
            if found is not None:
                tiled.check_fit(found)
            model = ClusterModel(found or tiled.fit(cluster), options, tiled, client)
        warn([*parts.warnings, *(model.alerts if found is None else [])])
    except BaseException:
        release(client)
        raise
    return model
