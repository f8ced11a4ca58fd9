"""`pretrained` beside StatsForecast's AutoETS and MLForecast's LightGBM, on 2,000 real series.

It needs the package mlforecast, which whichcast itself does not use.
"""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import unseen
from benchmarks.markdown import machine, table
from benchmarks.peers.classical import DECILES, WIDTHS
from metadb.tasks import scorable
from seriesdata import corpus
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.cores import limited_threads
from trainers.base.interface import Setup
from trainers.base.process_settings import no_warnings
from trainers.fitting.fitted import FittedModel
from trainers.scoring.task import Task

# Monthly counts from four test families.
DATASETS = (
    "us_border_crossings",
    "rio_municipal_crime",
    "nhs_emergency_attendances",
    "us_employment",
)
SERIES, LENGTH, HORIZON, SEASON = 2000, 100, 12, 12
MIN_LENGTH = 56  # with the horizon; MLForecast's intervals need two more windows


def task_of(mirror: Path | None) -> Task:
    panels = [corpus.load(name, mirror).tail(LENGTH + HORIZON) for name in DATASETS]
    panels = [p.take(scorable(p, HORIZON) & (p.counts >= MIN_LENGTH)) for p in panels]
    panel = Panel.from_series(
        [values for one in panels for values in one],
        starts=np.concatenate([one.starts for one in panels]),
        calendar=panels[0].calendar,
        family=panels[0].family,  # all are of one fold
    )
    return Task(panel.sample(SERIES), HORIZON, 1, (SEASON,))


def long_frame(history: Panel) -> pd.DataFrame:
    times = history.calendar.times(history.starts[history.owners] + history.ages)
    values = filled(history, SEASON).values
    return pd.DataFrame({"unique_id": history.owners, "ds": times.as_unit("ns"), "y": values})


def deciles(frame: pd.DataFrame, model: str) -> np.ndarray:
    columns = [model if name == "mean" else f"{model}-{name}" for name in DECILES]
    return np.maximum(frame[columns].to_numpy().reshape(-1, HORIZON, len(DECILES)), 0)


def pretrained(history: Panel) -> np.ndarray:
    fitted = FittedModel(catalogue.find("pretrained"), Setup(HORIZON, (SEASON,)), history)
    return fitted.predict(history).quantiles


def auto_ets(history: Panel) -> np.ndarray:
    from statsforecast import StatsForecast, models

    forecaster = StatsForecast([models.AutoETS(SEASON)], "MS", fallback_model=models.Naive())
    return deciles(forecaster.forecast(HORIZON, long_frame(history), level=WIDTHS), "AutoETS")


def lightgbm(history: Panel) -> np.ndarray:
    from lightgbm import LGBMRegressor
    from mlforecast import MLForecast
    from mlforecast.lag_transforms import RollingMean
    from mlforecast.target_transforms import LocalStandardScaler
    from mlforecast.utils import PredictionIntervals

    forecaster = MLForecast(
        LGBMRegressor(objective="l1", n_estimators=300, n_jobs=1, verbosity=-1),
        "MS",
        lags=range(1, SEASON + 1),
        lag_transforms={1: [RollingMean(3), RollingMean(SEASON)]},
        date_features=["month"],
        target_transforms=[LocalStandardScaler()],
    )
    forecaster.fit(long_frame(history), prediction_intervals=PredictionIntervals(2, HORIZON))
    return deciles(forecaster.predict(HORIZON, level=WIDTHS), "LGBMRegressor")


def run(mirror: Path | None) -> str:
    task = task_of(mirror)

    def measured(forecast: Callable[[Panel], np.ndarray]) -> np.ndarray:
        with no_warnings(), limited_threads(1):
            forecast(task.training.sample(50))  # imports
            started = time.process_time()
            errors = unseen.errors(task, forecast(task.training))
        return np.array([time.process_time() - started, errors["sql"], errors["mase"]])

    names = {
        "`pretrained`": pretrained,
        "StatsForecast's AutoETS": auto_ets,
        "MLForecast's LightGBM": lightgbm,
    }
    found = {name: measured(forecast) for name, forecast in names.items()}
    ours = found["`pretrained`"]
    rows = (
        [name, f"{own[0]:.1f}", *(f"{ratio:.3g}" for ratio in own / ours)]
        for name, own in found.items()
    )
    headers = ["", "CPU seconds", "time ÷ ours", "`sql` ÷ ours", "`mase` ÷ ours"]
    return f"{table(headers, rows)}\n\n{len(task.panel):,} series; {machine()}."
