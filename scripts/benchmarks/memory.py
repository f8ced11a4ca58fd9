"""The memory that a build records for a model, beside the peak of that model's exported script."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.markdown import table
from benchmarks.timing import whole_process
from recommender.export.folder import SCRIPT, export
from recommender.export.request import ExportRequest
from seriesdata.reading import ReadOptions, read
from trainers import catalogue
from trainers.base.interface import DECILES, Setup
from trainers.execution.jobs import Job
from trainers.execution.pool import run_jobs
from trainers.execution.requests import FitRequest

MODELS = (
    "pretrained",
    "lightgbm",
    "mlp-small",
    "statsforecast.CrostonOptimized",
    "mlforecast.Ridge",
)
SERIES, DAYS, HORIZON = (2, 60, 1200), 500, 14


def run(mirror: Path | None) -> str:
    rows = ([f"`{name}`", *(_cell(name, series) for series in SERIES)] for name in MODELS)
    sizes = [f"{series * DAYS:,} values" for series in SERIES]
    return table(["recorded ÷ the exported script's", *sizes], rows)


def _cell(name: str, series: int) -> str:
    reading = read(_sales(series), ReadOptions(horizon=HORIZON))
    request, setup = FitRequest(reading.panel, DECILES), Setup(HORIZON, reading.seasons)
    [(_, measured)] = run_jobs([Job(request, (catalogue.find(name),), setup, 600, fresh=True)])
    with TemporaryDirectory() as folder:
        export(reading, ExportRequest(name), folder)
        peak = whole_process([sys.executable, Path(folder, SCRIPT)], repeats=1)[1]
    return f"{measured.values['memory_bytes'] / peak:.2f} of {peak / 1e6:,.0f} MB"


def _sales(series: int) -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=DAYS)
    rates = rng.lognormal(3, 1, (series, 1)) * (1 + 0.3 * (days.dayofweek == 5))
    rows = pd.MultiIndex.from_product([[f"item {i}" for i in range(series)], days])
    frame = pd.DataFrame({"sold": rng.poisson(rates).ravel()}, rows)
    return frame.rename_axis(["item", "day"]).reset_index()
