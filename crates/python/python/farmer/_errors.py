"""What farmer raises and warns of."""

import sys
import warnings
from collections.abc import Iterable
from pathlib import Path


class FarmerError(Exception):
    """The base of farmer's errors."""

    __module__ = "farmer"


class InputError(FarmerError, ValueError):
    """The data or the options cannot be used."""

    __module__ = "farmer"


class FitError(FarmerError, RuntimeError):
    """The input was in order, but no usable fit came of it."""

    __module__ = "farmer"


class FarmerWarning(UserWarning):
    """Something to know before trusting a result."""

    __module__ = "farmer"


def warn(messages: Iterable[str]) -> None:
    """Warn of each, at the line that called into this package."""
    package, frame, level = str(Path(__file__).parent), sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(message, FarmerWarning, stacklevel=level)


def missing(extra: str, error: ImportError) -> ImportError:
    """The error for an optional part whose packages are not installed."""
    packages = {"dask": "'dask[dataframe,distributed]'", "sklearn": "'scikit-learn>=1.6'"}[extra]
    return ImportError(f"farmer.{extra} needs another package ({error}); run: pip install {packages}")
