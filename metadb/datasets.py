"""Which stored dataset some data belongs to. Files of one name need not hold the same data."""

from collections.abc import Collection
from dataclasses import asdict, dataclass
from itertools import count
from typing import TYPE_CHECKING
from zlib import crc32

import numpy as np

from seriesdata.panel import Panel

if TYPE_CHECKING:
    from sqlite_utils import Database

STRETCH = 8  # values in one hash: too many to guess, or to share by chance
SKETCH_SIZE = 256
MIN_OVERLAP = 0.5
BLOCK_ROWS = 2_000_000
MAX_LEVEL_CHANGE = 0.25  # of a dataset that was stored without a sketch, as it grew


@dataclass(frozen=True)
class Provenance:
    """Where a task's data came from."""

    name: str
    family: str
    domain: str = ""
    about: str = ""
    credit: str = ""
    licence: str = ""
    own: bool = False  # the user's, and not of the corpus
    sketch: bytes | None = None  # of own data, by which it is known again once it has grown


def own_provenance(name: str, panel: Panel) -> Provenance:
    """A user's data is a family of its own."""
    return Provenance(name, name, about="The user's own data.", own=True, sketch=sketch_of(panel))


def sketch_of(panel: Panel) -> bytes | None:
    """The least hashes of the panel's stretches of values, with their ids and times (MinHash)."""
    least = np.zeros(0, np.uint32)
    for _, block in panel.blocks(BLOCK_ROWS):
        limit = least[-1] if len(least) == SKETCH_SIZE else np.inf
        hashes = _hashes(block)
        least = np.union1d(least, hashes[hashes < limit])[:SKETCH_SIZE]
    return least.astype("<u4").tobytes() or None


def overlap(first: bytes, second: bytes) -> float:
    """The share of the smaller panel's stretches that the other has too, by their sketches."""
    sketches = [np.frombuffer(sketch, "<u4") for sketch in (first, second)]
    limit = min((one[-1] for one in sketches if len(one) == SKETCH_SIZE), default=np.inf)
    ours, theirs = (one[one <= limit] for one in sketches)
    return len(np.intersect1d(ours, theirs)) / max(min(len(ours), len(theirs)), 1)


def store_dataset(db: "Database", source: Provenance, alike: Collection[str]) -> str:
    """The name of the stored dataset that this data is, which is added if there is none.

    Args:
        db: The database, inside a transaction.
        source: The data. Other data of its name is kept apart by a number: `data.csv (2)`.
        alike: The stored datasets that it is taken to be, if they have its name and there are no
            sketches to tell.
    """
    query = "SELECT name, sketch FROM datasets WHERE source = ? AND own = ? ORDER BY rowid"
    for name, sketch in db.execute(query, [source.name, source.own]).fetchall():
        if sketch and source.sketch:
            same = overlap(sketch, source.sketch) >= MIN_OVERLAP
        else:
            same = name in alike or not source.own
        if same:
            update = "UPDATE datasets SET sketch = coalesce(?, sketch) WHERE name = ?"
            db.execute(update, [source.sketch, name])
            return name
    taken = {name for (name,) in db.execute("SELECT name FROM datasets")}
    names = (source.name if n == 1 else f"{source.name} ({n})" for n in count(1))
    name = next(name for name in names if name not in taken)
    family = name if source.own else source.family
    row = asdict(source) | {"name": name, "source": source.name, "family": family}
    db.table("datasets").insert(row)
    return name


def of_like_level(db: "Database", freq: str, mean: float) -> set[str]:
    """The datasets that have a task of this frequency, whose values have about this mean."""
    query = """SELECT dataset FROM tasks JOIN features ON task = id
        WHERE freq = ? AND name = 'value_mean' AND abs(value - ?) <= ? * abs(value)"""
    return {name for (name,) in db.execute(query, [freq, mean, MAX_LEVEL_CHANGE])}


def _hashes(panel: Panel) -> np.ndarray:
    """One for each stretch that is not constant and has no gap."""
    ends = np.flatnonzero(panel.ages >= STRETCH - 1)
    owners, calendar = panel.owners[ends], panel.calendar
    times = calendar.origin + calendar.stride * (panel.starts[owners] + panel.ages[ends])
    ids = np.array([crc32(str(name).encode(errors="replace")) for name in panel.ids], np.uint64)
    hashes = _mixed(_mixed(ids)[owners] ^ times.astype(np.uint64))
    last, moves = panel.values[ends], np.zeros(len(ends))
    for lag in range(STRETCH):
        values = panel.values[ends - lag]
        hashes = _mixed(hashes ^ values.view(np.uint64))
        moves += np.abs(values - last)
    return (hashes[moves > 0] >> 32).astype(np.uint32)


def _mixed(bits: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64. Sketches are stored, so it must never change."""
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> 31)
