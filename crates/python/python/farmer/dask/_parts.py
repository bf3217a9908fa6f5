"""A large table as parts that the workers read."""

import os
from functools import partial
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed

from .. import _native
from .._errors import InputError
from .._frames import Frame
from ._geometry import Geometry, Placing
from ._parquet import Folder, read, to_pandas

# Parquet row groups are read together up to this many rows.
PART_ROWS = 500_000


class Parts:
    """The partitions of a Dask or pandas DataFrame, or the pieces of Parquet files."""

    warnings: list[str]

    def __init__(
        self, data: Any, wanted: list[str], source: str, placing: Placing, all_columns: bool = False
    ) -> None:
        """Nothing is read yet but the names. The parts have the `wanted` columns, or with `all_columns` all."""

        def choose(header: list[Any], wanted: list[str], source: str) -> list[Any]:
            names = [str(name) for name in header]
            found = _native.find_columns(names, wanted, source)
            self.warnings = _native.loose_matches(names, wanted, source)
            return [header[j] for j in found]

        self.wanted = wanted
        # How the points of GeoParquet give the coordinates, if they do.
        self.points: tuple[Geometry, Placing] | None = None
        # For each part: what messages call it, the rows before it there, and its delayed pandas table.
        self.parts: list[tuple[str, int, Any]]
        if isinstance(data, pd.DataFrame):
            with as_they_are():
                data = dd.from_pandas(data, chunksize=PART_ROWS, sort=False)
        if isinstance(data, dd.DataFrame):
            needed = choose(list(data.columns), wanted, source)
            data = data[list(data.columns) if all_columns else needed]
            self.meta: pd.DataFrame = data._meta
            self.parts = [(f"partition {k} of {source}", 0, part) for k, part in enumerate(data.to_delayed())]
        elif isinstance(data, Folder):
            if data.geometry is not None and data.geometry.gives(placing, data.names):
                self.points = data.geometry, placing
                wanted = [data.geometry.column, *(name for name in wanted if name not in placing.names[:2])]
            needed = choose(data.names, wanted, data.path)
            schema = data.schema(data.names if all_columns else needed, needed)
            self.meta = to_pandas(schema.empty_table())
            self.parts = [
                (piece.path, before, delayed(read)(piece, schema)) for piece, before in data.pieces(PART_ROWS)
            ]
        else:
            raise InputError(
                f"{source} cannot be a {type(data).__name__}; give a Dask or pandas DataFrame, or a Parquet folder"
            )

    def packed(self) -> list[Any]:
        """Each part as the delayed bytes that the compiled code takes."""
        pack = partial(_pack, wanted=self.wanted, points=self.points)
        return [delayed(pack)(table, source, before) for source, before, table in self.parts]


def opened(data: Any) -> Any:
    """A path as the folder that it names, and any other data as they are."""
    return Folder(os.fspath(data)) if isinstance(data, str | os.PathLike) else data


def as_they_are() -> Any:
    """A context in which Dask does not turn every column of objects into text."""
    return dask.config.set({"dataframe.convert-string": False})


def _pack(
    table: pd.DataFrame, source: str, before: int, wanted: list[str], points: tuple[Geometry, Placing] | None
) -> bytes:
    frame = Frame(table, source=source)
    if points is not None:
        geometry, placing = points
        frame.locate(geometry.places(table, source, before, placing.system), placing.names[:2])
    return _native.pack(source, before, frame.select(wanted))
