"""Store a small file in each current format under tests/frozen, for later versions to open."""

import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd

from metadb import schema
from recommender.cli import main as whichcast
from recommender.forecasting import serialization
from recommender.forecasting.assembling import build_ensemble
from recommender.forecasting.estimating import estimate_candidates
from recommender.forecasting.fitting import FittedMembers, fit_effects
from recommender.forecasting.planning import plan_forecast
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.forecasting.table import to_table
from recommender.forecasting.tuning import Tuning
from seriesdata.reading import ReadOptions, read
from trainers import catalogue
from trainers.execution.candidates import Candidate
from trainers.execution.executor import fit_in_process
from trainers.search import space, study

FROZEN = Path(__file__).resolve().parents[1] / "tests" / "frozen"
SALES = FROZEN / "sales.csv"
OPTIONS = {"horizon": 6, "known": "offer"}
MEMBERS = ("finetuned", "lightgbm", "linear", "svr", "mlp-small", "dlinear", "theta", "drift")


def sales(path: Path) -> None:
    rng, months = np.random.default_rng(0), np.arange(66)
    offer = rng.random((3, len(months))) < 0.3
    sold = 100 + 20 * np.sin(months * np.pi / 6) + 15 * offer + rng.normal(0, 2, offer.shape)
    sold[:, -OPTIONS["horizon"] :] = np.nan
    dates = pd.date_range("2020-01-01", periods=len(months), freq="MS")
    rows = pd.MultiIndex.from_product([["a", "b", "c"], dates], names=["item", "date"])
    columns = {"sold": sold.ravel().round(1), "offer": offer.ravel().astype(int)}
    pd.DataFrame(columns, rows).to_csv(path)


def database(path: Path) -> None:
    models = "naive,seasonal-naive,linear"
    build = ["build", str(SALES), "--known", "offer", "--tasks", "4", "--models", models]
    for command in (build, ["fit"]):
        whichcast(["db", *command, "--db", str(path)], standalone_mode=False)


def forecaster(path: Path) -> None:
    """With a member of each kind, and its history."""
    reading = read(SALES, ReadOptions(**OPTIONS), keep_rows=True)
    request = ForecastRequest(model="pretrained")
    estimated = estimate_candidates(reading, request)
    plan = fit_effects(
        plan_forecast(reading, estimated, request, OutputColumns(), time.monotonic())
    )
    searched = space.model_at("trial-0", space.nearest({"encoder": "rnn", "width": 16}))
    models = [*catalogue.select(MEMBERS), searched]
    runs = {m.name: fit_in_process(Candidate(m, {}), plan.work, plan.setup) for m in models}
    outcome = build_ensemble(plan, FittedMembers(dict.fromkeys(runs, 1.0), runs))
    frame = to_table(outcome.ensemble, outcome.forecast, reading, OutputColumns()).frame
    assert reading.rows is not None
    saved = serialization.SavedForecaster(
        outcome.ensemble, reading.schema, OPTIONS, frame, history=reading.rows.history()
    )
    serialization.write_saved(saved, path)


def search(path: Path) -> None:
    reading = read(SALES, ReadOptions(**OPTIONS))
    Tuning(study=path)(
        reading, ForecastRequest(budget=25, models="network"), None, time.monotonic()
    )
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("VACUUM")


MAKERS = {
    SALES.name: sales,
    f"database-{schema.VERSION}.sqlite": database,
    f"forecaster-{serialization.FORMAT}.wcast": forecaster,
    f"study-{study.FORMAT}.sqlite": search,
}

if __name__ == "__main__":
    for name, make in MAKERS.items():
        if not (FROZEN / name).exists():
            make(FROZEN / name)
            print(f"Froze {name}.", file=sys.stderr)
