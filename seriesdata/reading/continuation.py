"""Rows that continue a history, as a plan's and an update's do, in that history's own terms."""

import io
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.labels import folded
from seriesdata.reading.conforming import timed_by
from seriesdata.reading.encoders import EncodedColumn, encode
from seriesdata.reading.formats.sources import load
from seriesdata.reading.ids import with_labels_filled
from seriesdata.reading.numbers import NumberParser
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.schema import Schema
from seriesdata.reading.spelling import spelled_as, with_one_spelling
from seriesdata.reading.table import Column, RawTable
from seriesdata.reading.times.axis import NO_ID, ROW_ORDER, TimeAxis
from seriesdata.reading.times.stamps import Timestamps

_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0*)?")


@dataclass(frozen=True, eq=False)
class Continuation:
    """Such rows, with those of the history's columns that they have."""

    table: RawTable
    axis: TimeAxis
    ids: list[Column]
    numbers: NumberParser
    schema: Schema

    @classmethod
    def of(cls, table: RawTable, options: ReadOptions, schema: Schema) -> "Continuation":
        """From a table that `load_like` gave, under the options of the history."""

        def present(names: Sequence[str]) -> list[str]:
            return [name for name in names if name in table.names]

        time = schema.times.columns if schema.times else ()
        if not time or present(time) != list(time):
            time = options.time if table.has(options.time) or options.time == (ROW_ORDER,) else ()
        own = replace(
            options,
            time=time,
            id=present(schema.ids) or (NO_ID if options.id == (NO_ID,) else ()),
            value=present(schema.values),
            known=[name for name in present(list(schema.covariates)) if name not in time],
            past=(),
            static=(),
        )
        table, axis, own = timed_by(schema, table, own, follows=True)
        table = with_labels_filled(table, axis)
        ids, _ = with_one_spelling(table.select(present(schema.ids), flag("id")), axis.stamps)
        return cls(table, axis, ids, NumberParser(table, own.decimal, own.missing), schema)

    def column(self, name: str) -> Column:
        return self.table.columns[self.table.names.index(name)]

    def covariate(self, name: str) -> EncodedColumn:
        return encode(self.table, self.column(name), self.numbers, self.schema.covariates[name])

    def stamps_like(self, history: Timestamps, subject: str) -> Timestamps:
        """Its times in the resolution and the zone of the history's."""
        stamps = self.axis.stamps
        if (stamps.kind == "date") != (history.kind == "date"):
            raise unlike_times(subject, stamps, history)
        if stamps.kind != "date":
            ticks = stamps.ticks * history.scale // stamps.scale
            return Timestamps(stamps.codes, ticks, history.kind, scale=history.scale)
        ticks = (stamps.ticks if history.zone else stamps.wall).view(f"M8[{stamps.resolution}]")
        ticks = ticks.astype(f"M8[{history.resolution}]")
        if history.zone and not stamps.zone:
            zone = history.zone if history.written is None else history.written.zone or UTC
            summer = np.ones(len(ticks), bool)
            ticks = pd.DatetimeIndex(ticks).tz_localize(zone, summer, "shift_forward").asi8
        ticks = ticks.view(np.int64)
        return Timestamps(stamps.codes, ticks, "date", history.resolution, history.zone)


def unlike_times(subject: str, stamps: Timestamps, history: Timestamps) -> InputError:
    zones = [f" ({times.zone})" if times.zone else "" for times in (stamps, history)]
    return InputError(
        f"{subject} have times such as {stamps.shown(0)}{zones[0]}, but the history has "
        f"{history.shown(-1)}{zones[1]}. Write them alike."
    )


def load_like(source: Any, options: ReadOptions, schema: Schema) -> RawTable:
    """The table under the history's spelling of its header.

    The header row, sheet and separator that were given for the history apply as far as they lead
    to any of its columns.
    """
    names = [*(schema.times.columns if schema.times else ()), *options.time]
    names += [*schema.ids, *schema.values, *schema.covariates]
    attempts = [options]
    for name in ("header", "sheet", "sep"):
        if getattr(options, name) is not None:
            attempts.append(replace(attempts[-1], **{name: None}))
    content = source.read() if len(attempts) > 1 and isinstance(source, io.IOBase) else None

    def loaded(attempt: ReadOptions) -> RawTable:
        return spelled_as(load(_opened(content, source), attempt, schema.encoding)[0], names)

    for attempt in attempts[:-1]:
        with suppress(InputError):  # as when a plain file follows a workbook
            table = loaded(attempt)
            if not set(names).isdisjoint(table.names):
                return table
    return loaded(attempts[-1])


def _opened(content: str | bytes | None, source: Any) -> Any:
    if content is None:
        return source
    return io.StringIO(content) if isinstance(content, str) else content


def places_among(column: Column, known: Sequence[Any]) -> np.ndarray:
    """For each distinct id of the column, its place among the history's; -1 if it is new.

    Another spelling counts, and so does 7 for 007, unless the column has the exact one too.
    """
    texts = pd.Index(column.distinct.to_pandas()).astype(str)
    theirs = pd.Index(known).astype(str)
    places = theirs.get_indexer(texts)
    if places.min(initial=0) >= 0:
        return places
    free = np.setdiff1d(np.arange(len(theirs)), places)
    keys = [_id_key(text) for text in theirs[free]]
    repeats = Counter(keys)
    loose: Mapping[str, int] = {k: p for k, p in zip(keys, free, strict=True) if repeats[k] == 1}
    places[places < 0] = [loose.get(_id_key(text), -1) for text in texts[places < 0]]
    return places


def _id_key(text: str) -> str:
    number = _WHOLE_NUMBER.fullmatch(text)
    return number[1] if number else folded(text).removesuffix(".")
