"""From Parquet files to a forecast in files, with no process ever holding the panel."""

import os
import re
import shutil
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import count, repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.partitions.pieces import PIECE_ROWS, Piece, joined
from recommender.partitions.predict import (
    EndOf,
    PartitionFacts,
    PartitionForecaster,
    with_panel_end,
)
from recommender.partitions.runners import Runner
from recommender.partitions.shuffle import SeriesCount, ShuffledPartition, Shuffler, atomic_write
from seriesdata.errors import InputError
from seriesdata.files import PREFIX
from seriesdata.flags import flag
from seriesdata.reading import Reading, ReadOptions, Schema, read
from seriesdata.reading.formats.frames import memory_table
from seriesdata.reading.interpreting import id_names
from seriesdata.reading.times.axis import given_columns
from seriesdata.writing_parts import write_parts

HEAD_ROWS = 100_000  # of each of the first pieces, from which the ids are found
HEAD_PIECES = 4
PART = re.compile(r"part-\d{5,}\.parquet")


@dataclass(frozen=True, eq=False)
class PartitionedPanel:
    """A panel in Parquet files, with a seeded sample of its series."""

    pieces: Sequence[Piece]
    shuffler: Shuffler
    census: SeriesCount
    sample: Reading
    boundaries: pa.Table  # between the partitions, if the pieces do not hold whole series
    run: Runner

    @classmethod
    def of(
        cls,
        pieces: Sequence[Piece],
        options: ReadOptions,
        schema: Schema | None,
        seed: int,
        scratch: Path,
        run: Runner,
    ) -> "PartitionedPanel | None":
        """None if no column tells series apart, so that there is nothing to partition by."""
        head = joined(list(run(_head, pieces[:HEAD_PIECES])))
        ids = id_columns(head, options, schema)
        if not ids:
            return None
        shuffler = Shuffler(tuple(ids.values()), seed, scratch)
        rows = sum(piece.rows for piece in pieces)
        list(run(shuffler.hash_ids, count(), pieces))
        [census] = run(shuffler.count_series, [len(pieces)], [rows])
        table = joined(list(run(shuffler.sample, pieces, repeat(census.threshold))))
        sample = read(table, replace(options, id=tuple(ids)), schema=schema)
        sample = with_panel_end(sample, lambda end_of: run(partial(_end_in, end_of), pieces))
        boundaries = shuffler.boundaries(table, -(-rows // PIECE_ROWS))
        return cls(pieces, shuffler, census, sample, boundaries, run)

    def write_forecast(
        self,
        ensemble: Ensemble,
        output: OutputColumns,
        target: Path,
        advance: Callable[[int], None],
    ) -> PartitionFacts:
        """To a folder of Parquet files, or to one file. It appears only when it is whole.

        `advance` is told of the series of each partition that is done.
        """
        partitions, parts = self._partitions(), self.shuffler.scratch / "parts"
        parts.mkdir()
        paths = [parts / f"part-{number:05d}.parquet" for number in range(len(partitions))]
        forecaster = PartitionForecaster.of(ensemble, self.sample, output)

        def finished() -> Iterator[PartitionFacts]:
            for facts in self.run(partial(_write_part, forecaster), partitions, paths):
                if facts is not None:
                    advance(facts.dataset["series"])
                    yield facts

        facts = reduce(PartitionFacts.plus, finished())
        if is_folder(target):
            _replace_folder(parts, target)
        else:
            list(self.run(_write_whole, [list(filter(Path.exists, paths))], [target.absolute()]))
        return facts

    def _partitions(self) -> Sequence[Piece | ShuffledPartition]:
        if self.census.partitioned:
            return self.pieces
        batches = defaultdict(list)
        split = partial(self.shuffler.split, boundaries=self.boundaries)
        for number, present in enumerate(self.run(split, count(), self.pieces)):
            for batch, partition in enumerate(present):
                batches[partition].append((number, batch))
        return [
            ShuffledPartition(self.shuffler.scratch, batches[partition])
            for partition in sorted(batches)
        ]


def is_folder(target: Path) -> bool:
    return target.is_dir() or not (target.suffix or target.exists())


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden folder on the target's file system, which every worker must reach anyway."""
    if target.is_dir() and not all(PART.fullmatch(path.name) for path in target.iterdir()):
        raise InputError(f"{target} holds other files than a forecast's. Name a new folder.")
    try:
        scratch = Path(tempfile.mkdtemp(prefix=PREFIX, dir=target.absolute().parent))
    except OSError as error:
        raise InputError(
            f"Cannot write in {target.parent}: {error.strerror}. Choose another path."
        ) from error
    try:
        shutil.copymode(scratch.parent, scratch)  # the workers may run as another user
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _head(piece: Piece) -> pa.Table:
    table = piece.read()
    return table.take(np.arange(min(len(table), HEAD_ROWS)))  # a copy, so that the rest is freed


def _end_in(end_of: EndOf, piece: Piece) -> int | None:
    return end_of(piece.read())


def id_columns(
    head: pa.Table | pd.DataFrame, options: ReadOptions, schema: Schema | None
) -> dict[str, Any]:
    """As the user names them, or else as the first rows show them. None may be needed.

    Returns:
        Each one's label in `head`, under the name that the reader gives it.
    """
    table = memory_table(head)
    own = head.column_names if isinstance(head, pa.Table) else head.columns
    labels = dict(zip(table.names, own, strict=True))
    if options.id:
        return {column.name: labels[column.name] for column in given_columns(table, options, "id")}
    if schema and schema.ids and set(schema.ids) <= set(labels):
        return {name: labels[name] for name in schema.ids}
    try:
        names = id_names(table, options)
    except InputError as error:
        raise InputError(
            f"The first rows do not show the series. Give {flag('id')}. ({error})"
        ) from error
    return {name: labels[name] for name in names}


def _write_part(
    forecaster: PartitionForecaster, rows: Piece | ShuffledPartition, path: Path
) -> PartitionFacts | None:
    forecast = forecaster.forecast(rows.read())
    if forecast is None:
        return None
    frame, facts = forecast
    with atomic_write(path) as draft:
        frame.rename(columns=str).to_parquet(draft, index=False)
    return facts


def _write_whole(paths: Sequence[Path], target: Path) -> None:
    write_parts(map(pd.read_parquet, paths), target)


def _replace_folder(parts: Path, target: Path) -> None:
    for stray in parts.glob(".*"):  # the drafts of workers that died
        stray.unlink()
    target = Path(os.path.realpath(target))
    if target.exists():
        target.replace(parts.with_name("earlier"))
    parts.replace(target)
