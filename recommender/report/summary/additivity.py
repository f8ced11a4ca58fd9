"""Whether a forecast may be added up, over time and over series, as far as the data tells."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from seriesdata.reading.table import words_of
from seriesdata.reading.vocabulary import MEASURE_IDS, RATE_WORDS, STOCK_WORDS, TARGET_WORDS
from seriesdata.reading.wording import listed, quoted

MEASURE_WORDS = RATE_WORDS.union(STOCK_WORDS, *TARGET_WORDS, {"cost", "costs", "profit"})
MIN_RISES = 20  # without one fall, for a series to count as a running total
CHECKED_SERIES = 200


class Quantity(Enum):
    """What kind of thing the values are."""

    FLOW = auto()  # such as sales: adds up over time and over series
    STOCK = auto()  # such as a balance: adds up over series only
    RATE = auto()  # such as a price: does not add up


@dataclass(frozen=True, eq=False)
class Additivity:
    """What may be added, with the reasons for what may not."""

    quantity: Quantity
    members: np.ndarray  # the indices of the series in the total; none if there is no total
    remarks: tuple[str, ...]
    together: np.ndarray  # (series,) whether each ends when most of those that go on do
    ended: np.ndarray  # (series,) whether each ended long before the data


def value_names(reading: Reading) -> list[str]:
    return [name for name, role in reading.layout.roles.items() if role == "value"]


def additivity(reading: Reading, notes: Sequence[Note]) -> Additivity:
    quantity, why = _quantity(reading, notes)
    count = len(reading.panel)
    stale = {name for note in notes if note.code == "stale-series" for name in note.series}
    ended = np.array([name in stale for name in reading.panel.ids])
    together = _ending_together(reading.panel, ended)
    members = np.flatnonzero(together)
    obstacle = _obstacle(reading, notes, len(members)) if count > 1 else None
    if count > 1 and quantity is Quantity.RATE:
        obstacle = obstacle or why
    if obstacle:
        remark = f"There is no total, since {obstacle}."
        return Additivity(quantity, members[:0], (remark,), together, ended)
    remarks = []
    if why:
        remarks.append(f"The periods are not added up, since {why}.")
    if len(members) < count:
        remarks.append(
            f"The total leaves out {count - len(members):,} of the {count:,} series, whose "
            "history ends at another time."
        )
    if len(value_names(reading)) > 1:
        remarks.append(
            f"The total adds the columns {listed(value_names(reading), 3)}, so it holds only if "
            "they are in one unit."
        )
    return Additivity(quantity, members, tuple(remarks), together, ended)


def _quantity(reading: Reading, notes: Sequence[Note]) -> tuple[Quantity, str | None]:
    aggregate, names = reading.options.aggregate, value_names(reading)
    if aggregate in ("sum", "count"):
        return Quantity.FLOW, None
    for name in names:
        if RATE_WORDS.intersection(words_of(name)) or "%" in name or "°" in name:
            return Quantity.RATE, f"{quoted(name)} reads as a price, a rate or a measurement"
    for name in names:
        if STOCK_WORDS.intersection(words_of(name)):
            return Quantity.STOCK, f"{quoted(name)} reads as a level at a point in time"
    if aggregate:
        return Quantity.RATE, f"each value is the {aggregate} of its period's rows"
    restarting = any(note.code == "restarting-total" for note in notes)
    named_flow = any(_measures(name) - {"total", "value", "count"} for name in names)
    if restarting or (not named_flow and _never_falls(reading.panel)):
        return Quantity.STOCK, "the values look like running totals or levels"
    return Quantity.FLOW, None


def _obstacle(reading: Reading, notes: Sequence[Note], together: int) -> str | None:
    """Why the series cannot be added to each other."""
    names = value_names(reading)
    if len({_measures(name) for name in names}) > 1:
        return f"the columns {listed(names, 3)} seem to measure different things"
    for column in reading.layout.ids:
        if MEASURE_IDS.intersection(column.words) and len(column.distinct) > 1:
            return f"the series differ in {quoted(column.name)}, and so may differ in unit"
    if any(note.code == "unlikely-reading" and note.series for note in notes):
        return "the data seems to hold totals already, which would be counted twice"
    if 2 * together <= len(reading.panel):
        return "the series end at different times"
    return None


def _measures(name: str) -> frozenset[str]:
    return MEASURE_WORDS.intersection(words_of(name))


def _ending_together(panel: Panel, ended: np.ndarray) -> np.ndarray:
    if panel.calendar.unit == "step" and np.ptp(panel.starts) == 0:
        return np.ones(len(panel), bool)  # each counts from its own start
    ends, counts = np.unique(panel.ends[~ended], return_counts=True)
    return panel.ends == ends[counts == counts.max()][-1]


def _never_falls(panel: Panel) -> bool:
    changes = [np.diff(values[~np.isnan(values)]) for values in panel.sample(CHECKED_SERIES)]
    if any((change < 0).any() for change in changes):
        return False
    return max(int(np.count_nonzero(change)) for change in changes) >= MIN_RISES
