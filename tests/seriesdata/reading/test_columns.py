import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading import ReadOptions, read

DAYS = pd.date_range("2024-01-01", periods=30)


def long_frame(**ids):
    frame = pd.MultiIndex.from_product([*ids.values(), DAYS], names=[*ids, "date"]).to_frame(False)
    return frame.assign(sales=np.random.default_rng(0).integers(0, 500, len(frame)))


def column_of(cells, separator):
    rows = (f'{day:%F}{separator}"{cell}"' for day, cell in zip(DAYS, cells, strict=False))
    return [f"date{separator}y", *rows]


@pytest.mark.parametrize(
    ("cells", "separator", "expected"),
    [
        (["1,5", "2", "-0,25"], ";", [1.5, 2, -0.25]),
        (["1,5", "2", "-0,25"], ",", [1.5, 2, -0.25]),
        (["1.234,5", "12,00 €", "1.000.000"], ";", [1234.5, 12, 1e6]),
        (["1 234,5", "1\u202f000", "12\xa0345"], ";", [1234.5, 1000, 12345]),
        (["1'234.5", "CHF 12", "1’000"], ";", [1234.5, 12, 1000]),
        (["1,234", "987", "12,000"], ",", [1234, 987, 12000]),
        (["1.230", "987", "12.000"], ";", [1230, 987, 12000]),
        (["1.234", "2.345", "3"], ",", [1.234, 2.345, 3]),
        (["1,23,456", "₹ 5", "12,34,567.5"], ",", [123456, 5, 1234567.5]),
        (["(1,200)", "5-", "−3"], ",", [-1200, -5, -3]),
        (["12%", "-3.5 %", "+1e2"], ",", [12, -3.5, 100]),
        (["12 kWh", "3.5 kWh", "1,000 kWh"], ",", [12, 3.5, 1000]),
        (["1", "n/a", "#DIV/0!", "-", "5", "6"], ",", [1, np.nan, np.nan, np.nan, 5, 6]),
        (["1000000010.25", "1000000020.5", "1000000030"], ",", [1e9 + 10.25, 1e9 + 20.5, 1e9 + 30]),
    ],
)
def test_numbers_are_read_as_written(read_file, cells, separator, expected):
    np.testing.assert_array_equal(read_file(column_of(cells, separator)).panel.values, expected)


def test_a_mark_that_could_be_either_gets_a_note_and_an_option(read_file):
    text = column_of(["1.234", "2.345", "3.456"], ";")
    assert any("--decimal ','" in note for note in read_file(text).notes)
    assert read_file(text, decimal=",").panel.values.tolist() == [1234, 2345, 3456]


def test_other_columns_settle_the_decimal_mark(read_file):
    rows = ["date;a;b", "2024-01-01;1.234;0,5", "2024-01-02;2.345;1,5", "2024-01-03;3.456;2"]
    assert read_file(rows).panel.series(0).tolist() == [1234, 2345, 3456]


@pytest.mark.parametrize("cell", ["about 5", "1.2x", "1,2,3", "5 M", "2,5"])
def test_a_cell_that_is_no_number_is_named(read_file, cell):
    with pytest.raises(InputError, match=f"'{cell}' in line 4 of column 'y'"):
        read_file(column_of(["1.5", "2.5", cell, "3.5", "4.5"], ","))


def test_infinity_is_reported_and_missing(read_file):
    reading = read_file(column_of(["1", "inf", "3", "-Infinity", "5"], ","))
    np.testing.assert_array_equal(reading.panel.values, [1, np.nan, 3, np.nan, 5])
    assert any("2 infinite values" in note for note in reading.notes)


@pytest.mark.parametrize("code", [-999, -200, 9999, -99.9])
def test_a_sentinel_gets_a_note_until_it_is_declared(read_file, code):
    text = column_of([code if i % 7 == 3 else 20 + i % 5 for i in range(30)], ",")
    assert any(flag("missing", code) in note for note in read_file(text).notes)
    declared = read_file(text, missing=code)
    assert declared.summary()["observations"] == 26
    assert not any("--missing" in note for note in declared.notes)


def test_ordinary_extremes_are_not_called_sentinels(read_file):
    assert not any("--missing" in note for note in read_file(column_of(range(-9, 21), ",")).notes)


@pytest.mark.parametrize("ids", [["007", "1e5", "7", "NA"], ["007", "07", "7"], ["NA", "null"]])
def test_ids_stay_as_they_are_written(read_file, ids):
    assert sorted(read_file(long_frame(shop=ids).to_csv(index=False)).panel.ids) == sorted(ids)


def test_the_fewest_columns_that_make_times_unique_are_the_ids():
    frame = long_frame(shop=[1, 2, 3], item=["x", "y"])
    frame.insert(0, "region", np.where(frame["shop"] < 3, "north", "south"))
    frame["weekday"] = frame["date"].dt.day_name()
    assert [column.name for column in read(frame).layout.ids] == ["shop", "item"]


def test_an_integer_id_needs_no_telling_name():
    frame = long_frame(k=[10, 2, 33])[["sales", "date", "k"]]
    assert list(read(frame).panel.ids) == ["2", "10", "33"]


def test_a_measurement_that_settles_repeated_times_is_no_id():
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"date": DAYS.repeat(2), "units": rng.permutation(60) % 25, "price": 1.5})
    with pytest.raises(InputError, match="--aggregate"):
        read(frame)


@pytest.mark.parametrize("name", ["unique_id", "item_id"])
def test_a_library_s_id_column_is_an_id_even_for_one_series(name):
    assert read(long_frame(**{name: [5]})).summary()["ids"] == ["5"]


def test_a_row_number_is_neither_id_nor_value(read_file):
    reading = read_file(long_frame(shop=["a", "b"]).to_csv())
    assert reading.layout.roles == {
        "column1": "row number",
        "shop": "id",
        "date": "time",
        "sales": "value",
    }


def test_several_numeric_columns_beside_ids_ask_for_the_value():
    frame = long_frame(shop=["a", "b"]).assign(price=2.5)
    with pytest.raises(InputError, match=r"'sales', 'price'.*--value"):
        read(frame)
    assert read(frame.rename(columns={"sales": "target"})).panel.known is None
    both = read(frame, ReadOptions(value="sales,price")).panel
    assert list(both.ids) == ["a/sales", "b/sales", "a/price", "b/price"]


def test_a_wide_series_begins_at_its_first_value_and_keeps_a_last_gap():
    frame = pd.DataFrame({"a": [np.nan, 2, 3, 4], "b": [1, 2, 3, np.nan]}, DAYS[:4])
    panel = read(frame).panel
    assert panel.lengths.tolist() == [3, 4]
    assert panel.ends[0] == panel.ends[1]


def test_a_constant_column_is_a_series_unless_it_names_a_place():
    frame = pd.DataFrame({"store": 4, "lat": 52.5, "tea": 0, "milk": np.arange(30) % 7}, DAYS)
    assert list(read(frame).panel.ids) == ["tea", "milk"]


def test_an_unknown_column_suggests_the_nearest():
    with pytest.raises(InputError, match=r"'sale'.*Did you mean 'sales'"):
        read(long_frame(shop=["a"]), ReadOptions(value="sale"))


def test_row_order_serves_as_time_only_when_asked(read_file):
    rows = ["shop,sales", "a,1", "b,4", "a,2", "b,5", "a,3", "b,6"]
    with pytest.raises(InputError, match=r"no time column.*--time rows"):
        read_file(rows)
    panel = read_file(rows, time="rows", id="shop").panel
    assert [values.tolist() for values in panel] == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 30}, "too little history for a horizon of 30"),
        ({"horizon": 0}, "horizon is 0"),
        ({"horizon": 10**9}, "10,000"),
        ({"horizon": 2.5}, "whole number"),
        ({"season": "7,x"}, "season is 'x'"),
        ({"aggregate": "total"}, "Choose from: sum"),
        ({"time": "sales", "value": "sales"}, "one role"),
        ({"value": "shop"}, "not a number"),
        ({"time": "shop"}, "not times"),
    ],
)
def test_a_bad_option_is_named(options, message):
    with pytest.raises(InputError, match=message):
        read(long_frame(shop=["a", "b"]), ReadOptions(**options))


def test_given_seasons_replace_the_found_ones():
    frame = long_frame(shop=["a"])
    assert (read(frame).seasons, read(frame).given_seasons) == ((7,), None)
    assert read(frame, ReadOptions(season="5,10")).seasons == (5, 10)
    assert read(frame, ReadOptions(season=1)).seasons == ()
