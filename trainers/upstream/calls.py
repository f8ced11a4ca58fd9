"""What a library's function is called with, and its source. This imports none of the libraries."""

from dataclasses import dataclass
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.dates.anchors import years_of
from seriesdata.dates.axis import series_by_country
from seriesdata.dates.periods import Periods, days_per_step
from seriesdata.dates.workdays import Workdays
from seriesdata.panel import Panel
from trainers.base.interface import DECILES, Setup
from trainers.base.labels import indicated_labels, indicator
from trainers.catalogue import Model

LONGEST_STEP_WITH_HOLIDAYS = 14  # days; a month has much the same holidays every year
# What each module imports beside NumPy and pandas, as pip names it.
REQUIREMENTS = {
    "statsforecast": ("statsforecast",),
    "mlforecast": ("mlforecast", "lightgbm", "scikit-learn"),
    "prophet": ("prophet",),
    "gluonts": ("gluonts[torch]", "torch"),
    "neuralforecast": ("neuralforecast", "torch"),
}


@dataclass(frozen=True, eq=False)
class Call:
    """A library's function is called as `forecast(history, plan, **arguments)`.

    It returns a table and what it fitted. The table has the plan's rows, with `unique_id`, `ds`,
    `mean`, a column for each level, and `error`: None, or why that series has no numbers.

    Attributes:
        history: `unique_id`, `ds`, `y` and the covariates, by series and then time. A series begins
            at its first value, and `y` is NaN in its gaps. Covariates are numbers, with no gaps.
        plan: The same without `y`, for the steps ahead.
        arguments: Plain literals. `freq` is a pandas alias, or None where times are integers.
    """

    history: pd.DataFrame
    plan: pd.DataFrame
    arguments: dict[str, Any]


def call_for(model: Model, panel: Panel, setup: Setup, levels: np.ndarray = DECILES) -> Call:
    """The call that forecasts the panel with an upstream model. Empty series are left out."""
    arguments = {
        **{name: value for name, value in model.settings.items() if name != "library"},
        "freq": panel.calendar.freq if panel.calendar.dated else None,
        "horizon": int(setup.horizon),
        "seasons": [int(season) for season in setup.seasons],
        "levels": [float(level) for level in levels],
        "seed": int(setup.seed % 2**31),
    }
    known, holidays = "known" in model.covariates, "calendar" in model.covariates
    return Call(*long_tables(panel, setup.horizon, known, holidays), arguments)


def source_of(model: Model) -> str:
    """The text of the module that runs an upstream model."""
    return files(__package__).joinpath(f"{model.settings['library']}.py").read_text("utf-8")


def requirements_of(model: Model) -> tuple[str, ...]:
    """The distributions that this module needs."""
    return (*REQUIREMENTS[str(model.settings["library"])], "numpy", "pandas")


def long_tables(
    panel: Panel, horizon: int, known: bool, holidays: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The history and the plan of a `Call`, with the known covariates and holidays if asked."""
    if not panel.counts.all():
        panel = panel.take(panel.counts > 0)
    leading_gaps = np.array([np.isnan(values).argmin() for values in panel])
    panel = panel.tail(panel.lengths - leading_gaps)
    # The rows of the history come first, and then those of the plan.
    owners = np.concatenate([panel.owners, np.repeat(np.arange(len(panel)), horizon)])
    ahead = panel.ends[:, None] + np.arange(horizon)
    positions = np.concatenate([panel.starts[panel.owners] + panel.ages, ahead.ravel()])
    columns = _known(panel, horizon, owners) if known else []
    if holidays and has_holidays(panel):
        columns.append(("holiday", holiday_counts(panel, positions, owners)))

    table = {"unique_id": _distinct(panel.ids)[owners], "ds": panel.calendar.times(positions)}
    table["y"] = np.append(panel.values, np.full(ahead.size, np.nan))
    for name, column in columns:
        while name in table:
            name += "_"
        table[name] = column
    whole, rows = pd.DataFrame(table), len(panel.values)
    return whole[:rows], whole[rows:].drop(columns="y").reset_index(drop=True)


def _distinct(ids: np.ndarray) -> np.ndarray:
    """Ids that were joined from several columns can repeat. A repeat gets an underscore."""
    names = pd.Series(ids)
    while (repeats := names.duplicated()).any():
        names = names.mask(repeats, names + "_")
    return names.to_numpy()


def _known(panel: Panel, horizon: int, owners: np.ndarray) -> list[tuple[str, np.ndarray]]:
    """Numbers as given and carried over gaps, and indicators of labels."""
    if panel.known is None or panel.future is None:
        return []
    known = panel.known
    values = np.vstack([known.values, *panel.future[:, :horizon]])
    labelled = [i for i, name in enumerate(known.names) if name in known.levels]
    indicated = indicated_labels([known.values[:, i] for i in labelled])
    codes = dict(zip(labelled, indicated, strict=True))
    columns = []
    for i, name in enumerate(known.names):
        if i in codes:
            labels = {code: label for label, code in known.levels[name].items()}
            columns += [
                (f"{name}={labels.get(c, '')}", indicator(values[:, i], c)) for c in codes[i]
            ]
        else:
            carried = pd.Series(values[:, i]).groupby(owners).ffill().groupby(owners).bfill()
            columns.append((name, carried.fillna(0).to_numpy()))
    return columns


def has_holidays(panel: Panel) -> bool:
    wanted = panel.countries is not None and panel.preprocessing.calendar != "none"
    short = panel.calendar.dated and days_per_step(panel.calendar) <= LONGEST_STEP_WITH_HOLIDAYS
    return wanted and short


def holiday_counts(panel: Panel, positions: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """(rows,) the public holidays among the days that each step covers."""
    steps, rows_of = np.unique(positions, return_inverse=True)
    periods = Periods.at(panel.calendar, steps)
    first = periods.begin[rows_of]
    end = first + 1 if panel.calendar.unit == "business" else periods.end[rows_of]
    counts = np.zeros(len(positions))
    for country, series in series_by_country(panel).items():
        listed = Workdays.of(country, years_of(first.min(), end.max())).holidays
        days, rows = np.unique([day for day, _ in listed]), np.isin(owners, series)
        counts[rows] = np.searchsorted(days, end[rows]) - np.searchsorted(days, first[rows])
    return counts
