"""Other tools' forecasts in a backtest, the levels to check, and the steps between cutoffs."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from utilsforecast import losses

import whichcast
from files import frame_of, query, refusal, run, run_json
from panels import seasonal
from recommender.backtesting.held_out import HeldOut
from recommender.backtesting.significance import p_value, paired_gaps
from seriesdata.panel import Panel
from seriesdata.reading import ReadOptions, read
from trainers.scoring.task import Task

pytestmark = pytest.mark.usefixtures("without_workers")

SALES = frame_of(seasonal(series=3, length=60, noise=3))
NIXTLA = SALES.set_axis(["unique_id", "ds", "y"], axis=1)
MONTHS = SALES["date"].unique()


def backtest(data=SALES, **options):
    return whichcast.backtest(data, **{"models": "naive", "season": 12} | options)


def rows_of(result):
    return {row["model"]: row for row in result.results}


def note_of(result, code):
    [note] = [note for note in result.notes if note.code == code]
    return note


def naive_from(*cutoffs, horizon=4, data=SALES):
    """What `naive` forecasts from these places in each series, worked out here."""
    frames = [
        own.iloc[cutoff:][1 : 1 + horizon].assign(cutoff=last["date"], forecast=last["sold"])
        for _, own in data.groupby("item")
        for cutoff in cutoffs
        for last in [own.iloc[cutoff]]
    ]
    return pd.concat(frames, ignore_index=True).drop(columns="sold")


def assert_is_naive(result, name, count):
    """The two agree only if the ids, the times and the cutoffs were all matched."""
    ours, theirs = (result.predictions.query("model == @model") for model in ("naive", name))
    assert len(ours) == len(theirs) == count
    assert list(theirs["forecast"]) == pytest.approx(list(ours["forecast"]))


@pytest.mark.slow
def test_a_statsforecast_file_scores_what_utilsforecast_says(tmp_path):
    from statsforecast import StatsForecast
    from statsforecast.models import Naive, SeasonalNaive

    ragged = NIXTLA.drop(index=[58, 59, 60, 61])
    made = StatsForecast([Naive(), SeasonalNaive(12)], freq="MS").cross_validation(
        df=ragged, h=4, n_windows=3, step_size=2, level=[20, 40, 60, 80, 90]
    )
    made.to_csv(tmp_path / "cv.csv", index=False)
    result = backtest(ragged, against=tmp_path / "cv.csv", quantiles=0.95)
    assert (result.windows, result.dataset["horizon"]) == (3, 4)
    assert_is_naive(result, "cv.csv:Naive", len(made))
    assert "Your 'cv.csv:SeasonalNaive' had a lower quantile loss" in result.verdict[-1]
    scaled = {"seasonality": 12, "train_df": ragged}
    for model in ("Naive", "SeasonalNaive"):
        row = rows_of(result)[f"cv.csv:{model}"]
        deciles = [f"{model}-lo-{level}" for level in (80, 60, 40, 20)]
        deciles += [model, *(f"{model}-hi-{level}" for level in (20, 40, 60, 80))]
        upper = {model: f"{model}-hi-90"}
        expected = {
            "mase": losses.mase(made, [model], **scaled),
            "mape": losses.mape(made, [model]),
            "coverage": losses.coverage(made, [model], 80),
            "sql": losses.scaled_mqloss(made, {model: deciles}, np.arange(1, 10) / 10, **scaled),
            "coverage_0.95": losses.calibration(made, upper),
            "sql_0.95": losses.scaled_quantile_loss(made, upper, q=0.95, **scaled),
        }
        for name, scores in expected.items():
            factor = {"mape": 100, "sql": 2, "sql_0.95": 2}.get(name, 1)
            assert row[name] == pytest.approx(factor * scores[model].mean()), name


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["csv", "parquet", "xlsx"])
def test_our_own_earlier_forecast_scores_as_its_model_does(tmp_path, suffix):
    """The history has its own way with dates and numbers, and ids that our files escape."""
    ids = {"s0": "=007", "s1": "007", "s2": "NA"}
    history = SALES.replace(ids).rename(columns={"item": "forecast"})
    style = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y", "index": False}
    history.to_csv(tmp_path / "now.csv", **style)
    history.query("date < @MONTHS[54]").to_csv(tmp_path / "then.csv", **style)
    file, options = tmp_path / f"june.{suffix}", ["--value", "sold", "--decimal", ","]
    run("forecast", tmp_path / "then.csv", *options, "--model", "naive", "--horizon", 6, "-o", file)
    found = run_json(
        "backtest", tmp_path / "now.csv", *options, "--models", "naive", "--against", file
    )
    ours, theirs = found["results"]
    assert (theirs["model"], found["dataset"]["horizon"]) == (file.name, 6)
    for name in ("sql", "mase", "coverage"):
        assert theirs[name] == pytest.approx(ours[name])


def test_a_backtests_predictions_score_again_as_they_did():
    first = backtest(models="naive,drift", horizon=3, windows=3, step=2)
    again = rows_of(backtest(against={"old": first.predictions}))
    for row in first.results:
        for name in ("sql", "mase", "coverage", "bias"):
            assert again[f"old:{row['model']}"][name] == pytest.approx(row[name])


@pytest.mark.slow
def test_an_exported_scripts_forecast_is_matched_to_several_id_columns(tmp_path):
    history = SALES.assign(shop="North")
    advice = whichcast.recommend(history.query("date < @MONTHS[56]"), models="naive", horizon=4)
    runpy.run_path(advice[0].export(tmp_path / "naive") / "forecast.py")
    result = backtest(history, id="item", against=str(tmp_path / "naive" / "forecast.csv"))
    assert_is_naive(result, "forecast.csv", 12)


def test_a_pattern_of_files_is_one_models_forecasts_from_several_dates(tmp_path):
    for cutoff in (41, 50, 52, 58):
        made = naive_from(cutoff).drop(columns="cutoff")
        made[1:].to_csv(tmp_path / f"{cutoff}.csv", index=False)  # one series lacks its first row
    result = backtest(against=f"vendor={tmp_path}/*.csv")
    assert_is_naive(result, "vendor", 3 * 11 + 2)
    assert set(result.predictions["cutoff"]) == set(MONTHS[[41, 50, 52, 58]])
    assert note_of(result, "against-gaps").series == ("s0",)
    assert (
        backtest(against=f"{tmp_path}/*.csv", windows=2).predictions["cutoff"].min() == MONTHS[52]
    )


def test_what_does_not_match_is_said_and_no_model_is_scored_on_it():
    made = naive_from(50, 54).replace({"s2": "s9"}).merge(SALES, how="left")
    made.loc[0, "sold"] += 5
    result = backtest(against=made, horizon=3)
    assert_is_naive(result, "forecast", 2 * 2 * 3)
    note = note_of(result, "against-unmatched")
    assert "12 of its 24 rows match" in note and "4 rows beyond horizon=3" in note
    assert note.series == ("s9",)
    assert note_of(result, "against-gaps").series == ("s2",)
    assert note_of(result, "against-actuals").series == ("s0",)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda made: made.rename(columns={"forecast": "sold"}).assign(remark=np.nan),
        lambda made: made.rename(columns={"item": "sku", "date": "month", "forecast": "yhat"}),
        lambda made: made.assign(date=made["date"] + pd.offsets.MonthEnd(0), trend=1.0),
        lambda made: made.assign(item=["S0.", *made["item"][1:]]),
        lambda made: made.pivot(index="date", columns="item", values="forecast"),
        lambda made: made.pivot(index="item", columns="date", values="forecast"),
        lambda made: made.assign(item=made["item"].str.upper()).set_index("item")[::-1],
    ],
)
def test_other_layouts_and_spellings_are_matched(reshape):
    [own] = read(SALES, against=reshape(naive_from(53).drop(columns="cutoff"))).dated_forecasts
    assert len(own.mean) == 12
    assert list(own.mean) == list(SALES["sold"][60 * own.series + 53])
    assert set(own.starts) == {read(SALES).panel.starts[0] + 54}


@pytest.mark.parametrize(
    ("times", "options"),
    [
        (np.arange(60) * 5, {}),
        (np.arange(1960, 2020), {}),
        (pd.bdate_range("2024-01-01", periods=60), {}),
        (pd.date_range("2024-10-25", periods=60, freq="h", tz="Europe/Berlin"), {}),
        (pd.date_range("2024-10-25", periods=60, freq="h"), {"timezone": "Asia/Tokyo"}),
        (MONTHS.strftime("%Y%m").astype(int), {}),
        (pd.date_range("2024-01-08", periods=60).strftime("%d/%m/%Y"), {}),
    ],
)
def test_times_and_cutoffs_are_read_as_the_historys(times, options, tmp_path):
    data = SALES.assign(date=np.tile(np.array(times, object), 3)).infer_objects()
    naive_from(53, 54, data=data).to_csv(tmp_path / "f.csv", index=False)
    reading = read(data, ReadOptions(time="date", **options), tmp_path / "f.csv")
    [own] = reading.dated_forecasts
    assert list(own.starts - reading.panel.starts[0]) == np.repeat([54, 55] * 3, 4).tolist()
    assert list(own.steps) == [0, 1, 2, 3] * 6


def test_the_one_series_may_have_any_id_and_totals_are_left_out():
    made = (
        naive_from(53).query("item == 's0'").drop(columns="item").rename(columns={"forecast": "M"})
    )
    alone = read(SALES[:60].drop(columns="item"), against=made.assign(unique_id=1.0))
    assert alone.forecast_names == ["M"]
    totals = whichcast.Forecaster(4, model="naive").fit(SALES.query("date < @MONTHS[56]"))
    [own] = read(SALES, against=totals.predict(total_by=["item", "all"])).dated_forecasts
    assert len(own.mean) == 12


def test_series_that_end_apart_learn_nothing_after_a_shared_cutoff():
    from recommender.backtesting.cutoffs import task_at_cutoffs

    made = naive_from(40, 50).query("item != 's2'")
    reading = read(SALES.drop(index=range(45, 60)), against=made)
    task, _ = task_at_cutoffs(reading, None)
    assert [set(history.lengths) for history in task.histories()] == [{41}, {51}]


def test_deciles_are_drawn_through_an_interval_and_its_own_levels_are_checked():
    made = naive_from(50, 54)
    made = made.assign(**{"Lo 95": made["forecast"] - 19.6, "Hi 95": made["forecast"] + 19.6})
    result = backtest(against=made.rename(columns={"forecast": "Point Forecast"}))
    own = result.predictions.query("model == 'Point Forecast'")
    assert list(own["0.8"] - own["forecast"]) == pytest.approx([10 * norm.ppf(0.8)] * 24, rel=1e-4)
    assert result.quantiles == (0.025, 0.975)
    assert result.results[1]["coverage_0.975"] == (own["actual"] <= own["forecast"] + 19.6).mean()
    assert note_of(result, "against-quantiles")


@pytest.mark.parametrize(
    ("change", "arguments", "cause"),
    [
        (lambda f: f.drop(columns="cutoff"), [], "has a second forecast for the period"),
        (lambda f: f.assign(cutoff=f["date"]), [], "is not before the time"),
        (lambda f: f.assign(item="x" + f["item"]), [], "series that the data lacks ('xs0'"),
        (lambda f: f.drop(columns="item"), [], "says which series"),
        (lambda f: f.drop(columns="forecast"), [], "holds forecasts"),
        (lambda f: f.astype({"forecast": object}).replace(f["forecast"][0], "x1"), [], "line 2"),
        (lambda f: f.assign(**{"0.9": "high"}), [], "'high' in line 2 of '0.9' is not a number"),
        (lambda f: f.drop(columns="date"), [], "is clearly the time"),
        (lambda f: f[::2], [], "seems to forecast longer periods"),
        (lambda f: f.assign(date=f["date"] + pd.DateOffset(years=9)), [], "without an actual"),
        (lambda f: f, ["--step", 2], "--step cannot act"),
        (lambda f: f, ["--validation", "holdout"], "--validation cannot act"),
        (lambda f: f, ["-o", "f.csv"], "would write over"),
        (lambda f: f, ["--against", "f.csv"], "are called 'f.csv'"),
        (lambda f: f, ["--against", "g.csv"], "There is no file g.csv"),
        (lambda f: f, ["--quantiles", "95"], "not a quantile level"),
    ],
)
def test_forecasts_that_cannot_be_scored_are_refused(
    change, arguments, cause, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    SALES.to_csv("sales.csv", index=False)
    change(naive_from(50, 52)).to_csv("f.csv", index=False)
    assert cause in refusal("backtest", "sales.csv", "--against", "f.csv", *arguments)


def test_a_column_wins_over_a_file_of_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plan").mkdir()
    assert list(read(SALES.assign(plan=1.0), against="plan").past_forecasts) == ["plan"]


@pytest.mark.slow
def test_a_recorded_forecast_is_a_model_that_is_advised_on_at_an_unknown_cost(tmp_path):
    db, made = tmp_path / "own.sqlite", naive_from(44, 47, 52).merge(SALES)
    run("db", "merge", Path(__file__).parents[2] / "frozen" / "database-3.sqlite", "--db", db)
    made["forecast"] = made.pop("sold") + np.tile([-1, 1], 18)
    result = backtest(against={"vendor": made[1:]}, record=db)
    stored = """SELECT model, mase, runs.windows, fit_seconds IS NULL, origins
        FROM runs JOIN tasks ON id = task WHERE dataset = 'data' ORDER BY model"""
    for row, (*run_row, origins) in zip(result.results, query(db, stored), strict=True):
        assert run_row == [row["model"], pytest.approx(row["mase"]), 3, row["model"] == "vendor"]
        assert json.loads(origins) == [12, 9, 4]
    run("db", "fit", "--db", db)
    first = whichcast.recommend(SALES, horizon=4, db=db)[0]
    assert (first.model, "tool" in first.install) == ("vendor", True)
    for cheap in ({"weights": {"size_bytes": 1}}, {"limits": {"fit_seconds": 100}}):
        assert whichcast.recommend(SALES, horizon=4, db=db, **cheap)[0].model != "vendor"


def test_only_other_cutoffs_or_gaps_make_another_task():
    panel = Panel.from_series([np.arange(40.0)])

    def fingerprint(**fields):
        return Task(panel, 4, 2, (), **fields).fingerprint()

    assert (
        fingerprint()
        == fingerprint(given_origins=(8, 4), checked_levels=(0.95,))
        == "8f8e519025b2d63b"
    )
    covered = {8: np.ones((1, 4), bool), 4: np.eye(1, 4, dtype=bool)}
    assert (
        len({fingerprint(), fingerprint(given_origins=(5, 4)), fingerprint(covered=covered)}) == 3
    )


@pytest.mark.parametrize(("step", "cutoffs"), [(1, [55, 56, 57]), (7, [43, 50, 57])])
def test_the_step_sets_the_cutoffs(step, cutoffs):
    found = backtest(horizon=2, windows=3, step=step).predictions
    expected = naive_from(*cutoffs, horizon=2)
    assert len(found) == len(found.merge(expected)) == len(expected)


def test_overlapping_windows_raise_no_more_false_alarms():
    """Two equally good models, whose luck on a value is the same in each window that holds it."""
    horizon, windows, rng = 6, 60, np.random.default_rng(0)
    cases = (
        np.zeros(windows, int),
        np.arange(windows),
        np.ones((windows, horizon)),
        np.ones(windows),
    )
    held, alarms, if_all_counted = HeldOut(*cases, (1,) * windows), [], []
    for luck in rng.normal(size=(300, windows + horizon - 1)):
        gaps = np.convolve(luck, np.ones(horizon), "valid")
        kept = paired_gaps([gaps], [np.zeros(windows)], held)
        alarms.append(p_value(kept) < 0.05)
        if_all_counted.append(p_value(gaps) < 0.05)
    assert len(kept) == windows // horizon
    assert 0.02 < np.mean(alarms) < 0.08 < 0.2 < np.mean(if_all_counted)


@pytest.mark.parametrize("model", ["naive", "pretrained"])
def test_the_levels_to_check_are_those_that_a_forecast_would_give(model):
    options = {"models": model, "horizon": 4, "windows": 1}
    result = backtest(**options, quantiles="0.95,0.3")
    forecaster = whichcast.Forecaster(4, model=model, season=12, quantiles=[0.95])
    expected = forecaster.fit(SALES.groupby("item").head(56)).predict()["0.95"]
    found, [row] = result.predictions, result.results
    assert list(found["0.95"]) == pytest.approx(list(expected))
    assert row["coverage_0.3"] == (found["actual"] <= found["0.3"]).mean()
    assert row["sql"] == pytest.approx(backtest(**options).results[0]["sql"])
    assert result.to_frame("series")["sql_0.95"].mean() == pytest.approx(row["sql_0.95"])
