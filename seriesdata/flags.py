"""How a message names an option: as the command's flag, or within the library as its keyword."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The flags whose keywords are not simply their names.
KEYWORDS = {
    "max": "limits=",
    "weight": "weights=",
    "dayfirst": "dayfirst=True",
    "monthfirst": "dayfirst=False",
    "save": "save()",
    "explain": "explain()",
    "samples": "sample()",
}
IN_LIBRARY = ContextVar("in_library", default=False)


def flag(name: str, value: object = None) -> str:
    """Such as `--point mean`, or `point='mean'`. A value that is already in quotes stays so."""
    if not IN_LIBRARY.get():
        typed = "--" + name.replace("_", "-")
        joint = "=" if str(value).startswith("-") else " "
        return typed if value is None else f"{typed}{joint}{value}"
    keyword = KEYWORDS.get(name, f"{name}=")
    if isinstance(value, str) and not value.startswith(("'", '"')):
        value = repr(value)
    return keyword if value is None else f"{keyword}{value}"


@contextmanager
def keywords() -> Iterator[None]:
    """Messages that are made in this block, in this thread, name keywords."""
    token = IN_LIBRARY.set(True)
    try:
        yield
    finally:
        IN_LIBRARY.reset(token)
