"""Looking at data, choosing a model, and scoring it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import pandas as pd

from ._call import ask
from ._frames import Frame
from ._located import locate, locate_targets
from ._signatures import takes

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import CompareOptions, CvOptions, VariogramOptions


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    """How well held-out rows were predicted. It has the fields of the JSON of `farmer cv`.

    Attributes:
        predictions: `mean`, `sd`, `lower` and `upper` for each row of the data, or of the test rows.
        fold: The fold of each of those rows, from 1.
    """

    __module__ = "farmer"

    n: int
    mae: float
    rmse: float
    crps: float
    interval_score: float
    coverage: float
    log_score: float
    folds: list[dict[str, float]]
    regions: list[dict[str, Any]]
    coverage_range: list[float]
    warnings: list[str]
    predictions: Any
    fold: pd.Series[int]
    _text: str

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `farmer cv --json`."""
        return {name: own for name, own in vars(self).items() if name not in ("predictions", "fold", "_text")}

    def __repr__(self) -> str:
        return self._text


@dataclass(frozen=True, repr=False, eq=False)
class Comparison:
    """Covariance models from best to worst, or estimators. It has the fields of the JSON of `farmer compare`.

    Attributes:
        best: The options that make the winning covariance model, for `farmer.fit(..., **comparison.best)`.
    """

    __module__ = "farmer"

    _text: str
    warnings: list[str]
    candidates: list[dict[str, Any]] = field(default_factory=list)
    methods: list[dict[str, Any]] = field(default_factory=list)
    best: dict[str, Any] = field(default_factory=dict)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each, with its scores."""
        rows = self.candidates or self.methods
        return pd.DataFrame([{name: own for name, own in row.items() if _is_cell(own)} for row in rows])

    def to_dict(self) -> dict[str, Any]:
        """The JSON of `farmer compare --json`, but for its `command`."""
        rows = {"candidates": self.candidates} if self.candidates else {"methods": self.methods}
        return {**rows, "warnings": self.warnings}

    def __repr__(self) -> str:
        return self._text


def _is_cell(value: object) -> bool:
    return not isinstance(value, list | dict)


@takes("cv")
def cv(
    formula: str,
    data: Any,
    coords: Any = None,
    *,
    test: Any = None,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Unpack[CvOptions],
) -> Validation:
    """Fit a model without each fold in turn, and score its predictions of that fold.

    With a table of `test` rows, fit all of `data` and score those. The other arguments are as for `farmer.fit`.
    """
    frame, given = locate(formula, data, coords, columns, options)
    unseen = None if test is None else Frame(test, columns, "the test data")
    if unseen is not None:
        names = given["coords"].split(",") if isinstance(given["coords"], str) else given["coords"]
        locate_targets(unseen, names, frame.system or given.get("crs"), bool(given.get("lonlat")))
    reply = ask("cv", given, data=frame, other=unseen, threads=threads, progress=progress)
    scored, (*predictions, (_, fold)) = unseen or frame, reply.columns
    folds = pd.Series(fold, scored.index, name="fold").astype("Int64")
    return Validation(**reply.value, predictions=scored.beside(predictions), fold=folds, _text=reply.text)


@takes("compare")
def compare(
    formula: str,
    data: Any,
    coords: Any = None,
    *,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Rank covariance models by likelihood and by spatial cross-validation, or set `methods` side by side.

    The arguments are as for `farmer.fit`.
    """
    frame, given = locate(formula, data, coords, columns, options)
    reply = ask("compare", given, data=frame, threads=threads, progress=progress)
    return Comparison(reply.text, **reply.value)


@takes("variogram")
def variogram(
    formula: str,
    data: Any,
    coords: Any = None,
    *,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Unpack[VariogramOptions],
) -> pd.DataFrame:
    """The empirical variogram of the least-squares residuals: `distance`, any `lag`, `semivariance` and `pairs`.

    The arguments are as for `farmer.fit`.
    """
    frame, given = locate(formula, data, coords, columns, options)
    return (
        ask("variogram", given, data=frame, threads=threads, progress=progress).frame().astype({"pairs": int})
    )
