"""A folder of Parquet files as one table: the client reads their footers, and the workers their rows."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset

from .._errors import InputError
from ._geometry import Geometry


class Folder:
    """The files under a path. Folders named `key=value` give a column each."""

    def __init__(self, path: str) -> None:
        self.path = path
        # The workers have working folders of their own.
        whole = path if "://" in path else os.path.abspath(os.path.expanduser(path))
        try:
            with _reading(path):
                dataset = pyarrow.dataset.dataset(whole, format="parquet", partitioning="hive")
        except FileNotFoundError:
            raise FileNotFoundError(f"there is no file or folder {path}") from None
        self.files: list[Any] = list(dataset.get_fragments())
        if not self.files:
            raise InputError(f"{path} has no Parquet files")
        for file in self.files:
            with _reading(file.path):
                file.ensure_complete_metadata()
        self.first = dataset.schema
        self.names: list[str] = dataset.schema.names
        self.geometry = Geometry.of(self.files[0].physical_schema)

    def schema(self, columns: list[str], needed: list[str]) -> Any:
        """For each of the `columns`, a type that holds those of all the files. Each file must have the `needed`."""
        kinds = {name: _plain(self.first.field(name).type) for name in columns}
        keys = set(self.names) - set(self.files[0].physical_schema.names)
        for file in self.files:
            own = {field.name: _plain(field.type) for field in file.physical_schema}
            for name, kind in kinds.items():
                if name in own:
                    kinds[name] = _wider(kind, own[name], f"{file.path}: column `{name}`")
                elif name in needed and name not in keys and file.metadata.num_rows:
                    raise InputError(f"{file.path} has no column `{name}`; add it, or move the file away")
        return pa.schema(kinds)

    def pieces(self, rows: int) -> Iterator[tuple[Any, int]]:
        """Runs of row groups of up to so many rows, each with the number of rows before it in its file."""
        for file in self.files:
            sizes, first = [group.num_rows for group in file.row_groups], 0
            for last in range(len(sizes)):
                if last + 1 == len(sizes) or sum(sizes[first : last + 2]) > rows:
                    yield file.subset(row_group_ids=list(range(first, last + 1))), sum(sizes[:first])
                    first = last + 1


def read(piece: Any, schema: Any) -> pd.DataFrame:
    with _reading(piece.path):
        return to_pandas(piece.to_table(schema=schema, use_threads=False))


def to_pandas(table: Any) -> pd.DataFrame:
    # A stored index stays a column, as it does for the command.
    frame: pd.DataFrame = table.to_pandas(ignore_metadata=True, types_mapper=_unless_numpy_has)
    return frame


def _unless_numpy_has(kind: Any) -> pd.ArrowDtype | None:
    """Arrow's own type, in place of Python objects, which Dask would take for text."""
    tests = ("date", "time", "decimal", "binary", "large_binary", "fixed_size_binary", "nested")
    return pd.ArrowDtype(kind) if any(getattr(pa.types, f"is_{name}")(kind) for name in tests) else None


def _plain(kind: Any) -> Any:
    """A dictionary is only a way of storing its values, as it is for the command. So is an extension."""
    kind = getattr(kind, "storage_type", kind)
    return kind.value_type if pa.types.is_dictionary(kind) else kind


def _wider(before: Any, own: Any, column: str) -> Any:
    if own == before:
        return own
    try:
        both = [pa.schema({"": kind}) for kind in (before, own)]
        return pa.unify_schemas(both, promote_options="permissive").field(0).type
    except pa.ArrowException:
        raise InputError(
            f"{column} is of type {own}, but of {before} in the files before it; write them with one type"
        ) from None


@contextmanager
def _reading(path: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} cannot be read as Parquet ({error}); mend it, or move it away") from None
