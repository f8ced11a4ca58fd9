"""Made-up daily sales in a folder of Parquet files, too large to make at once."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

LENGTH, HORIZON = 100, 14
SERIES_PER_FILE = 5000


def written(folder: Path, series: int) -> Path:
    """Counts with a weekly pattern and a wandering level, from about one a day to hundreds."""
    folder.mkdir()
    days = np.tile(pd.date_range("2025-01-01", periods=LENGTH), SERIES_PER_FILE)
    for first in range(0, series, SERIES_PER_FILE):
        rng = np.random.default_rng(first)
        week = rng.normal(0, 0.2, (SERIES_PER_FILE, 7))[:, np.arange(LENGTH) % 7]
        level = rng.normal(3, 1.2, (len(week), 1)) + rng.normal(0, 0.02, week.shape).cumsum(axis=1)
        ids = np.repeat(np.arange(first, first + SERIES_PER_FILE), LENGTH)
        rows = {"item_id": ids, "day": days, "y": rng.poisson(np.exp(level + week)).ravel()}
        pd.DataFrame(rows).to_parquet(folder / f"{first:08d}.parquet", index=False)
    return folder


def command(source: Path, target: Path, *options: str) -> list[str | Path]:
    program = Path(sys.executable).with_name("whichcast")
    fixed = ["--model", "pretrained", "--horizon", str(HORIZON)]
    return [program, "forecast", source, "-o", target, *fixed, *options]
