"""Forecasting the user's data with one model."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from seriesdata.errors import InputError
from seriesdata.reading import Reading
from seriesdata.writing import forecast_frame
from trainers.catalogue import Model
from trainers.fitted import FittedModel
from trainers.interface import Setup

LEVEL_RANGE = (0.001, 0.999)
INTERMITTENT_SHARE = 0.5


def levels_from(text: str) -> list[float]:
    """Quantile levels written with commas between, in ascending order and each once."""
    lowest, highest = LEVEL_RANGE
    levels = set()
    for part in text.split(","):
        try:
            level = float(part)
        except ValueError:
            level = np.nan
        if not lowest <= level <= highest:
            raise InputError(
                f"{part.strip()!r} is not a quantile level. Give numbers from {lowest} to "
                f"{highest} with commas between, such as 0.05,0.5,0.95."
            )
        levels.add(level)
    return sorted(levels)


def forecast_with(
    model: Model, reading: Reading, setup: Setup, levels: Sequence[float], point: str
) -> tuple[pd.DataFrame, list[str]]:
    """The forecasts in the user's own columns, and notes on them."""
    if "known" in model.covariates:
        reading.require_future()
    wanted = sorted({*levels, 0.5})
    forecast = FittedModel(model, setup, reading.panel).predict(reading.panel, np.array(wanted))
    by_level = dict(zip(wanted, np.moveaxis(forecast.quantiles, 2, 0), strict=True))
    columns = {"forecast": forecast.mean if point == "mean" else by_level[0.5]}
    columns |= {str(level): by_level[level] for level in levels}
    notes = list(forecast.notes)
    zeros = np.count_nonzero(reading.panel.values == 0) / reading.panel.counts.sum()
    if point == "median" and zeros >= INTERMITTENT_SHARE:
        notes.append(
            f"{zeros:.0%} of the values are zero, so the median forecast is mostly zero too. "
            "--point mean gives forecasts that add up to the expected total."
        )
    return forecast_frame(reading, columns), notes
