"""`whichcast inspect` beside `pandas.read_csv`, on clean CSV files of ten million rows."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from benchmarks.markdown import machine, table
from benchmarks.timing import whole_process

ROWS = 10_000_000
DAYS = 1000
REPEATS = 2
INSPECT = "from recommender.cli import main; main()"
PANDAS = "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=['date'])"


def many_series(rows: int) -> dict[str, object]:
    ids = pa.array([f"store_{i}" for i in range(rows // DAYS)])
    days = pd.date_range("2020-01-01", periods=DAYS).to_numpy().astype("datetime64[D]")
    return {"store": ids.take(np.arange(rows) // DAYS), "date": np.tile(days, rows // DAYS)}


def one_series(rows: int) -> dict[str, object]:
    return {"date": np.datetime64("2000-01-01", "s") + np.timedelta64(60, "s") * np.arange(rows)}


SHAPES = {"daily series of 1,000 rows": many_series, "one series by the minute": one_series}


def save(keys: dict[str, object], rows: int, path: Path) -> None:
    sales = np.random.default_rng(0).gamma(4, 50, rows).round(2)
    csv.write_csv(pa.table(keys | {"sales": sales}), path, csv.WriteOptions(quoting_style="none"))


def run(mirror: Path | None) -> str:
    results = []
    with TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        inspect = [sys.executable, "-c", INSPECT, "inspect", path]
        for name, shape in SHAPES.items():
            save(shape(ROWS), ROWS, path)
            seconds, peak = whole_process(inspect, REPEATS)
            peer_seconds, peer_peak = whole_process([sys.executable, "-c", PANDAS, path], REPEATS)
            results.append(
                [
                    name,
                    f"{seconds:.1f}",
                    f"{seconds / peer_seconds:.2f}",
                    f"{peak / 1e6:,.0f}",
                    f"{peak / peer_peak:.2f}",
                ]
            )
    headers = [f"{ROWS:,} rows", "seconds", "÷ pandas'", "peak MB", "÷ pandas'"]
    return f"{table(headers, results)}\n\npandas {pd.__version__}; {machine()}."
