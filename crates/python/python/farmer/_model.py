"""A fit with the data that it predicts from."""

from __future__ import annotations

import os
import secrets
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from . import _maps, _native, _plots, _rasters, _regions
from ._call import ask
from ._columns import Values
from ._errors import InputError, warn
from ._frames import Frame, Rows, is_names
from ._keywords import PathLike
from ._located import locate, locate_targets
from ._report import Report
from ._result import Result, table_of_terms
from ._signatures import takes

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import FitOptions, PredictOptions

Plot = Literal["variogram", "map", "residuals", "smooths"]


class Model(Result):
    """A fit with the data that prediction needs. `farmer.fit` and `farmer.load` make one, and it pickles."""

    __module__ = "farmer"

    def __init__(self, model: _native.Model, crs: Any = None, rows: Rows | None = None) -> None:
        super().__init__(model.fit(), model.options())
        self._model = model
        # The reference system of the geometry that gave the coordinates, if any did.
        self._crs = crs
        # The columns that were fitted, which a model's file does not hold.
        self._rows = rows

    @takes("predict")
    def predict(
        self,
        data: Any = None,
        *,
        coords: Any = None,
        columns: Sequence[str] | None = None,
        out: PathLike | None = None,
        threads: int | None = None,
        progress: bool | None = None,
        **options: Unpack[PredictOptions],
    ) -> Any:
        """Predict the rows of `data`, the cells of a `grid` or of a `raster`, or the totals of regions.

        `data`, `columns` and an array of `coords` are as for `farmer.fit`. `data` may also be an xarray
        Dataset of covariates. `over` is a GeoDataFrame of polygons, or a path.

        Returns:
            For `data` or a `grid`, a table with `mean`, `sd`, `lower` and `upper` for each row, in order,
            which are missing for a row with a missing value. It is of the same library as `data`, or else
            of pandas. With `by` or `over`, a table with a row for each region. For a `raster` alone, or
            with a GeoTIFF as `out`, what `predict_raster` gives.
        """
        given: dict[str, Any] = dict(options)
        data = _maps.take_rasters(data, given)
        request: dict[str, Any] = {"model": self._model, "threads": threads, "progress": progress}
        has_sites = data is not None or coords is not None
        targets = (
            self._frame({} if data is None else data, coords, columns, "the targets") if has_sites else None
        )
        if out is not None or (not has_sites and _maps.is_of_cells(given)):
            return _maps.predict_raster(given, out, data=targets, **request)

        polygons = _regions.take_polygons(given)
        reply = ask("predict", given, data=targets, other=polygons, **request)
        if reply.value is not None:
            return _regions.totals(reply, polygons, targets)
        return reply.frame() if targets is None else targets.beside(reply.columns)

    @takes("predict")
    def predict_raster(
        self,
        out: PathLike | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        **options: Unpack[PredictOptions],
    ) -> Any:
        """Predict the cells of a `grid`, or else of the first `raster`. Any polygons `over` clip the map.

        Returns:
            A georeferenced DataArray with the bands `mean`, `sd`, `lower` and `upper`. With `out`, the path
            of a GeoTIFF, which is written a tile at a time.
        """
        return _maps.predict_raster(dict(options), out, model=self._model, threads=threads, progress=progress)

    def _frame(self, data: Any, coords: Any, columns: Sequence[str] | None, source: str) -> Frame:
        frame, names = Frame(data, columns, source), self.options["coords"]
        if coords is None:
            locate_targets(frame, names, self._crs or self._json.get("crs"), self.options["lonlat"])
        elif is_names(coords):
            raise InputError(f"`coords` must be an array here; or name the columns {', '.join(names)}")
        else:
            frame.locate(coords, names)
        return frame

    def _of_rows(self, verb: str, options: Mapping[str, object], **request: Any) -> pd.DataFrame:
        if self._rows is None:
            raise InputError(
                "a model's file does not hold its rows; give them, as in farmer.load(path, data)"
            )
        return ask(verb, options, model=self._model, data=self._rows, **request).frame(self._rows.index)

    @cached_property
    def _residuals(self) -> pd.DataFrame:
        return self._of_rows("residuals", {})

    def residuals(self) -> pd.DataFrame:
        """For each row of the data: `observed`, `fitted`, `residual`, for most families `pearson`, and any `trials`.

        Without a link the fitted value is the trend, as in generalised least squares. With one it is the mean
        given the field too, as in a mixed model. A binomial response is a proportion.
        """
        return self._residuals.copy()

    @property
    def fittedvalues(self) -> pd.Series[float]:
        """The `fitted` of `residuals()`, for the rows that were fitted."""
        return self._residuals["fitted"].dropna().rename(None)

    @property
    def resid(self) -> pd.Series[float]:
        """The observed values less those."""
        return self._residuals["residual"].dropna().rename(None)

    def leave_one_out(
        self, *, threads: int | None = None, progress: bool | None = None, **options: Any
    ) -> pd.DataFrame:
        """Predict each row of the data from the other locations, with the covariance held at its estimate.

        `options` are those of `predict` that bear on one target, such as `level` and `scale`. The result has
        its columns, and the `standardised` error, which is standard normal if the model is sound.
        """
        return self._of_rows("leave_one_out", options, threads=threads, progress=progress)

    def simulate(self, nsim: int = 1, *, seed: int | None = None) -> pd.DataFrame:
        """New responses for the rows of the data, each column with a new field. The estimates stay as they are."""
        options = {"nsim": nsim, "seed": secrets.randbits(52) if seed is None else seed}
        return self._of_rows("replicate", options)

    def anova(self, *, sequential: bool = False) -> pd.DataFrame:
        """Wald's test of every term, given all the others or given those before it. The columns are of `terms`."""
        return table_of_terms(ask("tests", {"sequential": sequential}, model=self._model).value)

    def plot(self, which: Plot | Sequence[Plot] | None = None, *, ax: Any = None, raster: Any = None) -> Any:
        """Draw the variogram, the map, the leave-one-out residuals or the smooths; by default all that it has.

        `ax` is one matplotlib Axes or several, for the first panels. Without a `raster` for each covariate, the
        map holds those at their averages. Returns the Figure.
        """
        _plots.require_pyplot()
        options = {"which": [which] if isinstance(which, str) else which, "raster": raster}
        return _plots.draw(ask("charts", options, model=self._model).value, ax)

    def report(
        self,
        path: PathLike | None = None,
        *,
        exceeds: float | None = None,
        raster: Any = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Report:
        """The page of `farmer report`, which is also written if there is a `path`."""
        options = {"exceeds": exceeds, "raster": raster}
        reply = ask("report", options, model=self._model, threads=threads, progress=progress)
        report = Report(reply.text, reply.value)
        if path is not None:
            report.save(path)
        return report

    def save(self, path: PathLike) -> None:
        """Write the file of `farmer fit --out`, which the command and R read too."""
        self._model.save(path)

    @classmethod
    def load(cls, path: PathLike, data: Any = None) -> Model:
        """Read a model that Python, R or the command saved. For residuals, give it the `data` of its fit."""
        model = cls(_native.Model.read(Path(path).read_bytes(), os.fspath(path)))
        if data is not None:
            frame, options = model._frame(data, None, None, "the data"), model.options
            frame.crs = model._json.get("crs")
            rasters = _rasters.named(options["raster"])
            lacking = {name: path for name, path in rasters.items() if name not in frame.names}
            frame.select([*model._model.options().columns(), *(rasters.keys() - lacking.keys())])
            sampled = _sample(frame, {**options, "raster": lacking or None})
            model._rows = frame.kept(sampled)
        return model

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._model.write(), self._crs, self._rows)


def _unpickle(contents: bytes, crs: Any, rows: Rows | None = None) -> Model:
    return Model(_native.Model.read(contents, "the pickled model"), crs, rows)


def _sample(frame: Frame, options: Mapping[str, Any]) -> list[tuple[str, Values]]:
    """The values of any rasters at the sites."""
    if options.get("raster") is None:
        return []
    placing = {name: options.get(name) for name in ("coords", "lonlat", "crs", "raster")}
    return ask("sample", placing, data=frame, warns=False).table


load = Model.load


@takes("fit")
def fit(
    formula: str,
    data: Any,
    coords: Any = None,
    *,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Unpack[FitOptions],
) -> Model:
    """Fit a spatial model.

    Args:
        formula: The response and covariates in R's notation, such as `"y ~ x1 + log(x2)"`.
        data: A pandas, Polars or GeoPandas table, a dict of columns, or a structured or two-dimensional array.
        coords: The names of one to three columns, or an array with a row for each site. By default they are the
            points of a GeoDataFrame, whose reference system then decides `lonlat`.
        columns: The names of the columns of a two-dimensional array; by default x0, x1 and so on.
        threads: How many to use; by default one for each core. It does not change any result.
        progress: Whether long work shows a bar; by default it does on a terminal and in a notebook.

    An option that has several values takes a list or a dict, as in `kernel=["matern", "exponential"]`,
    `fix={"tau2": 0}` and `raster={"elevation": dem}`. A raster is a path, a DataArray or a rasterio dataset.

    Raises:
        InputError: If the data or the options cannot be used.
        FitError: If no usable fit came of them.
    """
    frame, given = locate(formula, data, coords, columns, options)
    reply = ask("fit", given, data=frame, threads=threads, progress=progress)
    assert reply.model is not None
    model = Model(reply.model, frame.system, frame.kept(_sample(frame, given)))
    warn(model.alerts)
    return model
