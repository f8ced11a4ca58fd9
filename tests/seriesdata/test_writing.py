import csv
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read
from seriesdata.safety import printable
from seriesdata.writing import check_target, forecast_frame, json_text, write_table

FORMULAS = ["=SUM(A1)", "+cmd|x", "-2+3", "@x", "\t=1", "{=1}", "a\r=1"]
ORDINARY = ["007", "NA", "1e5", "-5", "-", "a-b", "Zoë"]


def forecast_of(data, steps=3, **options):
    reading = read(data, ReadOptions(**options))
    return forecast_frame(reading, {"forecast": np.full((len(reading.panel), steps), -1.5)})


@pytest.mark.parametrize(
    "times",
    [
        *(pd.date_range("2020-01-01", periods=23, freq=f) for f in ("MS", "ME", "W-THU", "B")),
        *(pd.date_range("2020-01-01", periods=23, freq=f) for f in ("QE-NOV", "YS-JUL", "250ms")),
        pd.date_range("2020-01-01", periods=23, freq="MS") + pd.Timedelta(days=14, hours=9),
        *(pd.date_range("2020-01-01", periods=23, unit=unit) for unit in ("s", "ms", "us", "ns")),
        pd.date_range("2023-03-25 05:00", periods=23, freq="h", tz="Europe/Berlin"),
        pd.date_range("2023-03-06", periods=23, tz="Europe/Berlin"),
        pd.date_range("2023-03-15", periods=23, tz="UTC").tz_convert("Europe/Berlin"),
        pd.date_range("2023-03-06", periods=23, tz="+05:30"),
        pd.date_range("1500-01-01", periods=23, freq="YS", unit="s"),
        pd.date_range("2300-01-01", periods=23, freq="MS", unit="s"),
        *(pd.period_range("2020-01-01", periods=23, freq=f) for f in ("M", "Q", "W", "Y")),
        pd.timedelta_range(0, periods=23, freq="5s"),
        pd.Index(range(2001, 2024)),
        pd.Index(range(0, 115, 5)),
    ],
    ids=lambda times: f"{times.dtype} {getattr(times, 'freqstr', '')}",
)
def test_forecast_times_continue_the_input_s_own(times):
    frame = forecast_of(pd.DataFrame({"ds": times[:20], "y": np.arange(20.0)}))
    assert list(frame.columns) == ["ds", "forecast"]
    assert (frame["ds"].tolist(), frame["ds"].dtype) == (times[20:].tolist(), times.dtype)


@pytest.mark.parametrize("freqs", [("W-MON", "W-THU"), ("MS", "ME"), ("QS-JAN", "QS-FEB")])
def test_series_with_different_anchors_each_keep_theirs(freqs):
    times = {freq: pd.date_range("2020-01-01", periods=13, freq=freq) for freq in sorted(freqs)}
    rows = [(freq, time, 1.0) for freq, own in times.items() for time in own[:10]]
    frame = forecast_of(pd.DataFrame(rows, columns=["unique_id", "ds", "y"]))
    assert frame["ds"].tolist() == [time for own in times.values() for time in own[10:]]


def test_a_series_that_ends_in_a_gap_keeps_its_forecast_dates():
    series = pd.Series([1, 2, 3, np.nan], pd.date_range("2024-01-01", periods=4))
    assert forecast_of(series)["time"][0] == pd.Timestamp("2024-01-05")


@pytest.mark.parametrize("dtype", ["int32", "Int64", "category", "string", "int64[pyarrow]"])
def test_id_columns_come_back_with_their_names_and_types(dtype):
    index = pd.MultiIndex.from_product([[7, 12], ["x", "y"], range(5)], names=["shop", "item", "t"])
    data = index.to_frame(index=False).assign(y=1.0).astype({"shop": dtype})
    frame = forecast_of(data, steps=5)
    pd.testing.assert_frame_equal(frame[["shop", "item"]], data[["shop", "item"]])


def test_a_wide_table_comes_back_long():
    wide = pd.DataFrame({"a": [1, 2, 3], "b": [4, 5, 6], "year": [2020, 2021, 2022]})
    assert forecast_of(wide, steps=1).to_dict("list") == {
        "series": ["a", "b"],
        "year": [2023, 2023],
        "forecast": [-1.5, -1.5],
    }


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".parquet", ".json", ".jsonl", ".xlsx"])
def test_a_written_file_reads_back_the_same(tmp_path, suffix):
    days = pd.date_range("2024-01-01", periods=4)
    frame = pd.DataFrame({"id": np.repeat(ORDINARY, 4), "date": np.tile(days, len(ORDINARY))})
    frame["forecast"] = np.arange(len(frame)) / 8 - 2
    write_table(frame, tmp_path / f"out{suffix}")
    found, expected = read(tmp_path / f"out{suffix}").panel, read(frame).panel
    assert list(found.ids) == list(expected.ids)
    assert found.fingerprint() == expected.fingerprint()


def test_no_cell_of_a_csv_can_run_as_a_formula(tmp_path):
    write_table(pd.DataFrame({"=id": FORMULAS + ORDINARY, "y": -1.5}), tmp_path / "out.csv")
    with (tmp_path / "out.csv").open(newline="", encoding="utf-8") as file:
        ids, values = zip(*csv.reader(file), strict=True)
    assert not any(cell.startswith(tuple("=+-@\t\r")) for cell in ids[: len(FORMULAS) + 1])
    assert list(ids[len(FORMULAS) + 1 :]) == ORDINARY
    assert set(values[1:]) == {"-1.5"}


def test_a_workbook_holds_formulas_as_text(tmp_path):
    write_table(pd.DataFrame({"=id": FORMULAS}), tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert {cell.data_type for cell in cells} == {"s"}
    assert cells[1].value == "=SUM(A1)"


def test_json_is_strict_and_keeps_zones_and_precision():
    times = pd.date_range("2024-01-01", periods=3, tz="Asia/Tokyo")
    records = json.loads(json_text(pd.DataFrame({"t": times, "y": [0.1 + 0.2, np.nan, np.inf]})))
    assert records[0] == {"t": "2024-01-01T00:00:00+09:00", "y": 0.1 + 0.2}
    assert [record["y"] for record in records[1:]] == [None, None]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    target = tmp_path / "out.xlsx"
    target.write_text("old")
    monkeypatch.setattr("seriesdata.writing.SHEET_ROWS", 1)
    with pytest.raises(InputError, match="do not fit"):
        write_table(pd.DataFrame({"y": [1, 2]}), target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.xlsx", "old")]


@pytest.mark.parametrize(
    ("name", "message"), [("out.doc", ".parquet"), ("no/out.csv", "no folder")]
)
def test_a_target_that_cannot_be_written_is_refused_early(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_target(tmp_path / name)


def test_control_characters_are_written_out():
    assert printable("a\x1b[2J\u202eb\n") == "a\\x1b[2J\\u202eb\\n"


def test_csv_holds_every_number_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("seriesdata.writing.ROWS_AT_ONCE", 3)
    numbers = [3.0, 1 / 3, -2.5e-9, np.nan, 12345678901.5, 1e300, 0.0]
    frame = pd.DataFrame({"id": ['a "b", c', *"defgh", None], "n": range(-3, 4), "y": numbers})
    write_table(frame, tmp_path / "out.csv")
    back = pd.read_csv(tmp_path / "out.csv", float_precision="round_trip")
    pd.testing.assert_frame_equal(back.fillna(""), frame.fillna(""), check_exact=True)
    assert "\ng,1,12345678901.5\n" in (tmp_path / "out.csv").read_text()
