"""The files that a command is given. No output may be an input, or another output."""

import os
import sys
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from glob import has_magic
from itertools import permutations
from pathlib import Path
from typing import Any, Literal

import click

from seriesdata.errors import InputError

Role = Literal["read", "extended", "replaced"]
SHARING = {"db", "record"}  # a backtest may add its runs to the database that it reads


class NamedFile(click.ParamType):
    """A file's name, which is checked against every other one that the command is given."""

    name = "file"

    def __init__(self, role: Role, parse: Any = Path) -> None:
        self.role, self.parse = role, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        assert param is not None and ctx is not None
        label = param.opts[0] if isinstance(param, click.Option) else "the input"
        given = _Given(str(param.name), label, os.fspath(value), self.role)
        earlier = ctx.meta.setdefault(__name__, [])
        for other in earlier:
            _refuse_clash(given, other)
        earlier.append(given)
        return self.parse(value)


@dataclass(frozen=True)
class _Given:
    name: str
    label: str
    text: str
    role: Role


def _refuse_clash(first: _Given, second: _Given) -> None:
    if first == second or {first.name, second.name} == SHARING:
        return
    for output, other in permutations((first, second)):
        if output.role == "read":
            continue
        target = _real(output.text)
        if other.role == "read":
            clash = _is_read(target, other.text)
        else:
            clash = _holds(target, _real(other.text))
        if clash:
            raise InputError(
                f"{output.label} {output.text} would write over or into {other.label} "
                f"{other.text}. Give {output.label} another path."
            )


def _is_read(target: Path, source: str) -> bool:
    """Whether the source's data lies at the target, or will once the target is written."""
    from seriesdata.reading.formats.folders import PACKINGS, TABLES, Folder

    if source == "-":
        with suppress(OSError, ValueError, AttributeError):
            return os.path.samestat(os.fstat(sys.stdin.fileno()), target.stat())
        return False
    path = _real(os.path.expanduser(source))  # noqa: PTH111 - Path's own raises for ~unknown
    folder = None if "://" in source else Folder.of(source)
    if folder is None:
        return _holds(target, path)
    if any(_holds(target, _real(file)) for file in folder.files):
        return True
    is_table = target.suffix.lower() in ("", *TABLES, *PACKINGS)
    places = (target, *target.parents) if is_table else (target,)
    return any(_matches(place, path) for place in places)


def _matches(place: Path, pattern: Path) -> bool:
    if pattern.exists() or not has_magic(str(pattern)):
        return place == pattern
    if "**" in pattern.parts:
        return fnmatch(place.as_posix(), pattern.as_posix().replace("**/", "*"))
    return place.match(str(pattern))


def _holds(target: Path, path: Path) -> bool:
    """Whether the path is the target under any name, or lies inside it."""
    with suppress(OSError):
        if target.samefile(path):
            return True
    return path.is_relative_to(target)


def _real(path: str | Path) -> Path:
    return Path(os.path.realpath(path))
