"""`Database`: a meta-database as an object of the library."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from metadb.connection import SHIPPED
from metadb.meta_dataset import load_meta_dataset
from metadb.runs import runs_frame
from metadb.summary import summarise
from recommender.api.arguments import model_name, model_names
from recommender.api.building import BuildRequest, build_database, fit_database, merge_databases
from recommender.api.data import Arguments
from recommender.api.datasets import read_datasets
from recommender.api.signatures import library_call, takes
from recommender.comparison.request import CompareRequest
from recommender.forecasting.progress import LOGGER
from seriesdata.errors import InputError
from seriesdata.notes import Note
from seriesdata.options import as_list, picked
from seriesdata.safety import printable

if TYPE_CHECKING:
    from recommender.comparison.result import Comparison

PROGRESS_LINES = 20


class Database:
    """A file of measured runs, which compares models and, once fitted, gives advice.

    It may stand wherever a database's path does, as in `db=` and `record=`. It keeps nothing open.

    Args:
        path: The SQLite file, which `build` or `merge` makes if there is none. The default is the
            shipped database, which cannot be changed.

    Attributes:
        path: The file.
        notes: What the latest `build` or `fit` had to say.

    Examples:
        >>> db = whichcast.Database("mine.sqlite")
        >>> wavy = {"data": np.sin(np.arange(60)), "horizon": 3}
        >>> data = {"rising": np.arange(48.0), "wavy": wavy}
        >>> db.build(data, models=["naive", "drift"], progress=False).info()["runs"]
        4
        >>> db.compare(datasets="rising").best
        'drift'
    """

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        if not isinstance(path, str | os.PathLike | None):
            raise InputError(
                f"A {type(path).__name__} is not the path of a database. Name a file, such as "
                "'mine.sqlite', and give the data to build()."
            )
        self.path = SHIPPED if path is None else Path(path).expanduser()
        self.notes: tuple[Note, ...] = ()

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return str(self.path)

    def __repr__(self) -> str:
        return "Database()" if self.path == SHIPPED else f"Database({str(self.path)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Database) and self.path == other.path

    def __hash__(self) -> int:
        return hash(self.path)

    @library_call()
    @takes(BuildRequest)
    def build(self, data: Any = None, *, progress: bool = True, **options: Any) -> Self:
        """Backtest models on datasets, and store each run as it ends.

        Runs that the file already holds are not measured again, so the same call resumes a build
        that was stopped. A model that fails is stored as a failure.

        Args:
            data: A dataset, a list of them, a dict of them by name, or the path of a TOML list. A
                dataset is whatever `backtest` reads, or a dict with that under `data` and reading
                options of its own. The default is the public corpus, which is downloaded.
            progress: Whether to show the progress and the notes on standard error.
            <options>
            **options: How to read each dataset that does not say otherwise, as for `recommend`.

        Returns:
            The database.

        Raises:
            InputError: If an option is not valid or any dataset cannot be read, before anything is
                measured.
        """
        request = picked(BuildRequest, options)
        readings = read_datasets(data, options)
        self.notes = ()
        bar, tell = partial(_progress_lines, progress), partial(self._tell, progress)
        build_database(self.path, readings, request, bar, tell)
        return self

    def _tell(self, shown: bool, notes: Sequence[Note]) -> None:
        self.notes += tuple(notes)
        for note in notes:
            _say(f"Note: {note}", shown)

    @library_call()
    def fit(self) -> Self:
        """Fit the learners on the runs, so that the database can give advice.

        Returns:
            The database.

        Raises:
            InputError: If there is no such file, or it has no successful run.
        """
        self.notes = tuple(fit_database(self.path)[1])
        return self

    @library_call()
    @takes(CompareRequest, reads=False)
    def compare(self, **options: Any) -> "Comparison":
        """Compare the models across the datasets. It needs no `fit`.

        Args:
            <options>

        Returns:
            A result for each model, the best first, with a verdict and a page.

        Raises:
            InputError: If the database has no runs of those models on those datasets.
        """
        return comparison_of(self.path, options)

    @library_call()
    def info(self) -> dict[str, Any]:
        """Count what the database holds.

        Returns:
            What `whichcast db info --format json` prints.
        """
        return summarise(self.path)

    @library_call()
    def runs(self) -> pd.DataFrame:
        """The runs as a table.

        A success is left out if newer runs have replaced it, or if it is a foundation model's on
        data that the model may have been trained on.

        Returns:
            A row for each task and model, with the `dataset`, the `status`, a failure's `reason`
            and each objective. Columns such as `mase_index` hold the task's best value ÷ this
            run's, so the best has 1.
        """
        summary = summarise(self.path)
        succeeded = summary["runs"] > summary["failed_runs"]
        return runs_frame(self.path, load_meta_dataset(self.path) if succeeded else None)

    @library_call()
    def merge(self, *others: Any, extend: bool = False) -> Self:
        """Add the tasks and runs of other databases. Nothing is counted twice.

        Args:
            *others: Databases or their paths, or a list of them. They are not changed.
            extend: Whether to take in the shipped database's too.

        Returns:
            The database.

        Raises:
            InputError: If any of them is not a database, before anything is changed.
        """
        paths = [Database(other).path for given in others for other in as_list(given)]
        if not paths and not extend:
            raise InputError("There is nothing to merge. Name a database, or give extend=True.")
        merge_databases(self.path, paths, extend)
        return self


def comparison_of(path: Path | None, arguments: Arguments) -> "Comparison":
    """`compare`, with the models as names and the page attached."""
    from recommender.comparison.pipeline import compare
    from recommender.report.database_page import database_page

    request = picked(CompareRequest, arguments)
    if request.models is not None:
        request = replace(request, models=model_names(request.models))
    if request.baseline is not None:
        request = replace(request, baseline=model_name(request.baseline))
    return replace(compare(path or SHIPPED, request), _make_page=database_page)


def _say(line: str, shown: bool) -> None:
    LOGGER.info("%s", line)
    if shown:
        print(printable(line), file=sys.stderr, flush=True)


@contextmanager
def _progress_lines(shown: bool, total: int) -> Iterator[Callable[[int, str], None]]:
    """Plain lines, which suit a notebook and a log alike."""
    done, stride = 0, -(-total // PROGRESS_LINES)

    def advance(count: int, dataset: str) -> None:
        nonlocal done
        before, done = done, done + count
        if done // stride > before // stride or done == total:
            _say(f"{done:,} of {total:,} runs done ({dataset})", shown)

    yield advance
