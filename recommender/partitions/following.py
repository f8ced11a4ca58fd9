"""Forecasting one partition by the plan that a sample made."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.table import to_table
from seriesdata.notes import Note
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions, read
from seriesdata.reading.result import LISTED_IDS
from trainers.base.cores import limited_threads

NAMED_SERIES = 1000  # in a note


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
    output: OutputColumns
    preprocessing: Preprocessing

    def forecast(self, rows: Any) -> tuple[pd.DataFrame, PartitionFacts]:
        with limited_threads(1):
            reading = read(rows, self.options).with_preprocessing(self.preprocessing)
            forecast = self.ensemble.predict(reading, self.output)
            table = to_table(self.ensemble, forecast, reading, self.output)
        notes = _by_code([*reading.notes, *table.notes])
        return table.frame, PartitionFacts(reading.summary(), notes, len(table.frame))


def columns_with(reading: Reading, role: str) -> list[str]:
    return [name for name, own in reading.layout.roles.items() if own == role]


def settled(sample: Reading) -> ReadOptions:
    """The sample's options with all that it found, so that no partition finds something else."""
    options = sample.options
    found: dict[str, Any] = {role: columns_with(sample, role) for role in ("id", "value")}
    freq = options.freq or (sample.panel.calendar.freq if options.aggregate else None)
    return replace(options, **found, freq=freq, horizon=sample.horizon, season=sample.seasons or 1)


def _by_code(notes: Iterable[Note]) -> dict[str, tuple[Note, int]]:
    found: dict[str, tuple[Note, int]] = {}
    for note in notes:
        first, count = found.get(note.code, (Note(note.code, note, note.series[:NAMED_SERIES]), 0))
        found[note.code] = first, count + len(note.series)
    return found
