"""All models are fitted anew for each window, and scored on the same, real values."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import whichcast
from faulty import Remembers, entry
from files import frame_of, query, run
from metadb.meta_dataset import load_meta_dataset
from panels import MONTHLY
from seriesdata.panel import Panel
from trainers.catalogue import plugins

CALLS = Path(__file__).parents[3] / "docs" / "examples" / "calls.csv"
SQUARES = frame_of(Panel.from_series([np.arange(60.0) ** 2], calendar=MONTHLY))

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def models_that_remember(monkeypatch):
    slow = entry(Remembers, "slow", settings={"seconds": 0.5})
    monkeypatch.setattr(plugins, "_registered", {"remembers": entry(Remembers), "slow": slow})


def mase_of(result):
    return {row["model"]: row["mase"] for row in result.results}


def notes_of(result, code):
    return [note for note in result.notes if note.code == code]


def test_a_model_that_trains_is_fitted_on_all_that_precedes_each_window():
    result = whichcast.backtest(SQUARES, models="remembers", horizon=2, windows=3)
    assert result.predictions["forecast"].tolist() == np.repeat([53**2, 55**2, 57**2], 2).tolist()


def test_a_slow_model_gets_fewer_windows_and_all_are_compared_on_those(tmp_path):
    """`slow` forecasts as `naive` does, and both do better in the later windows."""
    db, asked = tmp_path / "own.sqlite", {"horizon": 1, "season": 1}
    run("db", "merge", Path(__file__).parents[2] / "frozen" / "database-3.sqlite", "--db", db)
    result = whichcast.backtest(
        SQUARES, models="naive,slow", windows=20, timeout=2.9, record=db, **asked
    )
    [note] = notes_of(result, "fewer-windows")
    assert "slow for only 2 of the 20 windows" in note
    assert (result.windows, len(result.predictions)) == (2, 4)
    expected = np.mean([115 / 57, 117 / 58])
    assert mase_of(result) == pytest.approx({"naive": expected, "slow": expected})

    stored = "SELECT model, windows, json_array_length(rmse_by_window) FROM runs WHERE protocol = 2"
    assert sorted(query(db, stored)) == [("naive", 20, 20), ("slow", 2, 2)]
    indices = "SELECT mase, rmse FROM indices WHERE dataset = 'data'"
    assert query(db, indices) == [pytest.approx((1, 1), abs=0.01)] * 2
    known = load_meta_dataset(db)
    task = known.of_tasks(known.datasets == "data")
    naive, slow = task.values["mase"][task.statuses == "ok"]
    assert slow == pytest.approx(naive, rel=5e-4) != pytest.approx(expected, rel=1e-3)
    assert task.windows.tolist() == [20]
    assert np.isfinite(task.by_window[0, -2:]).sum() == 4


def test_a_typo_is_named_and_no_model_is_scored_on_it_unless_that_is_asked():
    asked = {"models": "seasonal-naive,pretrained", "horizon": 3}
    result = whichcast.backtest(CALLS, **asked)
    [note] = notes_of(result, "typo-not-scored")
    assert "149900 in 'calls' at 2024-02-01" in note
    assert max(mase_of(result).values()) < 2
    assert result.predictions["actual"].max() < 2000
    kept = whichcast.backtest(CALLS, outliers="keep", **asked)
    assert not notes_of(kept, "typo-not-scored")
    assert min(mase_of(kept).values()) > 100


def test_a_window_that_holds_only_a_typo_gives_no_score():
    values = np.append(np.random.default_rng(0).normal(100, 1, 60), 9000)
    result = whichcast.backtest(values, models="naive", horizon=1, windows=1)
    assert result.failures == {"naive": "failed: the test windows hold no values"}
    assert notes_of(result, "typo-not-scored")
    assert result.predictions.empty


def test_a_fold_that_lies_in_a_gap_is_left_out():
    values = np.where(np.arange(60) // 10 == 3, np.nan, np.arange(60.0))
    result = whichcast.backtest(values, models="naive", validation="prequential", windows=6)
    assert (result.windows, result.failures) == (4, {})


def test_beside_the_users_own_forecasts_every_value_is_scored():
    calls = pd.read_csv(CALLS).assign(plan=1500.0)
    result = whichcast.backtest(calls, models="naive", horizon=3, against="plan")
    assert min(mase_of(result).values()) > 100


def test_a_build_leaves_the_typo_out_and_keeps_runs_that_score_it_apart(tmp_path):
    build = ["db", "build", CALLS, "--horizon", 3, "--models", "naive", "--db", tmp_path / "db"]
    assert "149900 in 'calls' at 2024-02-01" in " ".join(run(*build).stderr.split())
    assert "149900" not in run(*build, "--outliers", "keep").stderr
    (_, screened), (_, whole) = query(tmp_path / "db", "SELECT task, mase FROM runs ORDER BY 1")
    assert screened < 5
    assert whole > 100
