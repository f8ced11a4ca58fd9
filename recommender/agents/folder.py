"""The one folder that an agent may read and write. Every path that it gives passes through here."""

import glob
import os
from dataclasses import dataclass, replace
from itertools import count, islice
from pathlib import Path

from seriesdata.errors import InputError
from seriesdata.reading.formats.folders import Folder
from seriesdata.reading.past_forecasts import ForecastSource, looks_like_path, with_name
from seriesdata.reading.wording import listed, quoted

RESULTS = "_results"  # the reader passes over such a name, so no result becomes part of an input
MAX_LISTED = 20


@dataclass(frozen=True)
class ServedFolder:
    """Paths are relative to `root`, which is itself free of links."""

    root: Path

    @classmethod
    def at(cls, path: str | os.PathLike[str]) -> "ServedFolder":
        if not Path(path).is_dir():
            raise InputError(f"There is no folder {path}. Name the one that holds the data.")
        return cls(Path(os.path.realpath(path)))

    def source(self, text: str) -> Path:
        """A file, a folder or a pattern, of which every file lies inside."""
        path = self._inside(text)
        if not os.path.lexists(path):
            if not glob.has_magic(text):
                raise self._missing(text)
            path = self._pattern(text)
        elif not (path.is_file() or path.is_dir()):
            raise InputError(f"{quoted(text)} is no ordinary file. Name a table.")
        folder = Folder.of(str(path))
        for file in (*folder.files, *folder.left_out) if folder else ():
            self._inside(str(file), text)
        return path

    def file(self, text: str, must_exist: bool = True) -> Path:
        """One file, whose name is never a pattern."""
        path = self._inside(text)
        if not path.is_file() and (must_exist or os.path.lexists(path)):
            raise self._missing(text)
        return path

    def new(self, text: str) -> Path:
        """A path to write to. Nothing is ever replaced, since nobody is there to ask."""
        path = self._inside(text)
        if os.path.lexists(path):
            raise InputError(f"{quoted(text)} exists, and is never replaced. Give a new name.")
        return path

    def fresh(self, stem: str, suffix: str = "") -> Path:
        """A new path among the results, for what the agent has not named."""
        results = self._inside(RESULTS)
        paths = (results / f"{stem}-{number}{suffix}" for number in count(1))
        return next(path for path in paths if not os.path.lexists(path))

    def forecasts(self, text: str) -> ForecastSource:
        """One item of `against`: a file here, or else a column and nothing else."""
        path = self._inside(text)
        if path.is_file():
            return ForecastSource(path)
        given = ForecastSource(text) if path.is_dir() else with_name(text)
        if given.name or looks_like_path(text) or path.is_dir():
            return replace(given, data=self.source(given.data))
        return ForecastSource(text, only_column=True)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _inside(self, text: str, given: str | None = None) -> Path:
        """The path with all its links and `..` resolved."""
        if "://" in text:
            raise InputError(
                f"{quoted(text)} is an address, and only files in the served folder are read or "
                "written. Save the data there."
            )
        try:
            path = Path(os.path.realpath(self.root / text))
        except ValueError:
            raise InputError(f"{quoted(text)} is no path. Name a file in the folder.") from None
        # Where links run in a circle, `realpath` gives up and leaves the rest unresolved.
        if not path.is_relative_to(self.root) or Path(os.path.realpath(path)) != path:
            raise self._outside(given or text)
        return path

    def _pattern(self, text: str) -> Path:
        """Each folder that it passes through is checked before anything in it is looked at."""
        whole = self.root / text
        if ".." in Path(text).parts or not whole.is_relative_to(self.root):
            raise self._outside(text)
        pattern = Path(glob.escape(str(self.root)))
        for part in whole.relative_to(self.root).parts:
            pattern /= part
            for folder in glob.iglob(f"{pattern}{os.sep}", recursive=True):  # noqa: PTH207
                self._inside(folder, text)
        return pattern

    def _outside(self, text: str) -> InputError:
        return InputError(
            f"{quoted(text)} leads outside the served folder. Give a path within it, with no link "
            "or .. that leaves it."
        )

    def _missing(self, text: str) -> InputError:
        names = sorted(path.name for path in islice(self.root.glob("[!.]*"), 1000))
        there = f"It has {listed(names, MAX_LISTED)}" if names else "It is empty"
        return InputError(f"There is no file {quoted(text)} in the served folder. {there}.")
