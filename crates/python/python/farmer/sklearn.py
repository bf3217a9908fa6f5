"""farmer as a scikit-learn regressor."""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _model
from ._call import ask
from ._columns import DATES, convert
from ._errors import InputError, missing
from ._frames import Frame
from ._signatures import keywords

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
            By default it has every feature but the coordinates, less any that the others determine. A feature
            of text is a factor.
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
        known = {own.name.rstrip("_") for own in keywords("fit")}
        options = {name: params.pop(name) for name in list(params) if name.rstrip("_") in known}
        super().set_params(**params)
        self._options = {**self._options, **options}
        return self

    def fit(self, X: Any, y: Any) -> "FarmerRegressor":
        """Fit the model to features `X`, which are numbers or text, and a response `y`."""
        X, factors = _without_text(X)
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        names = self._names()
        coords = names[:2] if self.coords is None else [self._feature(key) for key in self.coords]
        response = "y"
        while response in names:
            response = f"{response}{response[-1]}"
        trend = self.trend
        if trend is None:
            roles = self._roles(coords)
            others = [j for j, name in enumerate(names) if name not in coords + roles]
            kept = _informative(X, others, factors)
            trend = " + ".join(["1", *(f"`{names[j]}`" for j in kept)])
        data = {**self._columns(X, factors), response: y}
        self.model_ = _model.fit(f"{response} ~ {trend}", data, coords, threads=self.threads, **self._options)
        return self

    @overload
    def predict(self, X: Any, return_std: Literal[False] = False) -> Floats: ...
    @overload
    def predict(self, X: Any, return_std: Literal[True]) -> tuple[Floats, Floats]: ...
    def predict(self, X: Any, return_std: bool = False) -> Floats | tuple[Floats, Floats]:
        """The predictive mean at each row, with any offset, and with `return_std` its standard deviation.

        That is the deviation of a new observation, or of its mean where `farmer.Model.predict` gives that.
        """
        check_is_fitted(self, "model_")
        X, factors = _without_text(X)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        is_rate = ask("describe", {}, model=self.model_._model).value["is_rate"]
        found = self.model_.predict(self._columns(X, factors), threads=self.threads, with_offset=is_rate)
        mean, sd = (found[name].to_numpy(copy=True) for name in ("mean", "sd"))
        return (mean, sd) if return_std else mean

    def _roles(self, coords: list[str]) -> list[str]:
        """The features that an option names, such as `time`. One whose coefficient varies stays in the trend."""
        options = {name: value for name, value in self._options.items() if name != "varying"}
        return list(ask("columns", {**options, "formula": ".response ~ 1", "coords": coords}).value)

    def _columns(self, X: Floats, factors: dict[int, Any]) -> dict[str, Any]:
        return {name: factors.get(j, X[:, j]) for j, name in enumerate(self._names())}

    def _names(self) -> list[str]:
        return list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(self.n_features_in_)]))

    def _feature(self, key: int | str) -> str:
        names = self._names()
        if key in names or (not isinstance(key, str) and -len(names) <= key < len(names)):
            return key if isinstance(key, str) else names[key]
        raise InputError(f"`coords` has {key!r}, but the {len(names)} feature(s) are {', '.join(names)}")


def _without_text(X: Any) -> tuple[Any, dict[int, Any]]:
    """The features with days for any times and codes for any words, and the words by their positions."""
    is_frame = hasattr(X, "columns")
    if isinstance(X, list) and any(
        isinstance(cell, str) for row in X[:1] for cell in np.array(row, object).flat
    ):
        X = np.array(X, object)
    if not is_frame and not (isinstance(X, np.ndarray) and X.dtype.kind in "OUS" and X.ndim == 2):
        return X, {}
    pairs = Frame(X).pairs
    factors = {j: _as_factor(column) for j, (_, column) in enumerate(pairs) if _is_words(column)}
    codes: dict[int, Any] = {j: np.where(own.codes < 0, np.nan, own.codes) for j, own in factors.items()}
    codes |= {j: convert(column, name, "X") for j, (name, column) in enumerate(pairs) if _is_time(column)}
    if not codes:
        return X, {}
    coded = pd.DataFrame(
        {j: codes[j] if j in codes else np.asarray(column) for j, (_, column) in enumerate(pairs)}
    )
    return (coded.set_axis(list(X.columns), axis="columns") if is_frame else coded.to_numpy()), factors


def _is_words(column: Any) -> bool:
    """Whether it is text that does not spell numbers."""
    values = np.asarray(column)
    if values.dtype.kind not in "OUS" or pd.api.types.infer_dtype(values, skipna=True) != "string":
        return False
    return bool(pd.to_numeric(pd.Series(values).dropna(), errors="coerce").isna().any())


def _is_time(column: Any) -> bool:
    return pd.api.types.infer_dtype(np.asarray(column), skipna=True) in (*DATES, "timedelta", "timedelta64")


def _as_factor(column: Any) -> Any:
    return pd.Categorical(column if isinstance(column, pd.Series) else np.asarray(column))


def _informative(X: Floats, candidates: list[int], factors: dict[int, Any]) -> list[int]:
    """Those of some features that the others do not determine. Factors are kept before numbers."""
    columns, owners = [], []
    for j in sorted(candidates, key=lambda j: j not in factors):
        own = [X[:, j] == code for code in np.unique(X[:, j])[1:]] if j in factors else [X[:, j]]
        columns += own
        owners += [j] * len(own)
    features = np.array(columns, np.float64).reshape(len(columns), len(X)).T
    return sorted({owners[k] for k in _independent(features)})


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
