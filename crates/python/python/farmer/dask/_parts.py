"""A large table as parts that the workers read."""

import os
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
from dask.delayed import delayed

from .. import _native
from .._errors import InputError
from .._frames import Frame
from ._parquet import Folder, read, to_pandas

# Parquet row groups are read together up to this many rows.
PART_ROWS = 500_000


class Parts:
    """The partitions of a Dask or pandas DataFrame, or the pieces of Parquet files."""

    def __init__(self, data: Any, wanted: list[str], source: str, all_columns: bool = False) -> None:
        """Nothing is read yet but the names. The parts have the `wanted` columns, or with `all_columns` all."""

        def choose(header: list[Any], source: str) -> list[Any]:
            found = _native.find_columns([str(name) for name in header], wanted, source)
            return header if all_columns else [header[j] for j in found]

        self.wanted = wanted
        # For each part: what messages call it, the rows before it there, and its delayed pandas table.
        self.parts: list[tuple[str, int, Any]]
        if isinstance(data, pd.DataFrame):
            with dask.config.set({"dataframe.convert-string": False}):
                data = dd.from_pandas(data, chunksize=PART_ROWS, sort=False)
        if isinstance(data, dd.DataFrame):
            data = data[choose(list(data.columns), source)]
            self.meta: pd.DataFrame = data._meta
            self.parts = [(f"partition {k} of {source}", 0, part) for k, part in enumerate(data.to_delayed())]
        elif isinstance(data, str | os.PathLike):
            folder = Folder(os.fspath(data))
            needed = _native.find_columns(folder.names, wanted, os.fspath(data))
            schema = folder.schema(choose(folder.names, os.fspath(data)), [folder.names[j] for j in needed])
            self.meta = to_pandas(schema.empty_table())
            self.parts = [
                (piece.path, before, delayed(read)(piece, schema))
                for piece, before in folder.pieces(PART_ROWS)
            ]
        else:
            raise InputError(
                f"{source} cannot be a {type(data).__name__}; give a Dask or pandas DataFrame, or a Parquet folder"
            )

    def packed(self) -> list[Any]:
        """Each part as the delayed bytes that the compiled code takes."""
        return [delayed(_pack)(table, self.wanted, source, before) for source, before, table in self.parts]


def _pack(table: pd.DataFrame, wanted: list[str], source: str, before: int) -> bytes:
    return _native.pack(source, before, Frame(table, source=source).select(wanted))
