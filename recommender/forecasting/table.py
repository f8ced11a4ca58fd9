"""A forecast as a table in the user's own columns."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from recommender.forecasting.combining import EnsembleForecast
from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.forecasting.sums import Sums
from recommender.sums.hierarchy import Hierarchy
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading import Reading
from seriesdata.writing import forecast_frame
from trainers.fitting.forecasts import notes_of

INTERMITTENT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class ForecastTable:
    """The table, the notes on it, and its series' forecast at the levels of `output.plain`."""

    frame: pd.DataFrame
    notes: list[Note]
    forecast: EnsembleForecast
    sums: Sums | None  # if it has totals or running sums


def to_table(
    ensemble: Ensemble, forecast: EnsembleForecast, reading: Reading, output: OutputColumns
) -> ForecastTable:
    """From a forecast at the levels `output.needed`."""
    sums = Sums(ensemble, forecast, reading, output)
    columns = _paths(sums, output.samples) if output.samples else _quantiles(sums)
    notes = [*notes_of(forecast), *sums.notes()]
    if output.explain:
        parts = _parts(sums, columns["forecast"])
        columns["baseline"] = columns["forecast"] - sum(parts.values())
        columns |= {f"effect:{name}": part + 0.0 for name, part in parts.items()}  # no -0.0
        notes += _unexplained(ensemble)
    zeros = np.count_nonzero(reading.panel.values == 0) / reading.totals.count
    if output.point == "median" and not output.joint and zeros >= INTERMITTENT_SHARE:
        text = (
            f"{zeros:.0%} of the values are zero, so the median forecast is mostly zero too. "
            f"{flag('point', 'mean')} gives forecasts that add up to the expected total."
        )
        notes.append(Note("mostly-zero", text))
    series = sums.marginals[0]
    plain = narrowed(replace(forecast, quantiles=series.quantiles, mean=series.mean), output)
    frame = _frame(reading, sums.hierarchy, columns)
    return ForecastTable(
        frame, notes, plain, sums if output.total_by or output.cumulative else None
    )


def narrowed(forecast: EnsembleForecast, output: OutputColumns) -> EnsembleForecast:
    """Without the levels that only the sums need."""
    if not output.joint:
        return forecast
    kept = np.searchsorted(output.needed, output.plain.needed)
    return replace(forecast, quantiles=forecast.quantiles[..., kept])


def _quantiles(sums: Sums) -> dict[str, np.ndarray]:
    """Each column as (series and totals, horizon)."""
    output, levels = sums.output, sums.output.plain.needed
    mean = np.concatenate([marginals.mean for marginals in sums.marginals])
    if output.cumulative:
        mean, quantiles = mean.cumsum(axis=1), sums.cumulative(levels)
    elif output.joint:
        kept = np.searchsorted(output.needed, levels)
        quantiles = np.concatenate([marginals.quantiles[..., kept] for marginals in sums.marginals])
    else:
        quantiles = sums.marginals[0].quantiles
    by_level = dict(zip(levels, np.moveaxis(quantiles, 2, 0), strict=True))
    columns = {"forecast": mean if output.point == "mean" else by_level[0.5]}
    return columns | {str(level): by_level[level] for level in output.levels}


def _paths(sums: Sums, count: int) -> dict[str, np.ndarray]:
    """Each column as (series and totals, horizon, samples)."""
    paths = sums.paths(count)
    if sums.output.cumulative:
        paths = paths.cumsum(axis=1)
    return {"sample": np.broadcast_to(np.arange(count), paths.shape), "forecast": paths + 0.0}


def _parts(sums: Sums, point: np.ndarray) -> dict[str, np.ndarray]:
    """A sum's parts are the sums of its means' parts."""
    ensemble, forecast, output = sums.ensemble, sums.forecast, sums.output
    if not output.joint:
        return ensemble.parts(forecast, sums.reading, output.point, point)
    parts = ensemble.parts(forecast, sums.reading, "mean", forecast.mean)
    if sums.hierarchy:
        summing = sums.hierarchy.summing
        parts = {name: np.concatenate([part, summing @ part]) for name, part in parts.items()}
    if output.cumulative:
        parts = {name: part.cumsum(axis=1) for name, part in parts.items()}
    return parts


def _frame(
    reading: Reading, hierarchy: Hierarchy | None, columns: dict[str, np.ndarray]
) -> pd.DataFrame:
    """A row for each series or total, step and sample. A key that has a column's name gives way."""
    shape = columns["forecast"].shape
    if hierarchy is None and len(shape) == 2:
        return forecast_frame(reading, columns)
    count, horizon = len(reading.panel), shape[1]
    steps = forecast_frame(
        reading, {"forecast": columns["forecast"].reshape(*shape[:2], -1)[:count, :, 0]}
    )
    keys, level, series = steps.iloc[::horizon, :-2], {}, np.arange(count)
    rows = np.repeat(np.arange(shape[0]), columns["forecast"][0].size)
    if hierarchy:
        names, keys = hierarchy.labels()
        level, series = {"level": names[rows]}, np.append(series, hierarchy.firsts)
    places = np.repeat(
        series[:, None] * horizon + np.arange(horizon), len(rows) // len(series) // horizon
    )
    cells = {name: column.array.take(rows) for name, column in keys.items()}
    cells[steps.columns[-2]] = steps.iloc[:, -2].array.take(places)
    taken = {*level, *columns}
    cells = {f"{name}_" if name in taken else name: column for name, column in cells.items()}
    return pd.DataFrame(level | cells | {name: np.ravel(v) for name, v in columns.items()})


def _unexplained(ensemble: Ensemble) -> list[Note]:
    names = [member.model.name for member in ensemble.members if not member.model.preprocessed]
    if not names:
        return []
    text = (
        f"The forecast of {', '.join(names)} is not split by driver, so all of it counts as the "
        "baseline."
    )
    return [Note("not-explained", text)]
