"""The line that shows how long work is going."""

import sys


class Bar:
    """Shows each line that it is called with in place of the last, and clears it at the end of a `with`."""

    def __init__(self, wanted: bool | None) -> None:
        self.is_shown = _is_watched() if wanted is None else wanted
        self.line = ""

    def __call__(self, line: str) -> None:
        if self.is_shown and line != self.line:
            sys.stderr.write(f"\r{line:{len(self.line)}}" + ("" if line else "\r"))
            sys.stderr.flush()
            self.line = line

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self("")


def _is_watched() -> bool:
    """Whether standard error is a terminal or a notebook."""
    stream = sys.stderr
    return stream is not None and (stream.isatty() or type(stream).__module__.startswith("ipykernel"))
