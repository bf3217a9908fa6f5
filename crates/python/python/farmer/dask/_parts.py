"""A large table as parts that the workers read."""

import os
from typing import Any

import dask
import dask.dataframe as dd
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
from dask.delayed import delayed

from .. import _native
from .._errors import InputError
from .._frames import Frame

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
            dataset = _open(os.fspath(data))
            columns = choose(dataset.schema.names, os.fspath(data))
            self.meta = _to_pandas(dataset.schema.empty_table().select(columns))
            self.parts = [
                (piece.path, before, delayed(_read)(piece, dataset.schema, columns))
                for piece, before in _pieces(dataset)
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


def _open(path: str) -> Any:
    try:
        # The workers have working folders of their own.
        whole = path if "://" in path else os.path.abspath(os.path.expanduser(path))
        dataset = pyarrow.dataset.dataset(whole, format="parquet", partitioning="hive")
    except FileNotFoundError:
        raise FileNotFoundError(f"there is no file or folder {path}") from None
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(path, error) from None
    if not dataset.files:
        raise InputError(f"{path} has no Parquet files")
    return dataset


def _unreadable(path: str, error: Exception) -> InputError:
    return InputError(f"{path} cannot be read as Parquet like the rest ({error}); mend it, or move it away")


def _pieces(dataset: Any) -> list[tuple[Any, int]]:
    """Runs of row groups, each with the number of rows before it in its file."""
    pieces = []
    for file in dataset.get_fragments():
        try:
            sizes = [group.num_rows for group in file.row_groups]
        except (pa.ArrowException, OSError) as error:
            raise _unreadable(file.path, error) from None
        first = 0
        for last in range(len(sizes)):
            if last + 1 == len(sizes) or sum(sizes[first : last + 2]) > PART_ROWS:
                pieces.append((file.subset(row_group_ids=list(range(first, last + 1))), sum(sizes[:first])))
                first = last + 1
    return pieces


def _read(piece: Any, schema: Any, columns: list[str]) -> pd.DataFrame:
    try:
        return _to_pandas(piece.to_table(schema=schema, columns=columns, use_threads=False))
    except (pa.ArrowException, OSError) as error:
        raise _unreadable(piece.path, error) from None


def _to_pandas(table: Any) -> pd.DataFrame:
    # A stored index stays a column, and a dictionary is text, as both are for the command.
    plain = [
        field.with_type(field.type.value_type) if pa.types.is_dictionary(field.type) else field
        for field in table.schema
    ]
    frame: pd.DataFrame = table.cast(pa.schema(plain)).to_pandas(ignore_metadata=True)
    return frame
