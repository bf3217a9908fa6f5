"""Drawing the panels that the compiled code works out."""

from typing import Any

import numpy as np

from ._errors import InputError, missing

BLUE, ORANGE, PALE, GREY = "#2b6cb0", "#dd6b20", "#cfdded", "#666666"
# The width and the height of a panel, in inches.
PANEL = (5.5, 4.2)


def require_pyplot() -> Any:
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise missing("plot", error) from error
    return pyplot


def draw(charts: list[dict[str, Any]], ax: Any) -> Any:
    """Draws as many as there are axes, or else all in a new figure. Returns the figure."""
    if ax is None:
        columns = min(len(charts), 2)
        rows = -(-len(charts) // columns)
        size = (PANEL[0] * columns, PANEL[1] * rows)
        figure = require_pyplot().figure(figsize=size, layout="constrained")
        ax = [figure.add_subplot(rows, columns, place + 1) for place in range(len(charts))]
    axes = np.ravel(ax)
    if not len(axes):
        raise InputError("`ax` has no axes; give one for each panel, or leave it out")
    for chart, own in zip(charts, axes):
        _draw(chart, own)
    return axes[0].figure


def _draw(chart: dict[str, Any], ax: Any) -> None:
    if image := chart.get("image"):
        cells = np.array(image["cells"], float).reshape(image["shape"][::-1])
        shown = ax.imshow(cells, extent=np.ravel(image["bounds"]), aspect=image["aspect"])
        ax.figure.colorbar(shown, ax=ax, shrink=0.8)
        ax.locator_params(nbins=5)
    if chart["band"][0]:
        ax.fill_between(chart["line"][0], *chart["band"], color=PALE)
    for level in chart["levels"]:
        ax.axhline(level, color=GREY, linestyle="--", linewidth=0.8)
    if count := len(chart["points"][0]):
        ax.scatter(*chart["points"], color=BLUE, s=25 if count < 100 else 6, linewidths=0)
    if chart["line"][0]:
        ax.plot(*chart["line"], color=ORANGE)
    ax.set(title=chart["title"], xlabel=chart["labels"][0], ylabel=chart["labels"][1])
