"""Declaring an option once, for the command, the library and their manuals.

An option is a field of a dataclass, annotated with an `Option`. The field's name is the library's
keyword and the command's flag, and its default is the default of both.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from functools import cache
from numbers import Integral, Real
from typing import Any, Literal, TypeVar

from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag


@dataclass(frozen=True)
class Option:
    """What users are told about an option, and what they may give.

    Attributes:
        help: What it does, in words that suit the command and the library alike.
        metavar: What stands for its value in the command's help.
        in_python: What the library's manual adds to `help`.
        choices: The only values that it takes.
        bounds: The least and the greatest number that it takes. Whole bounds ask for an integer.
        flag: As click takes it, if it is not the keyword with hyphens.
        repeatable: Whether the flag may be given several times.
        parse: Turns what was typed into the library's value.
        file: Whether it names a file that is read, or one that is read and added to.
        stored: Whether a saved forecaster keeps it. A file from elsewhere must not say which
            cluster to call or which other file to open.
        trains: Whether it acts only through training, so that a fitted forecaster cannot follow it.
    """

    help: str
    metavar: str | None = None
    in_python: str = ""
    choices: tuple[str, ...] = ()
    bounds: tuple[float, float] | None = None
    flag: str | None = None
    repeatable: bool = False
    parse: Callable[[Any], Any] | None = None
    file: Literal["read", "extended"] | None = None
    stored: bool = True
    trains: bool = False

    def check(self, name: str, value: Any) -> None:
        """Refuse a value outside the choices or the bounds."""
        if self.choices and not (isinstance(value, str) and value in self.choices):
            raise unknown(flag(name).rstrip("="), value, self.choices)
        if self.bounds is None:
            return
        least, most = self.bounds
        kind, noun = (Integral, "whole number") if isinstance(least, int) else (Real, "number")
        if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:  # type: ignore[operator]
            raise InputError(
                f"{flag(name)} is {value!r}. Give a {noun} from {least:,} to {most:,.0f}."
            )


@dataclass(frozen=True)
class Declaration:
    """An option with its default."""

    option: Option
    default: Any


def declared(*groups: type) -> Mapping[str, Declaration]:
    """The options of these dataclasses, by their keywords."""
    return _declared(groups)


@cache
def _declared(groups: tuple[type, ...]) -> Mapping[str, Declaration]:
    return {
        field.name: Declaration(option, field.default)
        for group in groups
        for field in fields(group)
        for option in getattr(field.type, "__metadata__", ())
    }


def check_declared(options: Any) -> None:
    """Refuse any of a dataclass's values that its option does not take. A default always passes."""
    for name, declaration in declared(type(options)).items():
        if (value := getattr(options, name)) is not declaration.default:
            declaration.option.check(name, value)


Group = TypeVar("Group")


def picked(group: type[Group], arguments: Mapping[str, Any]) -> Group:
    """The dataclass, made from those of the arguments that are its options."""
    return group(**{name: arguments[name] for name in declared(group) if name in arguments})


def as_list(given: Any) -> list[Any]:
    """An option's values, whether one was given or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
