"""Counting the series in the pieces, sampling them, and shuffling the rows by ranges of ids.

The workers hand on what is large through a scratch folder, so that none of it passes the client.
Each writes under a name of its own and then renames, so a step that is tried again does no harm.
"""

import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from recommender.partitions.pieces import Piece, hashes_of, joined, series_of

SAMPLED_ROWS = 500_000
SAMPLED_SERIES = (50, 5000)  # at least, and at most


@dataclass(frozen=True)
class SeriesCount:
    """What the pieces' ids show together."""

    series: int
    partitioned: bool  # whether no series lies in two pieces
    threshold: int  # the series whose hashes are no larger make the sample


def sample_size(series: int, rows: int) -> int:
    return min(int(np.clip(SAMPLED_ROWS * series // max(rows, 1), *SAMPLED_SERIES)), series)


@contextmanager
def atomic_write(target: Path) -> Iterator[Path]:
    """A path to write to, which becomes the target once it is whole."""
    draft = target.with_name(f".{uuid.uuid4().hex}")
    try:
        yield draft
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@dataclass(frozen=True)
class Shuffler:
    """The steps that bring each series' rows into one partition."""

    ids: tuple[str, ...]
    seed: int
    scratch: Path

    def hash_ids(self, number: int, piece: Piece) -> None:
        _, ids = series_of(piece.read(self.ids), self.ids)
        with atomic_write(self.scratch / f"ids-{number}") as draft:
            self._hashes(ids).tofile(draft)

    def count_series(self, pieces: int, rows: int) -> SeriesCount:
        hashes, listed = np.zeros(0, np.uint64), 0
        for first in range(0, pieces, 16):
            numbers = range(first, min(first + 16, pieces))
            parts = [np.fromfile(self.scratch / f"ids-{number}", np.uint64) for number in numbers]
            hashes = np.unique(np.concatenate([hashes, *parts]))
            listed += sum(map(len, parts))
        threshold = int(hashes[sample_size(len(hashes), rows) - 1])
        return SeriesCount(len(hashes), listed == len(hashes), threshold)

    def sample(self, piece: Piece, threshold: int) -> pa.Table:
        table = piece.read()
        owners, ids = series_of(table, self.ids)
        return _decoded(table.filter((self._hashes(ids) <= np.uint64(threshold))[owners]))

    def boundaries(self, sample: pa.Table, partitions: int) -> pa.Table:
        """The ids at which each partition but the first begins, in the reader's order."""
        _, ids = series_of(sample, self.ids)
        ids = ids.take(_order(ids, ids))
        return ids.take(np.unique(np.arange(1, partitions) * len(ids) // partitions))

    def split(self, number: int, piece: Piece, boundaries: pa.Table) -> list[int]:
        """Write the piece with a batch for each partition that it has rows of, and name those."""
        table = piece.read()
        owners, ids = series_of(table, self.ids)
        order = _order(joined([boundaries, ids]), boundaries)
        places = np.empty(len(order), np.int32)
        places[order] = np.cumsum(order < len(boundaries))
        partitions = places[len(boundaries) :][owners]
        table = _decoded(table.take(np.argsort(partitions, kind="stable"))).combine_chunks()
        present, counts = np.unique(partitions, return_counts=True)
        options = pa.ipc.IpcWriteOptions(compression="lz4", use_threads=False)
        with (
            atomic_write(self.scratch / f"rows-{number}") as draft,
            pa.ipc.new_file(str(draft), table.schema, options=options) as writer,
        ):
            for begin, end in pairwise([0, *np.cumsum(counts)]):
                [batch] = table.slice(begin, end - begin).to_batches()
                writer.write_batch(batch)
        return present.tolist()

    def _hashes(self, ids: pa.Table) -> np.ndarray:
        return hashes_of(ids.to_pandas(integer_object_nulls=True), self.seed)


@dataclass(frozen=True)
class ShuffledPartition:
    """A partition of split pieces: for each piece that has rows of it, the batch."""

    scratch: Path
    batches: Sequence[tuple[int, int]]

    def read(self) -> pa.Table:
        tables = []
        for number, batch in self.batches:
            with pa.OSFile(str(self.scratch / f"rows-{number}")) as file:
                tables.append(pa.table(pa.ipc.open_file(file).get_batch(batch)))
        return joined(tables)


def _decoded(table: pa.Table) -> pa.Table:
    """A dictionary would bring every id of its piece along."""
    plain = (
        c.cast(c.type.value_type) if pa.types.is_dictionary(c.type) else c for c in table.columns
    )
    return pa.table(list(plain), table.column_names)


def _order(ids: pa.Table, model: pa.Table) -> np.ndarray:
    """A stable order. Text sorts as numbers in the columns where all of `model`'s is digits."""
    keys = []
    for name in ids.column_names:
        is_text = pa.types.is_string(model[name].type) or pa.types.is_large_string(model[name].type)
        if is_text and pc.all(pc.ascii_is_decimal(model[name])).as_py():
            keys.append(pc.binary_length(ids[name]))
        keys.append(ids[name])
    table = pa.table(keys, [str(i) for i in range(len(keys))])
    return pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()
