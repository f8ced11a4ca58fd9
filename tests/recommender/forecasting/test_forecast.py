import io
import json
import shutil
import signal
import subprocess
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl
import psutil
import pyarrow as pa
import pytest
from safetensors import safe_open
from safetensors.numpy import load_file, save_file
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import faulty
from faulty import entry, is_running, wait_until
from files import COMMAND, csv_of, frame_of, refusal, run, run_json
from in_process import work_in_process
from offers import candidate, offer
from panels import driven, seasonal
from recommender.forecasting import serialization
from recommender.forecasting.combining import greedy_weights
from trainers import catalogue
from trainers.execution import executor
from whichcast import Forecaster, InputError

PANEL = seasonal(series=4, length=72, noise=2)
HISTORY, ACTUAL = PANEL.split(6, 6)
AMPLE = 600  # a budget that a busy machine also keeps
SEASONAL_NAIVE = np.abs([past[-12:-6] for past in HISTORY] - ACTUAL).mean()  # 2.4


def error_of(frame):
    return np.abs(np.asarray(frame["forecast"]) - ACTUAL.ravel()).mean()


@pytest.fixture(scope="module")
def fitted():
    with pytest.MonkeyPatch.context() as monkeypatch:
        work_in_process(monkeypatch)
        return Forecaster(6, budget=AMPLE).fit(frame_of(HISTORY))


@pytest.fixture
def stored(fitted, tmp_path):
    fitted.save(tmp_path / "sales.wcast")
    return tmp_path / "sales.wcast"


def test_with_no_settings_it_combines_several_models_into_a_good_forecast(fitted):
    frame = fitted.predict()
    assert len(fitted.members_) > 1
    assert sum(fitted.members_.values()) == pytest.approx(1)
    assert list(frame.columns) == ["item", "date", "forecast", *(f"0.{i}" for i in range(1, 10))]
    assert list(frame["date"][:6]) == list(pd.date_range("1975-07-01", periods=6, freq="MS"))
    assert error_of(frame) < 2.2  # the noise alone gives 1.6
    assert (np.diff(frame.iloc[:, 3:], axis=1) >= 0).all()


def test_a_saved_forecaster_moves_and_gives_the_same_numbers(fitted, stored, tmp_path):
    loaded = Forecaster.load(shutil.move(stored, tmp_path / "moved"))
    assert (loaded.members_, loaded.get_params()) == (fitted.members_, fitted.get_params())
    pd.testing.assert_frame_equal(loaded.predict(), fitted.predict())
    pd.testing.assert_frame_equal(loaded.predict(frame_of(HISTORY)), fitted.predict(), rtol=1e-5)
    newer = run("forecast", csv_of(PANEL, tmp_path / "newer.csv"), "--load", tmp_path / "moved")
    frame = pd.read_csv(io.StringIO(newer.stdout))
    assert (len(frame), frame["date"][0]) == (24, "1976-01-01")


def rewrite(path, change, signed=True):
    with safe_open(path, "numpy") as file:
        about = json.loads(file.metadata()[serialization.KEY])
    arrays = load_file(path)
    change(about, arrays)
    if signed:
        about["sha256"] = serialization.checksum(about, arrays)
    save_file(arrays, path, {serialization.KEY: json.dumps(about)})


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "no saved forecaster"),
        (lambda path: path.write_bytes(path.read_bytes()[:999]), "damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:-8] + b"changed!"), "checksum"),
        (lambda p: rewrite(p, lambda a, _: a["setup"].update(horizon=7), False), "checksum"),
        (lambda p: rewrite(p, lambda a, _: a["members"][0].update(weight=1), False), "checksum"),
        (lambda p: rewrite(p, lambda a, _: a.update(format=1), False), "checksum"),
        (lambda path: path.write_text("date,sold\n"), "not a saved forecaster"),
        (lambda path: rewrite(path, lambda about, _: about.update(format=9)), "format 9"),
        (lambda path: rewrite(path, lambda _, arrays: arrays.clear()), "damaged"),
        (
            lambda p: rewrite(p, lambda a, _: a["members"][0].update(model="os:system")),
            "Unknown model",
        ),
        (lambda p: rewrite(p, lambda a, _: a["members"][0].update(revision=99)), "revision 99"),
    ],
)
def test_a_bad_saved_file_is_refused_by_name(stored, damage, cause):
    damage(stored)
    with pytest.raises(InputError, match=cause):
        Forecaster.load(stored)


def test_a_saved_file_cannot_name_a_cluster_or_another_file(stored):
    rewrite(stored, lambda about, _: about["settings"].update(scheduler="x", db="y", future="z"))
    assert (Forecaster.load(stored).scheduler, Forecaster.load(stored).db) == (None, None)


def test_data_of_another_frequency_is_refused(fitted):
    daily = pd.DataFrame({"date": pd.date_range("2024", periods=60), "sold": range(60)})
    with pytest.raises(InputError, match="frequency MS, and the data has D"):
        fitted.predict(daily)


def test_scikit_learns_conventions_hold(fitted):
    twin = clone(fitted).set_params(horizon=3, model="drift")
    with pytest.raises(NotFittedError):
        twin.predict()
    assert len(twin.fit(frame_of(HISTORY)).predict()) == 12


@pytest.mark.parametrize("kind", [pl.from_pandas, pa.Table.from_pandas])
def test_the_kind_of_frame_that_goes_in_comes_out(kind):
    data = kind(frame_of(HISTORY))
    forecast = Forecaster(6, model="seasonal-naive").fit(data).predict()
    assert type(forecast) is type(data)
    assert error_of(forecast) == pytest.approx(SEASONAL_NAIVE)


def test_labels_of_a_covariate_keep_their_meaning_in_newer_data(tmp_path):
    panel = driven()
    frame = frame_of(panel).assign(offer=np.where(panel.known.values[:, 0], "sale", "none"))
    ahead = frame["date"] > frame["date"].unique()[-7]
    Forecaster(6, model="linear", known="offer").fit(frame[~ahead]).save(tmp_path / "f")
    # A label that sorts between the others would shift their numbers.
    newer = frame[~ahead].assign(
        offer=lambda rows: rows["offer"].mask(rows.index == 0, "a new one")
    )
    forecast = Forecaster.load(tmp_path / "f").predict(
        newer, future=frame[ahead].drop(columns="sold")
    )
    assert np.abs(forecast["forecast"].to_numpy() - frame[ahead]["sold"]).mean() < 1.3


def test_future_values_may_come_after_fitting():
    panel = driven()
    frame = frame_of(panel).assign(offer=panel.known.values[:, 0])
    ahead = frame["date"] > frame["date"].unique()[-7]
    forecaster = Forecaster(6, model="linear", known="offer").fit(frame[~ahead])
    with pytest.raises(InputError, match="offer"):
        forecaster.predict()
    forecast = forecaster.predict(future=frame[ahead].drop(columns="sold"))
    assert np.abs(forecast["forecast"].to_numpy() - frame[ahead]["sold"]).mean() < 1.3


@pytest.mark.slow
def test_a_member_that_hangs_dies_or_fails_is_left_out_and_ended(monkeypatch, tmp_path):
    hangs = entry(faulty.Hangs, settings={"pid_file": str(tmp_path / "pid")})
    models = [entry(faulty.Dies), entry(faulty.Raises), hangs, "pretrained"]
    offer(monkeypatch, *map(candidate, models))
    monkeypatch.setattr(executor, "MIN_TIMEOUT", 1)
    forecaster = Forecaster(6, budget=AMPLE).fit(frame_of(HISTORY))
    assert forecaster.members_ == {"pretrained": 1}
    notes = " ".join(forecaster.notes_)
    assert all(f"{name} is left out" in notes for name in ("dies", "raises", "hangs"))
    assert not is_running(int((tmp_path / "pid").read_text()))


@pytest.mark.slow
def test_when_the_budget_ends_there_is_still_an_answer(monkeypatch, tmp_path):
    offer(monkeypatch, candidate(entry(faulty.Hangs, settings={"pid_file": str(tmp_path / "pid")})))
    monkeypatch.setattr(executor, "MIN_TIMEOUT", 1e6)
    clock = time.monotonic  # it jumps to the budget's end once the model hangs
    monkeypatch.setattr(time, "monotonic", lambda: clock() + AMPLE * (tmp_path / "pid").exists())
    forecaster = Forecaster(6, budget=AMPLE).fit(frame_of(HISTORY))
    assert "did not finish within the budget" in " ".join(forecaster.notes_)
    assert error_of(forecaster.predict()) < 1.01 * SEASONAL_NAIVE


def test_greedy_selection_pairs_members_whose_errors_cancel():
    actual = np.zeros((5, 2))
    forecasts = [np.full((5, 2, 9), offset) for offset in (1.0, -1.0, 5.0)]
    assert list(greedy_weights(forecasts, actual, np.ones(5))) == [0.5, 0.5, 0]


@pytest.mark.slow
def test_chunks_over_workers_give_the_numbers_of_one_process(monkeypatch):
    monkeypatch.setattr(executor, "CHUNK", 3)
    workers = work_in_process(monkeypatch)
    frame = frame_of(seasonal(series=8, length=48))
    here, there = (
        Forecaster(6, model="theta", jobs=jobs).fit(frame).predict() for jobs in (None, 2)
    )
    assert len(workers.jobs) == 3
    pd.testing.assert_frame_equal(here, there)


def test_a_panel_forecast_in_blocks_gives_the_numbers_and_notes_of_one(monkeypatch):
    frame = frame_of(replace(HISTORY, values=np.where(HISTORY.owners == 2, 5, HISTORY.values)))
    whole = Forecaster(6, model="pretrained").fit(frame)
    monkeypatch.setattr("trainers.fitting.guard.BLOCK_ROWS", 100)
    blocks = Forecaster(6, model="pretrained").fit(frame)
    pd.testing.assert_frame_equal(blocks.predict(), whole.predict(), rtol=1e-5)
    assert blocks.notes_ == whole.notes_ != ()


def test_the_command_writes_the_chosen_quantiles_and_point(tmp_path):
    sales = csv_of(HISTORY, tmp_path / "sales.csv")
    options = ["--model", "pretrained", "--horizon", 6, "--quantiles", "0.95,0.05"]
    run("forecast", sales, *options, "-o", tmp_path / "out.parquet", "--save", tmp_path / "f")
    frame = pd.read_parquet(tmp_path / "out.parquet")
    assert list(frame.columns) == ["item", "date", "forecast", "0.05", "0.95"]
    again = run_json("forecast", sales, "--load", tmp_path / "f")["forecasts"]
    assert [row["0.05"] for row in again] == list(frame["0.05"])
    means = run_json("forecast", sales, *options, "--point", "mean")["forecasts"]
    assert (
        frame["forecast"][0]
        != means[0]["forecast"]
        == pytest.approx(frame["forecast"][0], rel=0.05)
    )


def test_intermittent_data_gets_a_note_about_the_mean(tmp_path):
    sparse = replace(HISTORY, values=np.where(HISTORY.ages % 5 == 0, HISTORY.values, 0))
    shown = run("forecast", csv_of(sparse, tmp_path / "a.csv"), "--model", "npts")
    assert "--point mean" in shown.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--quantiles", "0.1,90"], "'90' is not a quantile level"),
        (["-o", "out.doc"], ".parquet"),
        (["-o", "no/such/out.csv"], "There is no folder"),
        (["--save", "no/such/f"], "There is no folder"),
        (["--model", "naive", "--prefer", "speed"], "Leave out either"),
        (["--max", "mase=0.0001"], "The closest are"),
    ],
)
def test_bad_options_are_refused_before_any_training(tmp_path, arguments, cause):
    message = refusal("forecast", csv_of(HISTORY, tmp_path / "a.csv"), *arguments)
    assert cause in message
    assert "Plan" not in message


@pytest.mark.posix
@pytest.mark.needs("stats")
@pytest.mark.slow
def test_an_interrupt_leaves_no_process_and_no_file(tmp_path):
    sales = csv_of(seasonal(series=300), tmp_path / "sales.csv")
    arguments = ["forecast", sales, "--model", "arima", "--jobs", "2", "-o", tmp_path / "out.csv"]

    def children():
        return [child.pid for child in psutil.Process(process.pid).children()]

    def heed_interrupts():
        """A shell's background job ignores them, and so would its children."""
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, *arguments], stderr=subprocess.PIPE, text=True, preexec_fn=heed_interrupts
    ) as process:
        wait_until(lambda: len(children()) == 2)
        workers = children()
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate()[1]
    wait_until(lambda: not any(is_running(int(pid)) for pid in workers), seconds=30)
    assert list(tmp_path.iterdir()) == [sales]


def test_a_member_that_mostly_fell_back_is_left_out_but_a_named_one_answers(monkeypatch):
    failing = entry(faulty.FailsAbove, "failing", local=True, settings={"limit": 0})
    offer(monkeypatch, candidate(failing), candidate("pretrained"))
    work_in_process(monkeypatch)
    forecaster = Forecaster(6, budget=AMPLE, select="advice", jobs=1).fit(frame_of(HISTORY))
    assert forecaster.members_ == {"pretrained": 1}
    assert "failing is left out: 100% of its forecasts fell back to naive." in forecaster.notes_
    monkeypatch.setitem(catalogue._BY_NAME, "failing", failing)
    named = Forecaster(6, model="failing").fit(frame_of(HISTORY))
    assert [len(note.series) for note in named.notes_ if note.code == "model-failed"] == [4]
