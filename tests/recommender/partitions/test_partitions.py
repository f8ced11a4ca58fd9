"""Forecasting in partitions gives what one process gives for the same plan."""

import os
import signal
import subprocess

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from faulty import wait_until
from files import COMMAND, frame_of, refusal, run, run_json
from panels import seasonal
from recommender.partitions import files, pieces, predict, shuffle
from whichcast import Forecaster, InputError

pytestmark = pytest.mark.slow

SALES = frame_of(seasonal(series=60, length=48, noise=2))
SALES["item"] = SALES["item"].str[1:].astype(int)
OPTIONS = ("--model", "pretrained", "--horizon", 6)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    for module in (pieces, files):
        monkeypatch.setattr(module, "PIECE_ROWS", 500)
    monkeypatch.setattr(pieces, "WHOLE_FILE_ROWS", 1000)
    monkeypatch.setattr(shuffle, "SAMPLED_ROWS", 1000)
    monkeypatch.setattr(shuffle, "SAMPLED_SERIES", (5, 20))


@pytest.fixture(scope="module")
def expected():
    return Forecaster(6, model="pretrained").fit(SALES).predict()


def in_files(folder, by):
    folder.mkdir()
    for number, (_, rows) in enumerate(SALES.groupby(by)):
        rows.to_parquet(folder / f"{number:02d}.parquet", index=False)
    return folder


def assert_same(found, expected):
    ordered = found.sort_values(["item", "date"], ignore_index=True)
    assert_frame_equal(ordered, expected, rtol=1e-4, check_dtype=False)


@pytest.mark.parametrize("by", [SALES["item"] // 10, SALES["date"].dt.year], ids=["series", "year"])
def test_a_folder_goes_to_a_folder_however_its_files_are_cut(tmp_path, expected, by):
    found = run_json("forecast", in_files(tmp_path / "in", by), *OPTIONS, "-o", tmp_path / "out")
    assert len(list((tmp_path / "out").iterdir())) > 3
    assert_frame_equal(pd.read_parquet(tmp_path / "out"), expected, rtol=1e-4, check_dtype=False)
    assert (found["dataset"]["series"], found["dataset"]["observations"]) == (60, len(SALES))
    assert found["dataset"]["mean"] == pytest.approx(SALES["sold"].mean())
    assert "come from 20 of 60 series" in found["notes"][0]
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out"}


MONTHLY = SALES.assign(date=SALES["date"].dt.to_period("M"))
INDEXED = {
    "periods": MONTHLY,
    "an index of periods": MONTHLY.set_index("date").rename_axis(None),
    "an unnamed index of dates": SALES.set_index("date").rename_axis(None),
    "two unnamed levels": SALES.astype({"item": str})
    .set_index(["item", "date"])
    .rename_axis([None, None]),
}


def assert_alike(found, expected):
    """In ids, times and points. A baseline pools its errors, so its quantiles may differ."""
    found, expected = (one.loc[:, :"forecast"].round({"forecast": 6}) for one in (found, expected))
    assert sorted(found.to_numpy().tolist()) == sorted(expected.to_numpy().tolist())


@pytest.mark.parametrize("shuffled", [False, True], ids=["by series", "by year"])
@pytest.mark.parametrize("kind", INDEXED)
def test_parquet_keeps_the_periods_and_the_index_of_pandas(tmp_path, kind, shuffled):
    by = SALES["date"].dt.year if shuffled else SALES["item"] // 10
    (tmp_path / "in").mkdir()
    for number, rows in INDEXED[kind].groupby(by.to_numpy()):
        rows.to_parquet(tmp_path / "in" / f"{number}.parquet")
    run("forecast", tmp_path / "in", "--model", "naive", "--horizon", 2, "-o", tmp_path / "out")
    expected = Forecaster(2, model="naive").fit(INDEXED[kind]).predict()
    assert str(expected.iloc[0, 1]).startswith("1974-01")
    assert_alike(pd.read_parquet(tmp_path / "out"), expected)


def test_periods_are_read_before_pandas_has_told_arrow_of_them(tmp_path):
    """Which only a new process shows."""
    MONTHLY.to_parquet(tmp_path / "in.parquet")
    arguments = ["forecast", tmp_path / "in.parquet", "--model", "naive", "-o", tmp_path / "out"]
    subprocess.run([*COMMAND, *arguments], check=True)
    assert pd.read_parquet(tmp_path / "out")["date"][0] == pd.Period("1974-01", "M")


def test_one_large_file_streams_to_one_file_in_the_order_of_its_ids(tmp_path, monkeypatch):
    monkeypatch.setattr("recommender.api.sources.MAX_ROWS_IN_MEMORY", 1000)
    rows = SALES.astype({"item": str}).sample(frac=1, random_state=0)
    rows.to_parquet(tmp_path / "in.parquet", row_group_size=250)
    options = [*OPTIONS, "-o", tmp_path / "out.csv", "--save", tmp_path / "saved"]
    assert "Wrote 360 rows" in run("forecast", tmp_path / "in.parquet", *options).stderr
    found = pd.read_csv(tmp_path / "out.csv", parse_dates=["date"], dtype={"item": str})
    whole = Forecaster.load(tmp_path / "saved").predict(rows)
    assert_frame_equal(found, whole, rtol=1e-4, check_dtype=False)


def test_the_sample_follows_the_seed_and_not_the_files(tmp_path):
    def forecast(name, by, seed):
        options = ["--model", "linear", "--seed", seed, "-o", tmp_path / f"{name}-out"]
        run("forecast", in_files(tmp_path / name, by), *options)
        return pd.read_parquet(tmp_path / f"{name}-out")["forecast"].to_numpy()

    first = forecast("a", SALES["item"] // 10, 1)
    assert np.allclose(first, forecast("b", SALES["date"].dt.year, 1))
    assert not np.allclose(first, forecast("c", SALES["item"] // 10, 2))


def test_a_failed_run_leaves_the_earlier_forecast_and_nothing_else(tmp_path, monkeypatch):
    arguments = ["forecast", in_files(tmp_path / "in", SALES["item"] // 10), *OPTIONS, "-o"]
    run(*arguments, tmp_path / "out")
    before, calls = pd.read_parquet(tmp_path / "out"), iter(range(99))
    forecast = predict.PartitionForecaster.forecast

    def fails_midway(self, rows):
        if next(calls) >= 3:
            raise InputError("No more.")
        return forecast(self, rows)

    monkeypatch.setattr(predict.PartitionForecaster, "forecast", fails_midway)
    for target in ("out", "new"):
        run(*arguments, tmp_path / target, code=2)
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out"}
    assert_frame_equal(pd.read_parquet(tmp_path / "out"), before)
    (tmp_path / "out" / "notes.txt").touch()
    assert "holds other files" in refusal(*arguments, tmp_path / "out")


@pytest.mark.posix
def test_a_cluster_that_loses_a_worker_gives_the_same_forecast(tmp_path, expected):
    from distributed import LocalCluster

    folder, settings = (
        in_files(tmp_path / "in", SALES["date"].dt.year),
        {"host": "127.0.0.1", "dashboard_address": None},
    )
    script = COMMAND[2].replace(
        "; main()", "; from recommender.partitions import files; files.PIECE_ROWS = 150; main()"
    )
    with LocalCluster(
        n_workers=2, threads_per_worker=1, local_directory=tmp_path, **settings
    ) as cluster:
        options = [
            *map(str, OPTIONS),
            "--scheduler",
            cluster.scheduler_address,
            "-o",
            tmp_path / "out.parquet",
        ]
        with subprocess.Popen([*COMMAND[:2], script, "forecast", folder, *options]) as process:
            wait_until(
                lambda: (
                    any(tmp_path.glob(".whichcast-*/parts/part-*")) or process.poll() is not None
                )
            )
            os.kill(cluster.workers[0].pid, signal.SIGKILL)
            assert process.wait(300) == 0
    assert_same(pd.read_parquet(tmp_path / "out.parquet"), expected)


@pytest.mark.parametrize("order", ["item", "date"])
@pytest.mark.filterwarnings("error:Dask support:FutureWarning")
def test_a_dask_frame_gives_a_dask_frame(expected, order):
    import dask.dataframe as dd

    frame = dd.from_pandas(SALES.sort_values(order, ignore_index=True), npartitions=6)
    forecaster = Forecaster(6, model="pretrained").fit(frame)
    for forecast in (
        forecaster.predict(),
        Forecaster(6, model="pretrained").fit(SALES).predict(frame),
    ):
        assert isinstance(forecast, dd.DataFrame)
        assert_same(forecast.compute(), expected)
    with pytest.raises(InputError, match="every series at once"):
        forecaster.predict(total_by="all")


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.groupby(["item", "date"]).sum(),
        lambda rows: rows.groupby(["item", "date"]).agg({"sold": ["sum"]}),
        lambda rows: rows.groupby(["item", "date"])["sold"].sum(),
        lambda rows: rows.groupby("date")["sold"].sum(),
        lambda rows: rows.groupby(rows["date"].dt.year.rename(None))["sold"].sum(),
        lambda rows: rows.set_index("date").rename_axis(None),
        lambda rows: rows[rows["item"] >= 45],
    ],
    ids=["grouped", "aggregated", "grouped series", "series", "years", "dates", "filtered"],
)
def test_a_dask_frame_is_read_as_its_pandas_frame_is(change):
    import dask.dataframe as dd

    forecaster = Forecaster(2, model="naive")
    found = forecaster.fit(change(dd.from_pandas(SALES, npartitions=8))).predict().compute()
    assert_alike(found, forecaster.fit(change(SALES)).predict())


def test_a_dask_frame_keeps_the_order_of_its_rows_where_that_is_the_time():
    import dask.dataframe as dd

    rows = SALES.sort_values(["date", "item"], ignore_index=True)[["item", "sold"]]
    forecaster = Forecaster(2, model="naive", id="item", time="rows")
    found = forecaster.fit(dd.from_pandas(rows, npartitions=40)).predict().compute()
    assert_alike(found, forecaster.fit(rows).predict())
    with pytest.raises(InputError, match="has no rows"):
        forecaster.fit(dd.from_pandas(rows, npartitions=6).query("item < 0"))


def test_a_dask_frame_with_text_ids_a_plan_and_an_empty_partition():
    import dask.dataframe as dd

    offer = np.random.default_rng(0).random(len(SALES)) < 0.3
    rows = SALES.assign(
        item="s" + SALES["item"].astype(str), offer=offer, sold=SALES["sold"] + 30 * offer
    )
    ahead = rows["date"] >= rows["date"].unique()[-3]
    plan, frame = rows[ahead].drop(columns="sold"), dd.from_pandas(rows[~ahead], npartitions=6)
    frame = frame[frame["item"].str.len() > 2]
    forecaster = Forecaster(3, model="pretrained", known="offer").fit(frame, future=plan)
    found = forecaster.explain().compute().merge(plan)
    assert len(found) == 150
    assert found["effect:offer"][found["offer"]].mean() == pytest.approx(30, abs=3)


def daily(ids, days, rate=100):
    rows = pd.MultiIndex.from_product([ids, days], names=["item", "date"]).to_frame(index=False)
    return rows.assign(y=np.random.default_rng(len(ids)).poisson(rate, len(rows)).astype(float))


DAYS = pd.date_range("2023-01-02", "2023-03-10")
USUAL, SLOW = daily(range(30), DAYS), daily(range(30), DAYS[:-3], 0.5).query("y > 0")
ODD_PARTITIONS = {
    "new items": (USUAL, daily(range(900, 903), DAYS[-2:])),
    "a single day": (USUAL, daily([900], DAYS[-1:])),
    "weekdays only": (USUAL, daily([900], DAYS[DAYS.weekday < 5])),
    "Fridays only": (USUAL, daily([900], DAYS[DAYS.weekday == 4])),
    "no values": (USUAL, daily([900], DAYS).assign(y=np.nan)),
    "days 1 to 12": tuple(
        rows.assign(date=rows["date"].dt.strftime("%d/%m/%Y"))
        for rows in (USUAL, daily([900], DAYS[DAYS.day == 2]))
    ),
    "the last sale": (SLOW, daily([900], DAYS[-2:])),
    "an item that stopped": (SLOW, daily([900], DAYS[:20])),
}


@pytest.mark.parametrize("kind", ODD_PARTITIONS)
def test_a_partition_is_read_as_the_whole_panel_is(tmp_path, monkeypatch, kind):
    import dask
    import dask.dataframe as dd

    monkeypatch.setattr(shuffle, "SAMPLED_SERIES", (5, 5))
    parts = ODD_PARTITIONS[kind]
    expected = Forecaster(7, model="mean").fit(pd.concat(parts)).predict()
    (tmp_path / "in").mkdir()
    for number, rows in enumerate(parts):
        rows.to_parquet(tmp_path / "in" / f"{number}.parquet", index=False)
    options = ("--model", "mean", "--horizon", 7, "--jobs", 1)
    run("forecast", tmp_path / "in", *options, "-o", tmp_path / "out")
    assert_alike(pd.read_parquet(tmp_path / "out"), expected)
    with dask.config.set(scheduler="synchronous"):
        frame = dd.read_parquet(tmp_path / "in")
        assert_alike(Forecaster(7, model="mean").fit(frame).predict().compute(), expected)
