"""A backtest's predictions, breakdowns, `auto`, and the user's own past forecasts."""

import pickle
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_rel
from utilsforecast import losses

import whichcast
from files import frame_of, refusal, run, run_json
from panels import seasonal
from recommender.backtesting import auto, measuring
from seriesdata.reading import read

DECILES = np.arange(1, 10) / 10

pytestmark = pytest.mark.usefixtures("without_workers")


def planned(series=3, error=8.0):
    """Sales, with a `plan` that is off by about `error`."""
    frame = frame_of(seasonal(series=series, length=60, noise=3))
    return frame.assign(plan=frame["sold"] + np.random.default_rng(1).normal(0, error, len(frame)))


def backtest(frame, **options):
    usual = {"models": "seasonal-naive,naive", "horizon": 4, "windows": 3, "value": "sold"}
    return whichcast.backtest(frame, **usual | options)


@pytest.fixture(scope="module")
def result(without_workers):
    return backtest(planned(), against="plan")


@pytest.fixture
def sales(tmp_path):
    planned().to_csv(tmp_path / "sales.csv", index=False)
    return tmp_path / "sales.csv"


def test_utilsforecast_scores_the_predictions_to_our_numbers(result):
    history = planned().rename(columns={"sold": "actual"})
    names = {"id_col": "item", "target_col": "actual"}
    scaled = {"seasonality": 12, "train_df": history, "time_col": "date", **names}
    for row in result.results:
        own = result.predictions.query("model == @row['model']")
        mase = losses.mase(own, ["forecast"], **scaled)["forecast"].mean()
        assert mase == pytest.approx(row["mase"])
        mape = losses.mape(own, ["forecast"], **names)["forecast"].mean()
        assert 100 * mape == pytest.approx(row["mape"])
        bias = losses.bias(own, ["forecast"], **names)["forecast"].mean()
        assert bias / own["actual"].mean() == pytest.approx(row["bias"])
        assert row["gain"] == pytest.approx(1 - mase / result.results[0]["mase"], abs=1e-12)
        if row["model"] != "plan":
            levels = {"loss": [str(level) for level in DECILES]}
            loss = losses.scaled_mqloss(own, levels, DECILES, **scaled)["loss"].mean()
            assert 2 * loss == pytest.approx(row["sql"])
            assert own["actual"].between(own["0.1"], own["0.9"]).mean() == row["coverage"]


@pytest.mark.parametrize("validation", ["rolling", "prequential"])
def test_predictions_keep_the_users_ids_and_each_series_own_dates(validation):
    starts = {"007": "2018-01-15", "NA": "2019-03-01"}
    frame = pd.concat(
        pd.DataFrame({"model": name, "day": pd.date_range(start, periods=40, freq=month)})
        for name, start in starts.items()
        for month in [pd.DateOffset(months=1)]
    ).assign(sold=np.arange(80.0))
    found = backtest(frame, models="naive", id="model", validation=validation).predictions
    assert list(found)[:6] == ["model_", "day", "cutoff", "model", "actual", "forecast"]
    sold = frame.set_index(["model", "day"])["sold"]
    assert list(found["actual"]) == list(sold[zip(found["model_"], found["day"], strict=True)])
    assert list(found["forecast"]) == list(sold[zip(found["model_"], found["cutoff"], strict=True)])


def test_the_breakdowns_add_up_to_the_scores_and_put_the_worst_series_first(result):
    overall = result.to_frame().set_index("model")
    for by in ("series", "step"):
        means = result.to_frame(by).groupby("model")[["sql", "mase", "coverage"]].mean()
        pd.testing.assert_frame_equal(means, overall.loc[means.index, list(means)])
    assert (
        result.to_frame("series").query("model == 'seasonal-naive'")["mase"].is_monotonic_decreasing
    )
    line = pd.DataFrame({"t": range(40), "sold": np.arange(40.0)})
    steps = backtest(line, models="naive", by="step", season=1).to_frame()
    assert steps[["step", "mae", "mase"]].to_numpy().tolist() == [[k] * 3 for k in (1, 2, 3, 4)]


@pytest.mark.parametrize("suffix", ["csv", "parquet", "jsonl"])
def test_the_file_holds_the_predictions_also_when_they_wait_on_disk(
    result, sales, suffix, monkeypatch
):
    monkeypatch.setattr(measuring, "MAX_BYTES_IN_MEMORY", 0)
    target = sales.with_name(f"out.{suffix}")
    arguments = ["--models", "seasonal-naive,naive", "--horizon", 4, "--windows", 3]
    found = run_json(
        "backtest", sales, *arguments, "--against", "plan", "-o", target, "--by", "step"
    )
    readers = {"csv": pd.read_csv, "parquet": pd.read_parquet}
    written = readers.get(suffix, lambda path: pd.read_json(path, lines=True))(target)
    assert list(written["model"]) == list(result.predictions["model"])
    assert list(written["forecast"]) == pytest.approx(list(result.predictions["forecast"]))
    assert (len(found["by_step"]), found["against"][0]["column"]) == (12, "plan")


def test_tables_with_long_names_fit_80_columns(sales, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    planned().replace({"s0": "long " * 30}).to_csv(sales, index=False)
    arguments = ["--models", "seasonal-naive", "--against", "plan", "--by", "series"]
    shown = run("backtest", sales, *arguments).stdout
    assert max(map(len, shown.splitlines())) <= 80
    assert "…" not in shown
    assert "seasonal-naive would have done better than 'plan'" in shown


@pytest.mark.parametrize(("error", "verdict"), [(0.5, "worse"), (4.2, "unclear"), (20, "better")])
def test_the_verdict_on_past_forecasts_is_a_paired_test(error, verdict):
    found = backtest(planned(series=9, error=error), against="plan")
    [comparison] = found.against
    mase = found.to_frame("series").pivot_table("mase", "item", "model")
    p_value = ttest_rel(mase["plan"], mase["seasonal-naive"]).pvalue
    hindsight = 2 if comparison["gain"] > 0 else 1
    assert comparison["p_value"] == pytest.approx(min(hindsight * p_value, 1))
    assert comparison["verdict"] == verdict


@pytest.mark.parametrize("validation", ["rolling", "prequential"])
def test_all_are_scored_only_where_the_user_has_a_forecast(validation):
    frame = planned()
    frame["plan"] = frame["plan"].where(frame["date"].isin(frame["date"][55:58]))
    ahead = frame.tail(1).assign(date=frame["date"].max() + pd.DateOffset(months=1), sold=np.nan)
    found = backtest(pd.concat([frame, ahead]), against="plan", validation=validation, windows=4)
    assert "ends-in-gap" not in [note.code for note in found.notes]
    assert "against-gaps" in [note.code for note in found.notes]
    rows = found.predictions.merge(frame, on=["item", "date"])
    assert rows["plan"].notna().all()
    for row in found.results:
        own = rows[rows["model"] == row["model"]]
        assert len(own) == len(rows) / 3
        assert row["nd"] == pytest.approx((own.forecast - own.sold).abs().sum() / own.sold.sum())
        assert row["model"] != "plan" or own["forecast"].equals(own["plan"])


@pytest.mark.slow
def test_overlapping_folds_are_no_more_evidence():
    found = backtest(planned(series=1), against="plan", validation="repeated-holdout", windows=30)
    assert 1 < found.against[0]["pairs"] <= found.predictions["date"].nunique() / 4


def test_past_forecasts_are_summed_with_the_values_and_hidden_from_the_models():
    days = pd.DataFrame({"day": pd.date_range("2021-01-01", "2021-04-30"), "sold": 1, "plan": 2.0})
    days.loc[40, "plan"] = np.nan
    reading = read(days, replace(read(days).options, freq="M", aggregate="sum"), ["plan"])
    assert reading.past_forecasts["plan"] == pytest.approx([62, np.nan, 62, 60], nan_ok=True)
    assert (len(reading.panel), reading.panel.past) == (1, None)


@contextmanager
def trainings():
    """The panels that `auto` trains on."""
    seen, train = [], auto.train
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(auto, "train", lambda r, *rest: seen.append(r.panel) or train(r, *rest))
        yield seen


def test_auto_is_the_forecast_from_the_rows_before_the_windows():
    frame = planned().drop(columns="plan")
    with trainings() as seen:
        found = backtest(frame, models="auto", windows=1, budget=1.5)
    assert [panel.lengths.tolist() for panel in seen] == [[56] * 3]
    before = frame.groupby("item").head(56)
    forecast = whichcast.Forecaster(horizon=4, budget=1.5).fit(before).predict()
    pd.testing.assert_frame_equal(found.predictions[list(forecast)], forecast)


@pytest.mark.slow
def test_auto_trains_anew_in_each_forward_fold_and_never_on_later_rows():
    with trainings() as seen:
        backtest(planned(), models="auto", validation="prequential", budget=1)
        [row] = backtest(planned(), models="auto", validation="cv").results
    assert [panel.lengths.max() for panel in seen] == [20, 40]
    assert "trains on later rows" in row["status"]


def test_the_plot_draws_the_predictions_of_the_worst_series_first(result):
    figure = pickle.loads(pickle.dumps(result)).plot()
    order = list(result.to_frame("series")["item"].unique())
    assert [title.text for title in figure.layout.annotations] == order
    drawn = next(trace for trace in result.plot("s1", "naive").data if trace.name == "naive")
    rows = result.predictions.query("item == 's1' and model == 'naive'")
    points = [(x, y) for x, y in zip(drawn.x, drawn.y, strict=True) if x is not None]
    assert points == list(zip(rows["date"], rows["forecast"], strict=True))
    with pytest.raises(whichcast.InputError, match="No series 's9'"):
        result.plot("s9")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--against", "plam"], "Did you mean 'plan'?"),
        (["--against", "sold", "--value", "sold"], "both --value and --against"),
        (["--against", "remark"], "is not a number"),
        (["--against", "early", "--value", "sold"], "has a forecast there"),
        (["--against", "early", "--value", "sold,plan"], "one column of actual values"),
        (["--value", "sold", "-o", "out.doc"], "End its name in .csv"),
        (["--value", "sold", "--budget", 5], "Add auto to --models"),
        (["--value", "sold", "--models", "auto", "--record", "x.sqlite"], "cannot be recorded"),
    ],
)
def test_bad_input_is_refused_before_any_training(sales, arguments, cause):
    frame = planned()
    extra = {"remark": "fine", "early": frame["plan"].where(frame.index < 9)}
    frame.assign(**extra).to_csv(sales, index=False)
    arguments += ["--value", "sold"] * ("--value" not in arguments)
    message = refusal("backtest", sales, *arguments)
    assert cause in message
    assert "Measuring" not in message
