"""Fitting in one process, and the model that comes of it."""

import html
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from . import _native
from ._errors import InputError, warn
from ._frames import Frame, as_points, is_names
from ._keywords import count, encode
from ._result import Result

PathLike: TypeAlias = str | os.PathLike[str]


class Report:
    """A page with the estimates, maps and checks of a model. It shows itself in a notebook."""

    __module__ = "farmer"

    def __init__(self, page: str) -> None:
        self.html = page

    def save(self, path: PathLike) -> None:
        """Write the page, which needs no other file."""
        _native.write_text(path, self.html)

    def _repr_html_(self) -> str:
        # In a frame, its styles stay out of the notebook's.
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width:100%;height:50em;border:0"></iframe>'


class Model(Result):
    """A fit with the data that prediction needs. `farmer.fit` and `farmer.load` make one, and it pickles."""

    __module__ = "farmer"

    def __init__(self, model: _native.Model, crs: Any = None) -> None:
        super().__init__(model.fit(), model.options())
        # The reference system of the geometry that gave the coordinates, if any did.
        self._model, self._crs = model, crs

    def predict(
        self,
        data: Any = None,
        *,
        coords: Any = None,
        columns: Sequence[str] | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> Any:
        """Predict the rows of `data`, or with `grid=(nx, ny)` the cells of a grid.

        `data`, `columns` and an array of `coords` are as for `farmer.fit`. `options` are those of the command
        `farmer predict`, such as `target="signal"`, `exceeds=0.2`, `scale="response"` or `draws=100`.

        The result has `mean`, `sd`, `lower` and `upper` for each row, in order, and is missing for a row with a
        missing value. It is a table of the same library as `data`, or else of pandas.
        """
        arguments, threads = encode(options), count("threads", threads)
        if data is None and coords is None:
            found, warnings = self._model.predict(arguments, None, threads)
            warn(warnings)
            return pd.DataFrame(dict(found))
        frame = Frame({} if data is None else data, columns, "the targets")
        self._locate(frame, coords)
        targets = frame.select(self._model.predictor_columns(arguments, frame.names))
        found, warnings = self._model.predict(arguments, (frame.source, targets), threads)
        warn(warnings)
        return frame.beside(found)

    def _locate(self, frame: Frame, coords: Any) -> None:
        names, lonlat = self.options["coords"], self.options["lonlat"]
        if coords is not None:
            if is_names(coords):
                raise InputError(f"`coords` must be an array here; or name the columns {', '.join(names)}")
            frame.locate(coords, names)
        elif frame.has_geometry and (self._crs is not None or not set(names) <= set(frame.names)):
            crs = self._crs or ("EPSG:4326" if lonlat else None)
            if crs is None and frame.data.crs is not None and frame.data.crs.is_geographic:
                raise InputError(
                    "the targets are in degrees but the model is not; convert them with to_crs()"
                )
            frame.locate(frame.points(crs), names)

    def report(
        self, path: PathLike | None = None, *, exceeds: float | None = None, threads: int | None = None
    ) -> Report:
        """The page of `farmer report`, which is also written if there is a `path`."""
        report = Report(self._model.report(exceeds, count("threads", threads)))
        if path is not None:
            report.save(path)
        return report

    def save(self, path: PathLike) -> None:
        """Write the file of `farmer fit --out`, which the command and R read too."""
        self._model.save(path)

    @classmethod
    def load(cls, path: PathLike) -> "Model":
        """Read a model that Python, R or the command saved."""
        return cls(_native.Model.read(Path(path).read_bytes(), os.fspath(path)))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (self._model.write(), self._crs)


def _unpickle(contents: bytes, crs: Any) -> Model:
    return Model(_native.Model.read(contents, "the pickled model"), crs)


load = Model.load


def fit(
    formula: str,
    data: Any,
    coords: Any = None,
    *,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    **options: Any,
) -> Model:
    """Fit a spatial model.

    Args:
        formula: The response and covariates in R's notation, such as `"y ~ x1 + log(x2)"`.
        data: A pandas, Polars or GeoPandas table, a dict of columns, or a structured or two-dimensional array.
        coords: The names of one to three columns, or an array with a row for each site. By default they are the
            points of a GeoDataFrame, whose reference system then decides `lonlat`.
        columns: The names of the columns of a two-dimensional array; by default x0, x1 and so on.
        threads: How many to use; by default one for each core. It does not change any result.
        **options: Any option of the command `farmer fit`, with `_` for `-`, such as `lonlat=True`,
            `family="binomial"`, `kernel="matern"`, `fix={"tau2": 0}` or `lambda_="free"`.

    Raises:
        InputError: If the data or the options cannot be used.
        FitError: If no usable fit came of them.
    """
    frame, crs = Frame(data, columns), None
    if coords is None:
        if not frame.has_geometry:
            raise InputError('`coords` must name the columns of coordinates, as in coords=["east", "north"]')
        crs = data.crs
        if options.get("lonlat") is None:
            options["lonlat"] = crs is not None and crs.is_geographic
        if options["lonlat"] and crs is not None:
            crs = "EPSG:4326"
        coords = frame.points(crs)
    if not is_names(coords):
        points = as_points(coords)
        coords = frame.names_for(points, bool(options.get("lonlat")))
        frame.locate(points, coords)
    checked = _native.Options(encode({**options, "formula": formula, "coords": coords}))
    model = Model(
        _native.Model(checked, frame.source, frame.select(checked.columns()), count("threads", threads)), crs
    )
    warn(model.alerts)
    return model
