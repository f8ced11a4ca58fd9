"""`chronos-2` against chronos-forecasting called directly: the same forecasts, in the same time."""

import time
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import split
from benchmarks.markdown import machine, table
from benchmarks.peers.run_chronos import DECILES, inputs
from benchmarks.split import Case
from seriesdata.panel import Panel
from seriesdata.preprocessing import Preprocessing
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.preprocessing.chain import Preprocessor
from trainers.preprocessing.effects import Effects

DATASETS = (
    "us_pump_prices",
    "dutch_groundwater",
    "calls",
    "uk_road_casualties",
    "victoria_demand_price_daily",
)
STAGES_OFF = Preprocessing(lower=-np.inf, outliers="keep", calendar="none")
GROUP_ROWS = 100
REPEATS = 2
MODEL = catalogue.find("chronos-2")


def run(mirror: Path | None) -> str:
    from chronos import Chronos2Pipeline

    MODEL.trainer_class()  # refuses without the weights
    pipeline = Chronos2Pipeline.from_pretrained(MODEL.weights.folder)
    cases = {case.name: case for case in split.design_cases(mirror)}
    warm_up = cases[DATASETS[0]].task.training.tail(16)
    _ours(warm_up, Setup(1))
    pipeline.predict_quantiles(list(warm_up), 1)
    headers = ["dataset", "series", "covariates", "largest difference", "CPU seconds", "time ratio"]
    rows = [_row(cases[name], pipeline) for name in DATASETS]
    return f"{table(headers, rows)}\n\n{machine()}."


def _row(case: Case, pipeline: Any) -> list[object]:
    task = case.task
    history = replace(task.training, preprocessing=STAGES_OFF)
    given = inputs(asdict(case.dataset), split.panel_arrays(history))
    seconds = np.zeros((REPEATS, 2))
    for repeat in range(REPEATS):
        started = time.process_time()
        ours = _ours(history, Setup(task.horizon, task.seasons))
        between = time.process_time()
        theirs, _ = pipeline.predict_quantiles(
            given, task.horizon, DECILES, cross_learning=True, batch_size=GROUP_ROWS
        )
        seconds[repeat] = between - started, time.process_time() - between
    sizes = np.array([np.nanmean(np.abs(values)) for values in history])
    difference = np.abs(ours - np.sort(np.concatenate(theirs))) / sizes[:, None, None]
    own, direct = seconds.min(axis=0)
    covariates = len(case.dataset.known) + len(case.dataset.past)
    shown = f"{difference.max():.0e}", f"{own:.2f}", f"{own / direct:.2f}"
    return [f"`{case.name}`", len(history), covariates, *shown]


def _ours(history: Panel, setup: Setup) -> np.ndarray:
    no_effects = Preprocessor(Effects(), setup.seasons)
    return FittedModel(MODEL, setup, history, no_effects).predict(history).quantiles
