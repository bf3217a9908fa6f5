"""Asking the compiled code for a job."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _native
from ._columns import Values, restore
from ._errors import warn
from ._keywords import count, encode
from ._progress import Bar
from ._rasters import lend


class Data(Protocol):
    """A table as the compiled code reads it."""

    source: str
    crs: str | None
    shapes: list[bytes]

    @property
    def names(self) -> list[str]: ...
    def values(self, position: int) -> Values: ...


@dataclass
class Request:
    """The fields of `Request` in call.rs."""

    verb: str
    options: str
    context: str
    model: _native.Model | None
    data: Data | None
    other: Data | None
    threads: int | None
    show: Bar
    rasters: list[tuple[str, NDArray[np.float64]]] = field(default_factory=list)


@dataclass
class Reply:
    """What came of a job. Each fills the fields that it has something for."""

    value: Any
    text: str
    table: list[tuple[str, Values]]
    warnings: list[str]
    fit: _native.Fit | None
    model: _native.Model | None

    @property
    def columns(self) -> list[tuple[str, Any]]:
        """The table, in columns that pandas takes."""
        return [(name, restore(values)) for name, values in self.table]

    def frame(self, index: Any = None) -> pd.DataFrame:
        return pd.DataFrame(dict(self.columns), index=index)


def ask(
    verb: str,
    options: Mapping[str, object],
    *,
    model: _native.Model | None = None,
    data: Data | None = None,
    other: Data | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    warns: bool = True,
    answer: Callable[[Request], Any] = _native.call,
    **context: object,
) -> Reply:
    """Do one of the jobs of verbs.rs. Any rasters among the `options` may be in memory."""
    options, rasters = lend(options)
    bar = Bar(progress)
    request = Request(
        verb, encode(options), encode(context), model, data, other, count("threads", threads), bar, rasters
    )
    with bar:
        value, *rest = answer(request)
    reply = Reply(json.loads(value), *rest)
    warn(reply.warnings if warns else [])
    return reply
