"""The data to forecast: read into memory, or left in partitions of which a sample is read."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from recommender.api.data import Arguments, read_with
from recommender.forecasting.assembling import FitResult
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.forecasting.sums import Sums
from recommender.forecasting.table import to_table
from seriesdata.errors import InputError
from seriesdata.notes import Note, distinct
from seriesdata.options import picked
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions, Schema
from seriesdata.reading.formats.folders import Folder
from seriesdata.reading.formats.frames import is_dask_frame

# Pages and partitions are imported where they are used, so that a plain forecast does not wait.
if TYPE_CHECKING:
    from recommender.report.forecast_report import ForecastReport

MAX_ROWS_IN_MEMORY = 20_000_000
STREAMED_FORMS = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".jsonl")
# From the number of series, a function to call with how many more are done.
ProgressBar = Callable[[int], AbstractContextManager[Callable[[int, str], None]]]


@dataclass(frozen=True, eq=False)
class Prediction:
    """A forecast as it is handed over, with the notes on it."""

    frame: Any  # of pandas, or of Dask
    notes: tuple[Note, ...]
    shown: tuple[Reading, FitResult, OutputColumns] | None = None  # what a page is made of
    sums: Sums | None = None

    @classmethod
    def of(cls, outcome: FitResult, reading: Reading, output: OutputColumns) -> "Prediction":
        """From a forecast of `reading` at the levels `output.needed`."""
        assert outcome.forecast is not None
        table = to_table(outcome.ensemble, outcome.forecast, reading, output)
        notes = (*reading.notes, *outcome.notes, *table.notes)
        shown = replace(outcome, forecast=table.forecast)
        return cls(table.frame, notes, (reading, shown, output.plain), table.sums)

    @cached_property
    def page(self) -> "ForecastReport":
        from recommender.report.forecast_report import ForecastReport

        if self.shown is None:
            raise InputError("A Dask frame's forecast cannot be drawn. Pass its `compute()`.")
        return ForecastReport(*self.shown, self.notes, self.sums)


@dataclass(frozen=True, eq=False)
class Source:
    """Data to learn from and to forecast. With `partitions`, `reading` is only their sample."""

    reading: Reading
    partitions: Any = None  # a `PartitionedFrame` or a `PartitionedPanel`

    @classmethod
    def of(
        cls, data: Any, arguments: Arguments, schema: Schema | None = None, keep_rows: bool = False
    ) -> "Source":
        """Anything that the reader takes, or a Dask frame; by the schema of an earlier history."""
        if not is_dask_frame(data):
            return cls(read_with(data, arguments, keep_rows, schema))
        from recommender.partitions.dask_frames import PartitionedFrame

        options = picked(ReadOptions, arguments)
        frame = PartitionedFrame.of(
            data, options, schema, arguments["seed"], arguments["scheduler"]
        )
        return cls._partitioned(frame, frame.sample, arguments)

    @classmethod
    def streamed(
        cls, file: str, target: Path, arguments: Arguments, schema: Schema | None, stack: ExitStack
    ) -> "Source":
        """In partitions if the file is Parquet, and is large, on a cluster, or goes to a folder.

        The forecast goes to `target`. The scratch folder and the workers last as long as `stack`.
        """
        folder = None if "://" in file else Folder.of(file)
        files = folder or Folder(Path(file).parent, (Path(file),))
        if not (files.is_parquet and files.files[0].is_file()):
            return cls.of(file, arguments, schema)
        from recommender.partitions.files import PartitionedPanel, is_folder, scratch_beside
        from recommender.partitions.pieces import pieces_of
        from recommender.partitions.runners import open_runner

        pieces, scheduler = pieces_of(files), arguments["scheduler"]
        large = sum(piece.rows for piece in pieces) > MAX_ROWS_IN_MEMORY or (folder and scheduler)
        streams = large and target.suffix.lower() in STREAMED_FORMS
        if not pieces or not (streams or is_folder(target)):
            return cls.of(file, arguments, schema)
        threads = ForecastRequest(jobs=arguments["jobs"]).processes
        scratch = stack.enter_context(scratch_beside(target))
        run = stack.enter_context(open_runner(threads, scheduler))
        options = picked(ReadOptions, arguments)
        panel = PartitionedPanel.of(pieces, options, schema, arguments["seed"], scratch, run)
        if panel is None:
            return cls.of(file, arguments, schema)
        notes = (*files.notes, *panel.sample.notes)
        sample = replace(panel.sample, name=Path(file).name, notes=notes)
        return cls._partitioned(panel, sample, arguments)

    @classmethod
    def _partitioned(cls, partitions: Any, sample: Reading, arguments: Arguments) -> "Source":
        sample = sample.with_preprocessing(picked(Preprocessing, arguments))
        return cls(sample, replace(partitions, sample=sample))

    def write_partitions(
        self, ensemble: Ensemble, output: OutputColumns, target: Path, bar: ProgressBar
    ) -> "WrittenForecast":
        """Forecast each partition of the Parquet files, straight to `target`."""
        panel, sample = self.partitions, self.reading
        with bar(panel.census.series) as advance:
            facts = panel.write_forecast(ensemble, output, target, lambda n: advance(n, "series"))
        text = (
            f"The plan and the training come from {len(sample.panel):,} of "
            f"{facts.dataset['series']:,} series, and a budget covers only those. Each partition "
            "was then forecast on its own."
        )
        told = [note for note in sample.notes if note.code not in facts.notes and not note.series]
        notes = distinct((Note("partitioned", text), *told, *facts.merged_notes()))
        return WrittenForecast(dict(facts.dataset), notes, facts.rows)


@dataclass(frozen=True)
class WrittenForecast:
    """What is known of a forecast that no process held whole."""

    dataset: dict[str, Any]  # as `Reading.summary` gives it
    notes: tuple[Note, ...]
    rows: int
