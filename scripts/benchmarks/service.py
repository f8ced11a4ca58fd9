"""The library in a service: many calls from threads, one series' latency, and a busy machine."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import psutil

import whichcast
from benchmarks.markdown import machine, table
from benchmarks.speed import min_seconds, monthly
from benchmarks.timing import busy
from seriesdata.reading import read
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel

CALLS, THREADS, BUDGET = 2000, 4, 10


def many_calls() -> list[tuple[str, str]]:
    frames = [monthly(series, 60 + series) for series in range(1, 11)]
    forecaster = whichcast.Forecaster(12, model="pretrained").fit(frames[0])

    def call(number: int) -> object:
        frame = frames[number // 2 % len(frames)]
        return forecaster.predict(frame) if number % 2 else whichcast.recommend(frame).to_frame()

    def usage() -> tuple[int, int, int]:
        process = psutil.Process()
        return process.memory_info().rss, process.num_fds(), len(process.children())

    serial = [call(number) for number in range(2 * len(frames))]

    def agrees(number: int) -> bool:
        return call(number).equals(serial[number % len(serial)])

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(agrees, range(CALLS // 10)))
        before = usage()
        same = sum(pool.map(agrees, range(CALLS)))
        memory, files, processes = (new - old for new, old in zip(usage(), before, strict=True))
    return [
        (f"calls from {THREADS} threads that gave the serial result", f"{same:,} of {CALLS:,}"),
        (
            "growth over those calls",
            f"{memory / 1e6:+.0f} MB, {files:+} files, {processes:+} processes",
        ),
    ]


def latency(model: str) -> tuple[str, str]:
    frame = monthly(1)
    forecaster, reading = whichcast.Forecaster(12, model=model).fit(frame), read(frame)
    fitted = FittedModel(catalogue.find(model), Setup(12, reading.seasons), reading.panel)
    panel = read(frame).panel  # not the one that it has prepared already
    whole, own = (
        min_seconds(lambda: forecaster.predict(frame)),
        min_seconds(lambda: fitted.predict(panel)),
    )
    return (
        f"warm `predict(frame)` of one series, `{model}`",
        f"{1000 * whole:.1f} ms, {whole / own:.1f} times the model's own",
    )


def on_a_busy_machine() -> list[tuple[str, str]]:
    small, large = monthly(100), monthly(5000)

    def seconds(frame: pd.DataFrame, **options: object) -> Iterator[float]:
        for _ in range(3):
            started = time.monotonic()
            whichcast.Forecaster(12, **options).fit(frame)
            yield time.monotonic() - started

    idle = min(seconds(small, model="finetuned"))
    with busy():
        slowed = max(seconds(small, model="finetuned"))
        planned = max(seconds(large, budget=BUDGET))
        overrun = max(seconds(large, budget=BUDGET, model="ets"))  # some minutes of work
    return [
        ("`finetuned` with every core busy", f"{slowed / idle:.1f} times as long as idle"),
        (f"`budget={BUDGET}` on 5,000 series, with every core busy", f"{planned:.1f} s"),
        ("the same with `ets`, which cannot finish", f"{overrun:.1f} s"),
    ]


def run(mirror: Path | None) -> str:
    rows = [*many_calls(), *map(latency, ("pretrained", "lightgbm", "ets")), *on_a_busy_machine()]
    return f"{table(['', 'measured'], rows)}\n\n{machine()}."
