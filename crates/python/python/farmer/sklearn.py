"""farmer as a scikit-learn regressor."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import NDArray

from . import _model, _native
from ._errors import InputError, missing

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise missing("sklearn", error) from error

__all__ = ["FarmerRegressor"]

Floats = NDArray[np.float64]


class FarmerRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """A linear trend plus a spatial field, which predicts by kriging.

    Args:
        coords: The features that are coordinates, by position or by name. By default they are the first two.
        trend: The right side of a formula, in which the features have their names, or else are x0, x1 and so on.
            By default it has every feature but the coordinates, less any that the others determine.
        threads: How many to use; by default one for each core.
        **options: Any option of `farmer.fit`, such as `kernel="matern"`. Each is a parameter like the others,
            which `set_params` and a grid search can set.

    Attributes:
        model_: The fitted `farmer.Model`, with its summary, tables and report.
    """

    def __init__(
        self,
        coords: Sequence[int | str] | None = None,
        *,
        trend: str | None = None,
        threads: int | None = None,
        **options: Any,
    ) -> None:
        self.coords = coords
        self.trend = trend
        self.threads = threads
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters, with the options that were given."""
        return {**super().get_params(deep), **self._options}

    def set_params(self, **params: Any) -> "FarmerRegressor":
        """Set parameters, and any options of `farmer.fit`."""
        known = set(_native.option_names()) - {"formula", "coords"}
        options = {name: params.pop(name) for name in list(params) if name.rstrip("_") in known}
        super().set_params(**params)
        self._options = {**self._options, **options}
        return self

    def fit(self, X: Any, y: Any) -> "FarmerRegressor":
        """Fit the model to numeric features `X` and a response `y`."""
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        names = self._names()
        coords = names[:2] if self.coords is None else [self._feature(key) for key in self.coords]
        response = "y"
        while response in names:
            response = f"{response}{response[-1]}"
        trend = self.trend
        if trend is None:
            roles = [value for value in self._options.values() if isinstance(value, str)]
            others = [j for j, name in enumerate(names) if name not in coords + roles]
            trend = " + ".join(["1", *(f"`{names[others[k]]}`" for k in _independent(X[:, others]))])
        data = {**dict(zip(names, X.T)), response: y}
        self.model_ = _model.fit(f"{response} ~ {trend}", data, coords, threads=self.threads, **self._options)
        return self

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The predictive mean of a new observation at each row, and with `return_std` its standard deviation."""
        check_is_fitted(self, "model_")
        X = validate_data(self, X, dtype=np.float64, reset=False)
        found = self.model_.predict(X, columns=self._names(), threads=self.threads)
        mean, sd = (found[name].to_numpy(copy=True) for name in ("mean", "sd"))
        return (mean, sd) if return_std else mean

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)]))

    def _feature(self, key: int | str) -> str:
        names = self._names()
        if key in names or (not isinstance(key, str) and -len(names) <= key < len(names)):
            return key if isinstance(key, str) else names[key]
        raise InputError(f"`coords` has {key!r}, but the {len(names)} feature(s) are {', '.join(names)}")


def _independent(features: Floats) -> list[int]:
    """The columns that a constant and the columns before them do not determine.

    A one-hot encoder gives one column too many, and a fold can make another constant.
    """
    kept: list[int] = []
    basis = np.empty((len(features), 0))
    for j, column in enumerate(features.T):
        centred = (column - column[0]) - (column - column[0]).mean()
        rest = centred - basis @ (basis.T @ centred)
        rest -= basis @ (basis.T @ rest)
        if np.linalg.norm(rest) > 1e-7 * np.linalg.norm(centred):
            kept.append(j)
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return kept
