"""Keyword arguments as JSON. Which ones there are is known only to the Rust options types."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from ._errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def encode(arguments: Mapping[str, object]) -> str:
    return json.dumps(_plain(arguments))


def count(name: str, value: int | None) -> int | None:
    """The value of an argument that is a positive whole number or None."""
    if value is not None and not (isinstance(value, int | np.integer) and 0 < value < 2**63):
        raise InputError(f"`{name}` must be a positive whole number or None, not {value!r}")
    return value


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | np.ndarray | pd.Index | pd.Series):
        return [_plain(item) for item in value]
    if isinstance(value, datetime.date | np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "to_wkt"):
        # A reference system of pyproj or rasterio.
        return value.to_wkt()
    if isinstance(value, np.generic):
        return _plain(value.item())
    if value is None or isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    # As text it reaches its option, which refuses it by name.
    return repr(value) if isinstance(value, float) else f"a {type(value).__name__}"
