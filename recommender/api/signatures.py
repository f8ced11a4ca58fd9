"""The declared options as the library's keywords: in signatures, docstrings and messages."""

import inspect
import textwrap
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, TypeVar

from recommender.api.data import DATA_OPTIONS
from seriesdata.errors import unknown
from seriesdata.flags import keywords
from seriesdata.options import Declaration, declared
from trainers.base.process_settings import filters_restored

PLACE = "<options>"  # the line of a docstring's `Args:` that the options replace
Function = TypeVar("Function", bound=Callable[..., Any])
Class = TypeVar("Class", bound=type)


@contextmanager
def library_call() -> Iterator[None]:
    """Around a public function: its messages name keywords, and warning filters are kept."""
    with keywords(), filters_restored():
        yield


def takes(group: type, reads: bool = True) -> Callable[[Function], Function]:
    """Lists the group's options as keywords of `function(..., **options)`, and refuses others.

    A function that `reads` data takes the options on the data too.
    """
    own = declared(group)

    def decorate(function: Any) -> Any:
        signature = inspect.signature(function)
        *named, others = signature.parameters.values()
        known = declared(group, *DATA_OPTIONS) if reads else own

        @wraps(function)
        def checked(*arguments: Any, **options: Any) -> Any:
            for name in options:
                if name not in known and all(name != parameter.name for parameter in named):
                    raise unknown("option", name, known)
            return function(*arguments, **options)

        keyword = inspect.Parameter.KEYWORD_ONLY
        keywords = [inspect.Parameter(name, keyword, default=d.default) for name, d in own.items()]
        parameters = [*named, *keywords, *([others] if reads else [])]
        checked.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
        checked.__doc__ = _documented(function.__doc__, own)
        return checked

    return decorate


def has_arguments(options: Mapping[str, Declaration], first: str) -> Callable[[Class], Class]:
    """Makes a dataclass of the options, in which only `first` may be given by position."""

    def decorate(cls: Any) -> Any:
        ordered = {first: options[first], **options}
        cls.__annotations__ = dict.fromkeys(ordered, Any)
        for name, declaration in ordered.items():
            setattr(cls, name, field(default=declaration.default, kw_only=name != first))
        cls.__doc__ = _documented(cls.__doc__, ordered)
        return dataclass(eq=False, repr=False)(cls)

    return decorate


def _documented(docstring: str | None, options: Mapping[str, Declaration]) -> str:
    lines = []
    for name, declaration in options.items():
        option = declaration.option
        choices = ", ".join(f"`{choice}`" for choice in option.choices)
        text = " ".join(
            filter(None, [option.help, option.in_python, choices and f"One of {choices}."])
        )
        lines += textwrap.wrap(f"{name}: {text}", 96, subsequent_indent=" " * 4)
    return inspect.cleandoc(docstring or "").replace(PLACE, "\n    ".join(lines))
