"""Showing a function's options in its signature and its help. The compiled code has the one list of them."""

import inspect
import textwrap
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from . import _native

Function = TypeVar("Function", bound=Callable[..., Any])


class Keyword(NamedTuple):
    name: str
    annotation: str
    words: list[str]
    help: str

    def __str__(self) -> str:
        choice = f" Choose from {', '.join(self.words)}." if self.words else ""
        entry = f"{self.name}: {self.help}{choice}"
        return textwrap.fill(entry, 100, initial_indent=" " * 4, subsequent_indent=" " * 8)


def keywords(job: str) -> list[Keyword]:
    """The options of a job."""
    return [Keyword(*own) for own in _native.keywords_of(job)]


def takes(job: str) -> Callable[[Function], Function]:
    """Writes out a function's `**options` as those of a job."""

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        parameters = [own for own in signature.parameters.values() if own.kind != own.VAR_KEYWORD]
        options = [own for own in keywords(job) if own.name not in signature.parameters]
        parameters += [
            inspect.Parameter(
                own.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=own.annotation
            )
            for own in options
        ]
        function.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = "\n".join(
            [inspect.cleandoc(function.__doc__ or ""), "", "Options:", *map(str, options)]
        )
        return function

    return decorate
