"""Forecasting one partition by the plan that a sample made."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.table import to_table
from seriesdata.notes import Note
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions, Schema, read
from seriesdata.reading.assembly import NoValues
from seriesdata.reading.formats.frames import memory_table
from seriesdata.reading.interpreting import end_of_values
from seriesdata.reading.result import LISTED_IDS
from trainers.base.cores import limited_threads

NAMED_SERIES = 1000  # in a note
EndOf = Callable[[Any], int | None]  # from a partition's rows, the position after their last value


@dataclass(frozen=True, eq=False)
class PartitionFacts:
    """What is told of a partition besides its forecast. It is small, whatever the partition."""

    dataset: Mapping[str, Any]  # as `Reading.summary` gives it
    notes: Mapping[str, tuple[Note, int]]  # by code: the first, and the series that they concern
    rows: int  # of the forecast

    def plus(self, other: "PartitionFacts") -> "PartitionFacts":
        first, second = self.dataset, other.dataset
        totals = {key: first[key] + second[key] for key in ("series", "observations", "missing")}
        share = second["observations"] / totals["observations"]
        dataset = {**first, **totals, "mean": (1 - share) * first["mean"] + share * second["mean"]}
        dataset["ids"] = [*first["ids"], *second["ids"]][:LISTED_IDS]
        for key, pick in (("start", min), ("end", max)):
            dataset[key] = pick(first[key], second[key], key=lambda text: (len(text), text))
        notes = dict(self.notes)
        for code, (note, count) in other.notes.items():
            earlier, counted = notes.get(code, (note, 0))
            notes[code] = earlier, counted + count
        return PartitionFacts(dataset, notes, self.rows + other.rows)

    def merged_notes(self) -> list[Note]:
        merged = []
        for note, count in self.notes.values():
            more = count - len(note.series)
            text = f"{note} Such a note concerns {count:,} series in all." if more else note
            merged.append(Note(note.code, text, note.series))
        return merged


@dataclass(frozen=True, eq=False)
class PartitionForecaster:
    """The trained ensemble, and how each partition is read."""

    ensemble: Ensemble
    options: ReadOptions
    schema: Schema
    output: OutputColumns
    preprocessing: Preprocessing

    @classmethod
    def of(
        cls, ensemble: Ensemble, sample: Reading, output: OutputColumns
    ) -> "PartitionForecaster":
        """By the sample's schema, so that no partition finds something else."""
        options = replace(sample.options, horizon=sample.horizon, season=sample.seasons or 1)
        schema = sample.schema.for_own_rows()
        return cls(ensemble, options, schema, output, sample.panel.preprocessing)

    def forecast(self, rows: Any) -> tuple[pd.DataFrame, PartitionFacts] | None:
        """None if no series of these rows has a value."""
        with limited_threads(1):
            try:
                reading = read(rows, self.options, schema=self.schema)
            except NoValues:
                return None
            reading = reading.with_preprocessing(self.preprocessing)
            forecast = self.ensemble.predict(reading, self.output)
            table = to_table(self.ensemble, forecast, reading, self.output)
        notes = _by_code([*reading.notes, *table.notes])
        return table.frame, PartitionFacts(reading.summary(), notes, len(table.frame))


def with_panel_end(sample: Reading, each_partition: Callable[[EndOf], Iterable[Any]]) -> Reading:
    """With the whole panel's end in its schema, if series are filled with zeros up to there.

    `each_partition` gives the results of a function on the rows of every partition.
    """
    schema = sample.schema
    if schema.absent != "zero" or schema.binned or schema.span is None:
        return sample
    end_of = partial(_end_of, replace(sample.options, future=None), schema.for_own_rows())
    end = max([schema.span[1], *(end for end in each_partition(end_of) if end is not None)])
    return replace(sample, schema=replace(schema, span=(schema.span[0], end)))


def _end_of(options: ReadOptions, schema: Schema, rows: Any) -> int | None:
    return end_of_values(memory_table(rows), options, schema) if len(rows) else None


def _by_code(notes: Iterable[Note]) -> dict[str, tuple[Note, int]]:
    found: dict[str, tuple[Note, int]] = {}
    for note in notes:
        first, count = found.get(note.code, (Note(note.code, note, note.series[:NAMED_SERIES]), 0))
        found[note.code] = first, count + len(note.series)
    return found
