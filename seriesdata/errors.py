"""The error that every package raises for something the user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from numbers import Integral
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the value at fault, the choices and the next step.

    It is a `ValueError`. The command prints its message and ends with the exit code 2.

    Examples:
        >>> try:
        ...     whichcast.recommend(np.arange(48.0), prefer="sped")
        ... except whichcast.InputError as error:
        ...     print(error)
        Unknown prefer 'sped'. Did you mean 'speed'? Choose from: accuracy, balanced, ...
    """


def unknown(kind: str, value: object, choices: Iterable[str]) -> InputError:
    """The error for a name that is not among the choices, with the nearest one suggested."""
    names = list(choices)
    near = get_close_matches(str(value), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return InputError(f"Unknown {kind} {value!r}.{hint} Choose from: {', '.join(names)}.")


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """The value of the option `name`, which must be an integer and at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number, {least} or more.")
    return int(value)
