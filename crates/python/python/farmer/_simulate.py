"""Data with a known truth."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ._call import ask
from ._signatures import takes

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from ._options import SimulateOptions


@takes("simulate")
def simulate(
    n: int | None = None,
    *,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Unpack[SimulateOptions],
) -> pd.DataFrame:
    """Simulate `n` sites on a square, 20,000 by default: `east`, `north`, the covariates and `y`."""
    return ask("simulate", {**options, "n": n}, threads=threads, progress=progress).frame()
