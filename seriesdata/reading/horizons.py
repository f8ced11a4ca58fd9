"""How far ahead to forecast, and what is known about that stretch."""

from dataclasses import replace

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import limits
from seriesdata.reading.assembly import AssembledPanel
from seriesdata.reading.blanks import with_blanks_filled
from seriesdata.reading.options import ReadOptions
from seriesdata.reading.plans import Plan
from seriesdata.reading.schema import Schema
from seriesdata.reading.times.frequency import named_calendar, parse_alias
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import counted

MIN_VALUES = 3


def with_future(
    assembled: AssembledPanel,
    plan: Plan | None,
    stamps: Timestamps,
    options: ReadOptions,
    schema: Schema,
) -> tuple[Panel, int, tuple[str, ...], list[Note]]:
    """The panel with its future, the horizon, the covariates whose blanks are 0, and notes.

    Where there is a plan, the steps that it does not reach are NaN.
    """
    panel = assembled.panel
    series, steps, values = _rows_ahead(assembled, plan)
    horizon, notes = _horizon(panel, int(steps.max(initial=-1)) + 1, stamps, options)
    if not schema.same_table:
        notes += _check_history(panel, horizon, options)
    if panel.known is None:
        return panel, horizon, (), notes
    last_steps = np.full(len(panel), -1)
    if np.any(steps < horizon):  # a plan for another time has no dates that it merely skips
        np.maximum.at(last_steps, series, steps)
    if len(series) or plan or (schema.same_table and schema.ends_in_plan):
        future = np.full((len(panel), horizon, len(panel.known.names)), np.nan)
        order = np.lexsort([*values.T, steps, series])
        order = order[steps[order] < horizon]
        if len(order):
            future[series[order], steps[order]] = values[order]
        panel = replace(panel, future=future)
    reached = np.arange(horizon) <= last_steps[:, None]
    panel, zeroed, filled = with_blanks_filled(panel, reached, schema.blank_is_zero)
    return panel, horizon, zeroed, notes + filled


def _rows_ahead(assembled: AssembledPanel, given: Plan | None) -> tuple[np.ndarray, ...]:
    """Each future row's series (rows,), step ahead from 0 (rows,) and covariates (rows, k)."""
    if given is None and assembled.ahead is not None and assembled.ahead.known is not None:
        return assembled.ahead.owners, assembled.ahead.ages, assembled.ahead.known.values
    if given is None:
        return np.zeros(0, int), np.zeros(0, int), np.zeros((0, 0))
    # A row serves one id, and so one series for each value column.
    copies = assembled.columns.max() + 1
    id_count = max(assembled.groups.max(), given.owners.max(initial=0)) + 1
    series_of = np.full((copies, id_count), -1)
    series_of[assembled.columns, assembled.groups] = np.arange(len(assembled.panel))
    series = series_of[:, given.owners].ravel()
    steps = np.tile(given.positions, copies) - assembled.panel.ends[series]
    usable = (series >= 0) & (steps >= 0)
    return series[usable], steps[usable], np.tile(given.values, (copies, 1))[usable]


def _horizon(
    panel: Panel, ahead: int, stamps: Timestamps, options: ReadOptions
) -> tuple[int, list[Note]]:
    horizon, notes = options.horizon, []
    if horizon is None:
        horizon, why = _default_horizon(panel, ahead, stamps, options)
        notes.append(
            Note("default-horizon", f"The horizon is {why}. {flag('horizon')} changes it.")
        )
    if options.freq not in (None, "step") and stamps.kind == "step":
        parse_alias(options.freq)
        text = f"The times are plain steps; frequency {options.freq} only suggests seasons."
        notes.append(Note("frequency", text))
    if horizon * len(panel) > limits.FORECAST_ROWS:
        raise InputError(
            f"{len(panel):,} series and a horizon of {horizon:,} make more than "
            f"{limits.FORECAST_ROWS:,} forecasts. Give a shorter {flag('horizon')}, or split the "
            "data."
        )
    return horizon, notes


def _check_history(panel: Panel, horizon: int, options: ReadOptions) -> list[Note]:
    """Refuse one that is too short for the horizon, and note one that is for the season."""
    longest = int(panel.lengths.max())
    most = MIN_VALUES if len(panel.values) > 10**6 else int(panel.counts.max())
    if most < MIN_VALUES:
        raise InputError(
            f"There is too little history: the longest series has {counted(most, 'value')}, and "
            f"at least {MIN_VALUES} are needed. Check {flag('id')} and {flag('time')}, or give "
            "more rows."
        )
    if horizon >= longest:
        raise InputError(
            f"There is too little history for a horizon of {horizon:,}: the longest series has "
            f"{counted(longest, 'step')}. Give a shorter {flag('horizon')}, such as "
            f"{max(longest // 4, 1)}."
        )
    if too_long := [season for season in options.season if season >= longest]:
        text = (
            f"{flag('season', too_long[0])} is as long as the longest series, of "
            f"{counted(longest, 'step')}, or longer, so no model can learn it."
        )
        return [Note("option-without-effect", text)]
    return []


def _default_horizon(
    panel: Panel, ahead: int, stamps: Timestamps, options: ReadOptions
) -> tuple[int, str]:
    """The horizon, and the same in words with its reason."""
    if 0 < ahead < min(panel.lengths.max(), limits.HORIZON):
        return ahead, f"{ahead}, as far as the future rows go"
    calendar = named_calendar(options.freq, stamps) if options.freq else panel.calendar
    quarter = max(int(np.median(panel.lengths)) // 4, 1)
    if quarter < calendar.default_horizon:
        return quarter, f"{counted(quarter, 'step')}, a quarter of the history"
    usual = calendar.default_horizon
    return usual, f"{counted(usual, 'step')}, usual at this frequency"


def given_seasons(panel: Panel, stamps: Timestamps, options: ReadOptions) -> tuple[int, ...] | None:
    """--season 1 means none. Plain steps stay steps under --freq, but take its seasons."""
    if options.season:
        return tuple(season for season in options.season if season > 1)
    if options.freq and stamps.kind == "step":
        cycles = named_calendar(options.freq, stamps).cycles
        return tuple(c for c in cycles if np.median(panel.lengths) >= 1.5 * c) or None
    return None
