import numpy as np
import pytest

import whichcast
from files import csv_of, frame_of, refusal, run, run_json
from panels import MONTHLY, seasonal
from recommender.backtesting import significance
from recommender.backtesting.held_out import HeldOut
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.execution.runs import Run


@pytest.fixture
def sales(tmp_path):
    return csv_of(seasonal(series=3, length=120), tmp_path / "sales.csv")


@pytest.mark.slow
def test_measured_errors_are_the_true_ones_and_stand_beside_estimates():
    line = frame_of(Panel.from_series([np.arange(60.0)], calendar=MONTHLY))
    frame = whichcast.backtest(line, models=["naive", "drift"], horizon=3, windows=2).to_frame()
    assert list(frame["model"]) == ["drift", "naive"]
    assert list(frame["mase"]) == pytest.approx([0, 2 / 12])
    assert list(frame["mean_rank"]) == [1, 2]
    assert frame["estimated_mase"].notna().all()


@pytest.mark.slow
def test_the_table_fits_80_columns(sales, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    result = run("backtest", sales, "--models", "naive,seasonal-naive")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert "about" in result.stderr
    assert "within the noise" not in result.stderr


@pytest.mark.slow
def test_cross_validation_runs_the_regressors_and_says_why_not_the_others(sales):
    models = "naive,linear,auto-ensembler"
    scheme = ["--validation", "cv-hv-blocked", "--windows", 3, "--lookback", 12]
    found = run_json("backtest", sales, "--models", models, *scheme)
    *regressors, naive = found["results"]
    assert (found["windows"], [row["status"] for row in regressors]) == (3, ["ok", "ok"])
    assert "trains on later rows" in naive["status"]


@pytest.mark.slow
def test_a_forward_scheme_runs_any_model(sales):
    arguments = ["--models", "naive,seasonal-naive", "--validation", "prequential", "--windows", 4]
    found = run_json("backtest", sales, *arguments, "--rank-by", "rank")
    assert [(row["model"], row["mean_rank"]) for row in found["results"]] == [
        ("seasonal-naive", 1),
        ("naive", 2),
    ]


def scored(name, *windows):
    losses = tuple(np.array([loss]) for loss in windows)
    return Run(catalogue.find(name), "ok", values={"sql": np.mean(windows)}, losses=losses)


def test_mean_rank_forgives_one_bad_window_and_mean_error_does_not():
    runs = [scored("naive", 1, 1, 9), scored("drift", 2, 2, 2)]
    assert significance.in_order(runs, {})[0].model.name == "drift"
    ranks = significance.mean_ranks(np.array([run.sql_by_window for run in runs]))
    assert ranks == pytest.approx([4 / 3, 5 / 3])
    ranked = significance.in_order(runs, dict(zip(["naive", "drift"], ranks, strict=True)))
    assert ranked[0].model.name == "naive"


def test_only_a_lead_that_could_be_luck_is_doubted():
    runs = [scored("naive", 1, 3, 1, 3), scored("drift", 3, 1, 3, 2), scored("mean", 2, 4.1, 2, 4)]
    held = HeldOut(np.zeros(4, int), np.arange(4), np.ones((4, 1)), np.ones(4), (1, 1, 1, 1))
    assert significance.insignificant_lead(runs, held) == [
        "The lead of naive over drift is within the noise."
    ]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--models", "etz"], "Did you mean 'ets'?"),
        (["--windows", 40], "Use --windows 9"),
        (["--validation", "kfold"], "prequential-gap"),
        (["--validation", "holdout", "--record", "x.sqlite"], "can be recorded"),
        (["--lookback", "0"], "look-back"),
    ],
)
def test_bad_options_are_refused(sales, arguments, cause):
    assert cause in refusal("backtest", sales, *arguments)


@pytest.mark.slow
def test_a_nearly_constant_series_that_rules_the_mean_is_named():
    flat = np.concatenate([50 + 0.001 * (np.arange(90) % 5), np.full(6, 60.0)])
    frame = frame_of(Panel.from_series([*seasonal(series=4), flat], calendar=MONTHLY))
    result = whichcast.backtest(frame, models="seasonal-naive", horizon=6)
    [row] = result.results
    assert row["mase"] > 100
    assert row["median_mase"] == pytest.approx(1, abs=0.4)
    for notes in (result.notes, whichcast.recommend(frame, horizon=6).notes):
        assert [note.series for note in notes if note.code == "dominant-series"] == [("s4",)]
