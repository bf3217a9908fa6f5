"""One column of any library, in the forms that the compiled code takes."""

import decimal
import numbers
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api import types

from ._errors import InputError

Values: TypeAlias = (
    NDArray[np.float64] | NDArray[np.int8] | tuple[NDArray[np.int32], list[str]] | list[str | None]
)

MICROSECONDS_A_DAY = 86_400e6
# What pandas calls the kinds of dates.
DATES = ("date", "datetime", "datetime64")


def convert(column: Any, name: str, source: str) -> Values:
    """Numbers, logicals, categories or text. Dates are days since 1970, as the command reads them."""
    if isinstance(column, str) or np.ndim(column) != 1:
        raise InputError(f"{source}: column `{name}` must be one-dimensional, with a value for each row")
    if library(column) == "polars":
        column = _from_polars(column)
    elif isinstance(column, np.ndarray) and not column.dtype.isnative:
        column = column.astype(column.dtype.newbyteorder("="))
    series: pd.Series[Any] = pd.Series(column, copy=False)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return np.asarray(series.cat.codes, np.int32), [_label(level) for level in series.cat.categories]
    kind = types.infer_dtype(series, skipna=True)
    if kind == "boolean":
        return np.asarray(series.astype("boolean").astype("Int8").fillna(-1), np.int8)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        if kind == "integer" and (np.abs(series.dropna().to_numpy(np.float64)) > 2.0**53).any():
            # Identifiers that a float would merge.
            return _text(series)
        return series.to_numpy(np.float64, na_value=np.nan)
    if kind in DATES:
        return _days(pd.to_datetime(series, utc=True) - pd.Timestamp(0, unit="s", tz="UTC"))
    if kind in ("timedelta", "timedelta64"):
        return _days(pd.to_timedelta(series))
    if kind in ("string", "bytes", "categorical") or _is_scalar(series):
        return _text(series)
    raise InputError(
        f"{source}: column `{name}` holds {kind} values, which are not numbers, text or dates; convert it"
    )


def restore(values: Values) -> Any:
    """A column of the compiled code's, as pandas takes it."""
    return pd.Categorical.from_codes(values[0], pd.Index(values[1])) if isinstance(values, tuple) else values


def like(labels: "pd.Series[Any]", original: Any) -> Any:
    """Labels that were made from some `original` column, as dates or as whole numbers if they stand for those."""
    if not types.is_float_dtype(labels):
        return labels
    if original is not None and types.infer_dtype(np.asarray(original), skipna=True) in DATES:
        return pd.to_datetime((labels * MICROSECONDS_A_DAY).round().astype("int64"), unit="us")
    return labels.astype("int64") if (labels % 1 == 0).all() else labels


def library(value: object) -> str:
    """The top package of a value's type, so that no optional library has to be imported to ask."""
    return type(value).__module__.partition(".")[0]


def _from_polars(column: Any) -> Any:
    # Polars itself would need pyarrow for this.
    if column.dtype.is_integer() and column.has_nulls():
        return pd.array(column.to_list())
    if column.dtype.is_numeric() or column.dtype.is_temporal():
        return column.to_numpy()
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    return pd.Series(column.to_list(), dtype=object)


def _is_scalar(series: "pd.Series[Any]") -> bool:
    return all(isinstance(value, str | numbers.Real | decimal.Decimal) for value in series.dropna())


def _days(lengths: "pd.Series[Any]") -> NDArray[np.float64]:
    micros = lengths.to_numpy("timedelta64[us]")
    return np.where(np.isnat(micros), np.nan, micros.astype(np.int64) / MICROSECONDS_A_DAY)


def _label(value: object) -> str:
    if isinstance(value, bool | np.bool_):
        return str(value).upper()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _text(series: "pd.Series[Any]") -> list[str | None]:
    codes, distinct = pd.factorize(series)
    labels: list[str | None] = [*map(_label, distinct), None]
    return [labels[code] for code in codes.tolist()]
