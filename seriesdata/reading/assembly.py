"""From rows on a grid to a panel."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.placement import RowPlacement
from seriesdata.reading.wording import counted, listed


class NoValues(InputError):
    """No series has a value."""


@dataclass(frozen=True, eq=False)
class AssembledPanel:
    """A panel without its future, and where in the table each of its series came from."""

    panel: Panel
    groups: np.ndarray  # (series,): its place among the ids
    columns: np.ndarray  # (series,): its place among the value columns
    ahead: Panel | None  # the rows after each series' last value, which hold known covariates
    notes: list[Note]


def assemble(
    frame: Panel, names: list[str], filled: list[np.ndarray], ends_in_plan: bool
) -> AssembledPanel:
    """`frame` has a series for each id, with covariates; each value column gets a copy of it.

    With `ends_in_plan`, the last rows without a value are the future, not a gap.
    """
    notes = []
    columns, groups = np.divmod(np.arange(len(frame) * len(filled)), len(frame))
    panel = replace(frame, values=filled[0])
    if len(filled) > 1:
        ids = [f"{label}/{name}" if label else name for name in names for label in frame.ids]
        panel = replace(
            panel.take(groups), ids=np.array(ids, object), values=np.concatenate(filled)
        )
    elif not frame.ids[0] and len(frame) == 1:
        panel = replace(panel, ids=np.array(names, object))

    first, last = _extent(panel)
    kept = first <= last
    if not kept.any():
        raise NoValues(
            f"{listed(names)} holds no values. Choose another column with {flag('value')}."
        )
    if not kept.all():
        empty = panel.ids[~kept]
        text = f"Left out {counted(len(empty), 'series')} without values: {listed(empty, 3)}."
        notes.append(Note("empty-series", text, empty))
        panel, first, last = panel.take(kept), first[kept], last[kept]
    if first.any():
        panel, last = panel.tail(panel.lengths - first), last - first
    trailing = panel.lengths - 1 - last
    ahead = None
    if ends_in_plan and trailing.any():
        steps = _steps_ahead(panel, trailing)
        ahead, trailing = panel.tail(steps), trailing - steps
        panel = replace(panel.split(steps, 0)[0], future=None)
    notes += _length_notes(panel, trailing)
    return AssembledPanel(panel, groups[kept], columns[kept], ahead, notes)


def on_grid(
    placement: RowPlacement, values: list[np.ndarray], options: ReadOptions, zeros_end: int | None
) -> tuple[list[np.ndarray], list[Note]]:
    """Each value column with a value, or NaN, for every series and period.

    Periods without a row are zero before the position `zeros_end`, if there is one.
    """
    notes = []
    infinite = sum(int(np.count_nonzero(np.isinf(column))) for column in values)
    if infinite:
        text = f"Treated {counted(infinite, 'infinite value')} as missing."
        notes.append(Note("infinite-values", text))
        values = [np.where(np.isinf(column), np.nan, column) for column in values]
    filled = [placement.fill(column, options.aggregate or "mean") for column in values]
    absent = ~placement.occupied
    if zeros_end is not None and placement.ends.max() > zeros_end:  # a plan's periods are to come
        absent &= placement.positions() < zeros_end
    for column in filled:
        if placement.shared:
            column[np.isinf(column)] = np.nan  # a sum may overflow
        if zeros_end is not None:
            column[absent] = 0.0
    if not options.absent and (count := np.count_nonzero(absent)):
        periods = f"{counted(count, 'period')} of {len(absent):,} without a row"
        text = f"Took {periods} as missing. {flag('absent', 'zero')} takes them as zero."
        if zeros_end is not None:
            why = "" if options.aggregate else ", since the table seems to leave out its zeros"
            text = f"Took {periods} as zero{why}. {flag('absent', 'missing')} leaves gaps."
        notes.append(Note("absent-periods", text))
        if count > len(absent) / 2 and zeros_end is None and not options.aggregate:
            text = (
                f"Most periods have no row. A coarser {flag('freq')} with {flag('aggregate')}, or "
                f"another {flag('id')}, may suit the data better."
            )
            notes.append(Note("absent-periods", text))
    return filled, notes


def _steps_ahead(panel: Panel, trailing: np.ndarray) -> np.ndarray:
    """How many of each series' `trailing` (series,) empty values are its future.

    Series whose rows end together share their future, even if some end in a gap.
    """
    _, together = np.unique(panel.ends, return_inverse=True)
    shortest = np.full(together.max() + 1, trailing.max())
    np.minimum.at(shortest, together, trailing)
    return shortest[together]


def _length_notes(panel: Panel, trailing: np.ndarray) -> list[Note]:
    notes = []
    gapped = panel.ids[trailing > 0]
    if len(gapped):
        text = (
            f"The last values are empty in {counted(len(gapped), 'series')} "
            f"({listed(gapped, 3)}), so forecasts begin after that gap."
        )
        notes.append(Note("ends-in-gap", text, gapped))
    lone = panel.ids[panel.lengths == 1]
    if len(lone) and np.median(panel.lengths) >= 10:
        text = f"Only one value in {counted(len(lone), 'series')}: {listed(lone, 3)}."
        notes.append(Note("single-value", text, lone))
    return notes


def _extent(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """The ages of each series' first and last values; first > last if it has none."""
    edges = np.concatenate([panel.offsets[:-1], panel.offsets[1:] - 1])
    if panel.lengths.all() and not np.isnan(panel.values[edges]).any():
        return np.zeros(len(panel), np.int64), panel.lengths - 1
    missing = np.isnan(panel.values)
    seen = np.append(np.flatnonzero(~missing), len(missing))
    bounds = np.searchsorted(seen, panel.offsets)
    empty = bounds[1:] == bounds[:-1]
    first, last = seen[bounds[:-1]] - panel.offsets[:-1], seen[bounds[1:] - 1] - panel.offsets[:-1]
    return first, np.where(empty, -1, last)
