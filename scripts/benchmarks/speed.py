"""How long `recommend` takes, against importing pandas in the same run."""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import whichcast
from benchmarks.markdown import machine, table
from benchmarks.timing import whole_process
from recommender.advice.pipeline import advise
from recommender.advice.preferences import Preferences
from seriesdata.reading import read

REPEATS = 7
MONTHS = 120


def monthly(series: int, months: int = MONTHS) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    wave = 10 * np.sin(np.arange(months) * np.pi / 6) * rng.random((series, 1))
    values = 100 + wave + rng.normal(size=(series, months)).cumsum(axis=1)
    return pd.DataFrame(
        {
            "item": np.repeat([f"item {i}" for i in range(series)], months),
            "month": np.tile(pd.date_range("2010-01-01", periods=months, freq="MS"), series),
            "sold": values.ravel().round(2),
        }
    )


def with_covariates(frame: pd.DataFrame) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    promotion, price = rng.random(len(frame)) < 0.2, rng.uniform(0.9, 1.1, len(frame)).round(2)
    sold = frame["sold"] * (1 + 0.3 * promotion) / price
    return frame.assign(sold=sold.round(2), promotion=promotion.astype(int), price=price)


def min_seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        started = time.perf_counter()
        work()
        return time.perf_counter() - started

    return min(once() for _ in range(REPEATS))


def after_reading(series: int) -> tuple[float, int]:
    reading = read(monthly(series))
    seconds = min_seconds(lambda: advise(reading, Preferences(k=5), None))
    tracemalloc.start()
    advise(reading, Preferences(k=5), None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def run(mirror: Path | None) -> str:
    command, frame = Path(sys.executable).with_name("whichcast"), monthly(100)
    pandas = whole_process([sys.executable, "-c", "import pandas"], REPEATS)[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        frame.to_csv(path, index=False)
        driven = Path(folder) / "promotions.csv"
        with_covariates(frame).to_csv(driven, index=False)
        timed = {
            "`whichcast recommend`, 100 series": whole_process(
                [command, "recommend", path], REPEATS
            )[0],
            "the same, with a promotion and a price": whole_process(
                [command, "recommend", driven, "--known", "promotion,price"], REPEATS
            )[0],
            "`whichcast --help`": whole_process([command, "--help"], REPEATS)[0],
            "a warm `recommend(frame)`, 100 series": min_seconds(
                lambda: whichcast.recommend(frame)
            ),
        }
    rows = [(name, f"{seconds:.3f}", f"{seconds / pandas:.2f}") for name, seconds in timed.items()]
    (few_seconds, few_bytes), (seconds, peak) = after_reading(1000), after_reading(100_000)
    return (
        f"{table(['', 'seconds', '÷ `import pandas`'], rows)}\n\n"
        f"After reading, 100,000 series take {seconds / few_seconds:.1f} times as long as 1,000, "
        f"and {peak / few_bytes:.1f} times the memory. Series of {MONTHS} months; {machine()}."
    )
