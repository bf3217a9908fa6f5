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


class Unavailable(InputError, AttributeError):
    """A cluster lacks this function or method."""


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
    part, packages = {
        "dask": ("farmer.dask", "'dask[dataframe,distributed]'"),
        "sklearn": ("farmer.sklearn", "'scikit-learn>=1.6'"),
        "plot": ("a plot", "matplotlib"),
        "xarray": ('a map in memory, unlike one with out="map.tif",', "xarray"),
    }[extra]
    return ImportError(f"{part} needs another package ({error}); run: pip install {packages}")
