"""Seasons that no model's window holds: the week in data by the minute, and the year in hours."""

from dataclasses import dataclass, replace

import numpy as np

from seriesdata.calendars import DAY
from seriesdata.dates.irregular import moving_sums
from seriesdata.panel import Panel
from trainers.base.interface import Forecast, Setup
from trainers.preprocessing.step import Step, Transformed

CYCLE_DAYS = (364, 7)  # a year of whole weeks, so that weekdays line up
MAX_CYCLES = 8
SMOOTHING = 1 / 21  # of a cycle, and of a day: how far on either side its pattern is averaged
BLOCKS = 7  # of a cycle, whose errors are taken to be independent
MIN_SCORE = 5.0  # standard errors, which one random walk in a hundred reaches


@dataclass(frozen=True, eq=False)
class Deseasonalised(Transformed):
    """A history without its long seasons, which are added to its forecast."""

    ahead: np.ndarray | float = 0.0  # (series, horizon)

    def inverse_transform(self, forecast: Forecast, levels: np.ndarray) -> Forecast:
        quantiles = forecast.quantiles + np.expand_dims(self.ahead, -1)
        return replace(forecast, quantiles=quantiles, mean=forecast.mean + self.ahead)


class LongSeasons(Step):
    """Takes out of each series what its other weeks or years did at the same time."""

    def transform(self, panel: Panel, setup: Setup) -> Transformed:
        per_day = DAY / (panel.calendar.seconds or DAY)
        unseasonal = panel.preprocessing.calendar == "none" or setup.seasons == (1,)
        if unseasonal or per_day < 2 or not np.isclose(per_day, round(per_day)):
            return Transformed(panel)
        values, ahead = panel.values, np.zeros((len(panel), setup.horizon))
        for days in CYCLE_DAYS:
            cycle = days * round(per_day)
            if any(season >= cycle for season in (*setup.seasons, *panel.calendar.cycles)):
                continue
            # Within four weeks the year barely moves, and a model does better by itself.
            if setup.horizon < round(per_day) * (days // 13):
                continue
            for series in np.flatnonzero(panel.counts >= 2 * cycle):
                end = panel.offsets[series + 1]
                rows = slice(max(end - MAX_CYCLES * cycle, panel.offsets[series]), end)
                season = _season(values[rows], days, round(per_day), setup.horizon)
                if season is None:
                    continue
                if values is panel.values:
                    values = values.copy()
                # Older rows take the pattern of the oldest cycle that was read.
                older = np.arange(panel.offsets[series] - rows.start, 0) % cycle
                past = np.append(season[older], season[: -setup.horizon])
                values[panel.offsets[series] : end] -= past
                ahead[series] += season[-setup.horizon :]
        if values is panel.values:
            return Transformed(panel)
        return Deseasonalised(replace(panel, values=values), ahead=ahead)


def _season(values: np.ndarray, days: int, per_day: int, horizon: int) -> np.ndarray | None:
    """(steps + horizon,) departures from the level and the daily pattern, if they recur.

    Each step gets the mean of the other cycles alone. So what is left of the history is as
    uncertain as the future is, and the fit is its own cross-validation.
    """
    cycle, steps = days * per_day, len(values)
    padding = -steps % cycle
    level = _moving_means(values, cycle // 2)[cycle // 2 : steps - cycle // 2]
    departures = values - np.pad(level, cycle // 2, mode="edge")
    by_day = np.pad(departures, (padding, 0), constant_values=np.nan).reshape(-1, per_day)
    by_day -= _means(by_day)
    actual = np.nan_to_num(by_day.ravel()[padding:])
    by_day = _moving_means(by_day.T, int(SMOOTHING * days)).T
    blocks = np.arange(steps) * BLOCKS // cycle
    best, chosen = 0.0, None
    for reach in {0, *(int(per_day * SMOOTHING / k) for k in (2, 8))}:
        cycles = _moving_means(by_day.ravel(), reach).reshape(-1, cycle)
        seen, known = ~np.isnan(cycles), np.nan_to_num(cycles)
        others = (known.sum(axis=0) - known) / np.maximum(seen.sum(axis=0) - seen, 1)
        past = others.ravel()[padding:]
        weight = np.clip(past @ actual / (past @ past or 1), 0, 1)
        noise = np.linalg.norm(np.bincount(blocks, past * (actual - weight * past)))
        gain = weight * (2 * actual - weight * past) @ past
        if gain > best and past @ actual > MIN_SCORE * noise:
            best = gain
            chosen = weight * np.append(past, np.resize(_means(cycles), horizon))
    return chosen


def _means(rows: np.ndarray) -> np.ndarray:
    """Of each column, gaps aside; zero where there is nothing else."""
    return np.nansum(rows, axis=0) / np.maximum((~np.isnan(rows)).sum(axis=0), 1)


def _moving_means(values: np.ndarray, reach: int) -> np.ndarray:
    """Along the last axis, gaps aside."""
    counts = moving_sums(~np.isnan(values), reach)
    return moving_sums(np.nan_to_num(values), reach) / np.where(counts > 0, counts, np.nan)
