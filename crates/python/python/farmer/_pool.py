"""One fit from summaries that were made in several places."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from . import _native
from ._call import ask
from ._errors import InputError, warn
from ._frames import Frame
from ._keywords import PathLike, encode
from ._located import locate, locate_targets
from ._result import Result
from ._signatures import takes

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import CombineOptions, SummariseOptions


class Combined(Result):
    """Pooled estimates, which have no data to predict from.

    Attributes:
        estimate: For the summaries of owners, what they `summarise` at in the next round. Else None.
        settled: Whether no more rounds are needed.
    """

    __module__ = "farmer"

    def __init__(self, fit: str, estimate: dict[str, Any] | None, settled: bool) -> None:
        super().__init__(_native.Fit(fit), None)
        self.estimate = estimate
        self.settled = settled

    def __reduce__(self) -> tuple[Any, ...]:
        return Combined, (self._fit.json(), self.estimate, self.settled)


def _document(given: Any, name: str) -> dict[str, str]:
    if isinstance(given, str | os.PathLike):
        return {"name": str(os.fspath(given))}
    if isinstance(given, Result | Mapping):
        return {"name": name, "text": encode(given.to_dict() if isinstance(given, Result) else given)}
    raise InputError(f"{name} cannot be a {type(given).__name__}; give a dict, a fit, or the path of JSON")


@takes("summarise")
def summarise(
    formula: str | None = None,
    data: Any = None,
    coords: Any = None,
    *,
    estimate: Any = None,
    out: PathLike | None = None,
    columns: Sequence[str] | None = None,
    threads: int | None = None,
    **options: Unpack[SummariseOptions],
) -> dict[str, Any]:
    """Turn one owner's rows into a summary for `combine`, which holds no row. `out` also writes it as JSON.

    Args:
        estimate: In a later round, the `estimate` that `combine` gave, or the path of its JSON. It holds the
            model, so only `data` and `owner` are needed beside it.

    The other arguments are as for `farmer.fit`.
    """
    if data is None or (formula is None and estimate is None):
        raise InputError("a summary needs `data`, and either a `formula` or an `estimate`")
    documents = [] if estimate is None else [_document(estimate, "the estimate")]
    given: dict[str, Any] = dict(options)
    if formula is not None:
        frame, given = locate(formula, data, coords, columns, options)
    else:
        frame, agreed = Frame(data, columns), ask("summarise", {}, documents=documents).value
        locate_targets(frame, agreed["coords"], agreed["crs"], agreed["lonlat"])
    return dict(
        json.loads(ask("summarise", given, data=frame, threads=threads, documents=documents, out=out).text)
    )


@takes("combine")
def combine(*summaries: Any, out: PathLike | None = None, **options: Unpack[CombineOptions]) -> Combined:
    """Pool one summary from each owner, or the blocks of fits that were made anywhere.

    Each is a dict, a fit, or the path of JSON, and they may come as one list. For owners, `out` writes the
    estimate of the next round.
    """
    if len(summaries) == 1 and isinstance(summaries[0], list | tuple):
        summaries = tuple(summaries[0])
    documents = [_document(own, f"summary {place}") for place, own in enumerate(summaries, 1)]
    reply = ask("combine", options, documents=documents, out=out)
    assert reply.fit is not None
    estimate = json.loads(reply.text) if reply.text else None
    combined = Combined(reply.fit.json(), estimate, reply.value.get("settled", True))
    warn(combined.alerts)
    return combined
