"""What an application needs: open files, a logger, a callback, and a bound on its cores."""

import io
import logging
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

import faulty
from faulty import entry, is_running
from files import csv_of, frame_of, run, run_json
from panels import seasonal
from trainers.base import cores
from trainers.baselines.rules import Naive
from trainers.catalogue import plugins
from whichcast import Forecaster, InputError, recommend

SALES = frame_of(seasonal(series=3, length=72, noise=2))


@pytest.fixture
def registered(monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    return plugins._registered


def test_an_open_file_and_a_path_hold_the_same(tmp_path):
    forecaster, file = Forecaster(6, model="linear").fit(SALES), io.BytesIO()
    forecaster.save(file)
    (tmp_path / "a.wcast").write_bytes(file.getvalue())
    with (tmp_path / "a.wcast").open("rb") as opened:
        for source in (opened, tmp_path / "a.wcast"):
            assert_frame_equal(Forecaster.load(source).predict(SALES), forecaster.predict(SALES))
    for source, cause in ((file, "read to its end"), (io.StringIO(), "'rb'"), (7, "is no file")):
        with pytest.raises(InputError, match=cause):
            Forecaster.load(source)
    with pytest.raises(InputError, match="'wb'"):
        forecaster.save(io.StringIO())


@pytest.mark.slow
def test_the_plan_goes_to_the_logger_which_is_silent_by_default(caplog):
    with caplog.at_level(logging.INFO, "whichcast"):
        Forecaster(6, model="linear", budget=600).fit(SALES)
    assert [record.name for record in caplog.records] == ["whichcast"] * 2
    assert caplog.messages[0].startswith("Plan: linear")
    script = "import whichcast; whichcast.Forecaster(2, model='linear').fit(list(range(40)))"
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stderr
        == b""
    )


@pytest.mark.slow
@pytest.mark.parametrize("raises", [False, True])
def test_a_callback_cancels_a_model_that_hangs(registered, tmp_path, raises):
    pid = tmp_path / "pid"
    registered["hangs"] = entry(faulty.Hangs, "hangs", settings={"pid_file": str(pid)})
    told = []

    def callback(progress):
        told.append(progress)
        hanging = pid.exists() and pid.read_text()
        if hanging and raises:
            raise TimeoutError
        return False if hanging else None

    forecaster = Forecaster(6, model="hangs")
    if raises:
        with pytest.raises(TimeoutError):
            forecaster.fit(SALES, callback=callback)
    else:
        assert forecaster.fit(SALES, callback=callback).members_ == {"pretrained": 1}
        assert "hangs is left out: the fit was cancelled." in forecaster.notes_
    assert "hangs" in told[0].message
    assert told[-1].elapsed > told[0].elapsed
    assert not is_running(int(pid.read_text()))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 16),
        ({"cpu.max": "250000 100000"}, 3),
        ({"a/cpu.max": "200000 100000", "a/b/cpu.max": "800000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "20000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 16),
    ],
)
def test_a_containers_quota_limits_the_cores(monkeypatch, tmp_path, files, expected):
    for name, text in (files | {"membership": "0::/a/b\n"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(16), raising=False)
    assert cores.allowed_cores() == expected


def threads():
    import torch

    blas = (pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")
    return max(blas), torch.get_num_threads(), pa.cpu_count()


@pytest.fixture
def many_threads():
    import torch

    before = threads()
    torch.set_num_threads(3)
    pa.set_cpu_count(3)
    with threadpool_limits(3, "blas"):
        yield
    torch.set_num_threads(before[1])
    pa.set_cpu_count(before[2])


@pytest.mark.slow
def test_jobs_bounds_the_threads_and_gives_them_back(registered, many_threads, monkeypatch):
    seen = []
    predict = Naive.predict
    monkeypatch.setattr(Naive, "predict", lambda *given: seen.append(threads()) or predict(*given))
    Forecaster(6, model="naive", jobs=2).fit(SALES).predict(SALES)
    assert (seen, threads()) == ([(2, 2, 2)] * 2, (3, 3, 3))


def test_finetuned_trains_on_one_thread(many_threads, monkeypatch):
    seen = set()
    monkeypatch.setattr("trainers.pretrained.finetuning.train_step", lambda *_: seen.add(threads()))
    Forecaster(6, model="finetuned").fit(SALES)
    assert (seen, threads()) == ({(1, 1, 1)}, (3, 3, 3))


@pytest.mark.slow
def test_calls_from_several_threads_give_the_serial_results(many_threads):
    forecaster = Forecaster(6, model="pretrained").fit(SALES)
    frames = [frame_of(seasonal(series=2, seed=seed)) for seed in range(4)] * 3

    def answer(frame):
        return recommend(frame).to_frame(), forecaster.predict(frame)

    with ThreadPoolExecutor(4) as pool:
        for together, alone in zip(
            list(pool.map(answer, frames)), map(answer, frames), strict=True
        ):
            assert all(a.equals(b) for a, b in zip(together, alone, strict=True))
    assert threads() == (3, 3, 3)


@pytest.mark.slow
def test_a_loaded_forecaster_in_workers_gives_the_same_numbers(tmp_path):
    sales, saved = csv_of(seasonal(series=3), tmp_path / "sales.csv"), tmp_path / "saved"
    run("forecast", sales, "--model", "linear", "--horizon", 6, "--save", saved)
    here, there = (
        pd.DataFrame(
            run_json("forecast", sales, "--load", saved, "--horizon", 4, "--explain", *more)[
                "forecasts"
            ]
        )
        for more in ([], ["--jobs", 2, "--budget", 600])
    )
    assert_frame_equal(here, there)


@pytest.mark.slow
def test_a_loaded_forecaster_keeps_to_a_budget(registered, tmp_path):
    sales, saved = csv_of(seasonal(series=3), tmp_path / "sales.csv"), tmp_path / "saved"
    registered["slow"] = entry(Naive, "slow")
    run("forecast", sales, "--model", "slow", "--save", saved)
    registered["slow"] = entry(faulty.HangsWhenForecasting, "slow")
    again = tmp_path / "again"
    found = run_json("forecast", sales, "--load", saved, "--budget", 3, "--save", again)
    assert found["members"] == [{"model": "seasonal-naive", "weight": 1}]
    assert "slow is left out: it did not finish within the budget." in found["notes"]
    assert Forecaster.load(again).members_ == {"slow": 1}


def test_a_limit_holds_in_any_thread_and_is_lifted_after_it():
    def sizes():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    def limited():
        with cores.limited_threads(1):
            return sizes()

    with threadpool_limits(2, "blas"), ThreadPoolExecutor(1) as other:
        before = sizes()
        assert limited() == other.submit(limited).result() == {1}
        assert sizes() == before
