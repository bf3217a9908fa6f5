"""The page of a model."""

import html
from pathlib import Path

from . import _native
from ._keywords import PathLike


class Report:
    """A page with the estimates, maps and checks of a model. It shows itself in a notebook.

    Attributes:
        html: The page.
        figures: The SVG of each figure, by its name.
    """

    __module__ = "farmer"

    def __init__(self, page: str, figures: dict[str, str] | None = None) -> None:
        self.html = page
        self.figures = figures or {}

    def save(self, path: PathLike) -> None:
        """Write the page, which needs no other file."""
        _native.write_text(path, self.html)

    def save_figures(self, folder: PathLike) -> None:
        """Write each figure as SVG into a folder, which is made if need be."""
        Path(folder).mkdir(parents=True, exist_ok=True)
        for name, svg in self.figures.items():
            _native.write_text(Path(folder, f"{name}.svg"), svg)

    def _repr_html_(self) -> str:
        # In a frame, its styles stay out of the notebook's.
        return f'<iframe srcdoc="{html.escape(self.html)}" style="width:100%;height:50em;border:0"></iframe>'
