"""The size of the pages of 2,000 daily series, and how soon a reader can use them."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import Browser, sync_playwright

import whichcast
from benchmarks.markdown import machine, table

SERIES, LENGTH, HORIZON, LONG_HORIZON = 2000, 730, 28, 365
MODEL = "seasonal-naive"  # what a page holds does not depend on the model
WANTED = "item 1234"
PAINTED = "() => new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


def daily_sales() -> pd.DataFrame:
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=LENGTH)
    weekly = 1 + 0.3 * np.sin(2 * np.pi * np.arange(LENGTH) / 7)
    sold = rng.poisson(rng.lognormal(5, 1.5, (SERIES, 1)) * weekly)
    items = np.repeat([f"item {i}" for i in range(SERIES)], LENGTH)
    return pd.DataFrame({"item": items, "day": np.tile(days, SERIES), "sold": sold.ravel()})


def cpu_seconds(browser: Browser, path: Path) -> tuple[float, float]:
    """Of the page's process: to paint it, and then to paint a series that is searched for."""
    page = browser.new_page()
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable")

    def used() -> float:
        page.evaluate(PAINTED)
        metrics = session.send("Performance.getMetrics")["metrics"]
        return next(metric["value"] for metric in metrics if metric["name"] == "ProcessTime")

    page.goto(path.as_uri())
    opened = used()
    page.fill("#find", WANTED)
    found = used()
    assert page.inner_text("#series-title") == WANTED
    page.close()
    return opened, found - opened


def run(mirror: Path | None) -> str:
    sales = daily_sales()
    few = sales[sales["item"].isin(["item 0", WANTED])]
    results = {
        f"forecast, 2 series, {HORIZON} days": whichcast.Forecaster(HORIZON, model=MODEL).fit(few),
        **{
            f"forecast, {SERIES:,} series, {days} days": whichcast.Forecaster(
                days, model=MODEL
            ).fit(sales)
            for days in (HORIZON, LONG_HORIZON)
        },
        f"backtest, {SERIES:,} series, 3 models and windows": whichcast.backtest(
            sales, models=f"{MODEL},naive,drift", horizon=HORIZON, windows=3
        ),
    }
    rows = []
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for place, (name, result) in enumerate(results.items()):
            path = Path(folder) / f"{place}.html"
            result.to_html(path)
            seconds = cpu_seconds(browser, path)
            rows.append([name, *(f"{x:.1f}" for x in (path.stat().st_size / 1e6, *seconds))])
    header = ["page", "MB", "CPU seconds to open", "to find a series"]
    return f"{table(header, rows)}\n\nIn the page's process of a headless Chromium. {machine()}."
