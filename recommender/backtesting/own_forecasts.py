"""The user's own past forecasts, placed in the test windows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recommender.sums.marginals import Marginals
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from seriesdata.reading.result import DatedForecast
from seriesdata.reading.wording import listed, quoted
from trainers.base.interface import DECILES
from trainers.scoring.task import Task


@dataclass(frozen=True, eq=False)
class OwnForecast:
    """One of them, with NaN where it has none.

    Attributes:
        name: That of its column or its file.
        levels: Those that it gives, ascending, with 0.5 among them.
        quantiles: (cases, horizon, levels).
        mean: (cases, horizon).
    """

    name: str
    levels: tuple[float, ...]
    quantiles: np.ndarray
    mean: np.ndarray

    def at(self, levels: Sequence[float]) -> np.ndarray:
        """(cases, horizon, levels). Without a range, a level that it does not give is NaN."""
        found = np.full((*self.mean.shape, len(levels)), np.nan)
        if has_range(self.levels):
            open_ends = np.full(len(self.mean), -np.inf), np.full(len(self.mean), np.inf)
            marginals = Marginals(np.array(self.levels), self.quantiles, self.mean, *open_ends)
            found = marginals.at(levels)
        for place, level in enumerate(levels):
            if level in self.levels:
                found[..., place] = self.quantiles[..., self.levels.index(level)]
        return found


def has_range(levels: Sequence[float]) -> bool:
    """Whether there are quantiles on both sides of the median, from which the others follow."""
    return min(levels) < 0.5 < max(levels)


def own_forecasts(reading: Reading, series: np.ndarray, starts: np.ndarray) -> list[OwnForecast]:
    """For (cases,) series, each with the position of its window's first step."""
    panel, found = reading.panel, []
    ages = (starts - panel.starts[series])[:, None] + np.arange(reading.horizon)
    for name, column in reading.past_forecasts.items():
        point = column.take(panel.offsets[series, None] + ages, mode="clip")
        point[(ages < 0) | (ages >= panel.lengths[series, None])] = np.nan
        found.append(OwnForecast(name, (0.5,), point[..., None], point))
    cases = pd.MultiIndex.from_arrays([series, starts])
    return found + [_placed(own, cases, reading.horizon) for own in reading.dated_forecasts]


def _placed(own: DatedForecast, cases: pd.MultiIndex, horizon: int) -> OwnForecast:
    places = cases.get_indexer(pd.MultiIndex.from_arrays([own.series, own.starts]))
    kept = places >= 0
    cells = np.full((len(cases), horizon, len(own.levels) + 1), np.nan)
    cells[places[kept], own.steps[kept]] = np.column_stack([own.quantiles, own.mean])[kept]
    return OwnForecast(own.name, own.levels, cells[..., :-1], cells[..., -1])


def matched(tasks: Sequence[Task], reading: Reading) -> tuple[list[Task], list[Note]]:
    """The tasks, scoring only the values that the user's forecasts all have."""
    if not reading.forecast_names:
        return list(tasks), []
    narrowed, scored, missed = [], 0, np.zeros(len(reading.panel), np.int64)
    for task in tasks:
        covered = {
            origin: np.ones((len(task.panel), task.horizon), bool) for origin in task.origins
        }
        for origin, cases in zip(task.origins, task.cases(), strict=True):
            forecasts = own_forecasts(reading, cases.series, cases.starts)
            lacking = np.isnan([own.mean for own in forecasts]).any(axis=0)
            known = ~np.isnan(cases.actual)
            covered[origin][cases.series] = ~(known & lacking)
            missed[cases.series] += (known & lacking).sum(axis=1)
            scored += int((known & ~lacking).sum())
        whole = all(mask.all() for mask in covered.values())
        narrowed.append(task if whole else replace(task, covered=covered))
    names, unmatched = listed(reading.forecast_names), int(missed.sum())
    if not unmatched:
        return narrowed, []
    if not scored:
        raise InputError(
            f"{flag('against')} names {names}, but none of the {unmatched:,} values in the test "
            "windows has a forecast there. The windows are at the end of the data: give more "
            f"{flag('windows')}, or leave out the rows after your last forecast."
        )
    ids = reading.panel.ids[missed > 0]
    which = f" (of {listed(ids, 3)})" if len(ids) < len(reading.panel) else ""
    text = (
        f"{unmatched:,} of the {unmatched + scored:,} values in the test windows{which} have no "
        f"forecast in {names}, so every model is scored on the other {scored:,}."
    )
    return narrowed, [Note("against-gaps", text, ids)]


def given_levels(reading: Reading) -> tuple[float, ...]:
    """The levels of those forecasts whose deciles have to be guessed: these can be checked."""
    levels = {
        level
        for own in reading.dated_forecasts
        if not set(DECILES) <= set(own.levels)
        for level in own.levels
    }
    return tuple(sorted(levels - {0.5}))


def level_notes(reading: Reading, checked: Sequence[float], recorded: bool) -> list[Note]:
    """On the forecasts that lack levels at which they are scored."""
    by_levels: dict[tuple[float, ...], list[str]] = {(0.5,): list(reading.past_forecasts)}
    for own in reading.dated_forecasts:
        by_levels.setdefault(own.levels, []).append(own.name)
    notes = []
    for levels, names in by_levels.items():
        lacking = ", ".join(map(str, sorted({*DECILES.tolist(), *checked} - set(levels))))
        if has_range(levels) and lacking:
            text = (
                f"For {listed(names, 3)}, the quantiles at {lacking} are drawn through the given "
                "ones, as a normal distribution's would be."
            )
            notes.append(Note("against-quantiles", text))
        elif recorded and not has_range(levels):
            notes += [
                Note(
                    "against-quantiles",
                    f"{quoted(name)} has no interval, so its quantile loss is recorded as if it "
                    "were sure of its point. Compare it by MASE.",
                )
                for name in names
            ]
    return notes
