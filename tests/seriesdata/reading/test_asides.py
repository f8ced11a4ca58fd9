"""What files hold beside their series: other tables, comments, remarks and qualified numbers."""

import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError

SIZES = pytest.mark.parametrize("count", [12, 9000])  # the larger is parsed by Arrow


def daily(count, separator=","):
    days = pd.date_range("1990-01-01", periods=count).strftime("%F")
    rows = [f"{day}{separator}{100 + i % 17}.5" for i, day in enumerate(days)]
    return [f"Day{separator}Visitors", *rows], [100.5 + i % 17 for i in range(count)]


def column_of(cells):
    return ["year;y", *(f"{2000 + i};{cell}" for i, cell in enumerate(cells))]


@SIZES
@pytest.mark.parametrize(
    "below",
    [
        ["Country,Visitors", *(f"land{i},{i}" for i in range(60))],
        ["By page", "Page,Views,Share,Since", *(f"/p{i},{i},0.5,2020-01-01" for i in range(60))],
        ["Day,Orders", "1990-01-01,3", "1990-01-02,4"],
        ["Plan", "", "Date,Target", "2031-01-01,3", "2031-01-02,4"],
        ["Since,Mean", "1990-01-01,3", "1990-01-08,4"],
        ["Year,Total", "1990,36000", "1991,37000"],
    ],
)
def test_only_the_first_table_is_read(read_file, count, below):
    rows, values = daily(count)
    reading = read_file([*rows, "", *below])
    assert reading.panel.values.tolist() == values
    assert any(f"line {count + 3} " in note for note in reading.notes)


@pytest.mark.parametrize("between", [[""], ["", "Page 2", "Day,Visitors"], ["", "Subtotal,5", ""]])
def test_a_table_that_goes_on_after_a_break_is_read_whole(read_file, between):
    rows, values = daily(30)
    assert read_file([*rows[:15], *between, *rows[15:]]).panel.values.tolist() == values


def test_a_second_table_with_the_same_header_and_times_is_refused(read_file):
    rows, _ = daily(12)
    with pytest.raises(InputError, match="Another table begins in line 16"):
        read_file([*rows, "", "Other site", rows[0], *(row + "1" for row in rows[1:])])


def test_a_yearly_block_below_the_months_is_left_out(read_file):
    months = [f"{year}{month:02},{month}.5" for year in (2019, 2020) for month in range(1, 13)]
    reading = read_file([",gain", *months, "", "Annual: all months", ",gain", "2019,84", "2020,84"])
    assert reading.panel.values.tolist() == [month + 0.5 for month in range(1, 13)] * 2


@SIZES
@pytest.mark.parametrize("separator", [",", " ", "\t"])
def test_comment_lines_are_skipped_anywhere(read_file, count, separator):
    rows, values = daily(count, separator)
    comments = ["# date changed, see log", "# moved 2 m, 1990-01-05, 3", f"#2040-01-01{separator}7"]
    for place, comment in zip((2, 6, 9), comments, strict=True):
        rows.insert(place, comment)
    reading = read_file(["# gauge 7, upper weir", *rows])
    assert (list(reading.panel.ids), reading.panel.values.tolist()) == (["Visitors"], values)
    assert "3 comment lines" in reading.notes[0]


def test_an_id_that_starts_like_a_comment_is_kept(read_file):
    rows = [f"{shop},2024-01-0{day},{day}" for shop in ("#1", "b", "c") for day in range(1, 6)]
    assert list(read_file(["shop,date,y", *rows]).panel.ids) == ["#1", "b", "c"]


@SIZES
@pytest.mark.parametrize(
    ("separator", "remark"),
    [
        (" ", " Provisional"),
        (" ", " site moved 20 m"),
        (",", ",est."),
        (",", " # new"),
        (";", " (revised)"),
    ],
)
def test_remarks_at_the_end_of_rows_are_passed_over(read_file, count, separator, remark):
    rows, values = daily(count, separator)
    reading = read_file([*rows[:-3], *(row + remark for row in rows[-3:])])
    assert reading.panel.values.tolist() == values
    assert "remarks" in [note.code for note in reading.notes]


def test_a_split_number_is_not_taken_for_a_remark(read_file):
    rows = [f"2024-01-0{day},{day}00,ok" for day in range(1, 9)]
    with pytest.raises(InputError, match="Line 10 has 4 fields"):
        read_file(["date,y,state", *rows, "2024-01-09,1,200,ok"])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["57.3K", "1.005K", "1.2M", "950"], [57_300, 1005, 1_200_000, 950]),
        (["57K", "58K", "60K"], [57_000, 58_000, 60_000]),
        (["$1.5m", "($2m)", "$0.5bn"], [1.5e6, -2e6, 5e8]),
        (["1,5 Mio.", "2,25 Mio. €", "800 Tsd"], [1.5e6, 2.25e6, 8e5]),
        (["950", "1.2 K", "-1.3 K"], [950, 1200, -1300]),
        (["273.5 K", "274 K", "275 K"], [273.5, 274, 275]),
        (["5m", "6.5m", "7m"], None),
        (["5 m", "6.5 m", "7 m"], [5, 6.5, 7]),
        (["<1", "< 0.5", "3", "≤4", ">100"], [0.5, 0.25, 3, 2, 100]),
        (["<1%", "5%", "7%"], [0.5, 5, 7]),
    ],
)
def test_suffixes_and_limits_are_read_as_meant(read_file, cells, expected):
    if expected is None:
        with pytest.raises(InputError):
            read_file(column_of(cells))
    else:
        assert read_file(column_of(cells)).panel.values.tolist() == expected


def test_limits_get_a_note_in_a_wide_table_and_can_be_gaps(read_file):
    rows = ["land,2001,2002,2003,2004", "a,4,<2,1.5K,3", "b,5,6,7,8"]
    reading = read_file(rows)
    assert reading.panel.series(0).tolist() == [4, 1, 1500, 3]
    assert {"censored-values", "magnitude-suffixes"} <= {note.code for note in reading.notes}
    assert np.isnan(read_file(rows, missing="<2").panel.values[1])


def test_names_that_look_like_suffixed_numbers_stay_names(read_file):
    rows = [f"{2000 + i},1.{i},2.{i}" for i in range(5)]
    assert list(read_file(["year,3M,6M", *rows]).panel.ids) == ["3M", "6M"]
    rows = [f"{race},{2000 + i},{i}.5" for race in ("5K", "10K") for i in range(5)]
    assert sorted(read_file(["race,year,y", *rows]).panel.ids) == ["10K", "5K"]


def test_the_separator_is_found_where_rows_could_pass_for_numbers(read_file):
    rows = [f"{2000 + i},{100 + i}.5" for i in range(30)]
    assert read_file(["Exported today", "year,y", *rows]).panel.values[0] == 100.5
    rows = [f"a;b;week {i};{i},5" for i in range(1, 30)]
    assert read_file(["shop;item;period;y", *rows]).panel.values[0] == 1.5
    rows = [f"XB1;2020;M{month:02};{month},5" for month in range(1, 13)]
    assert read_file(["series_id;year;period;value", *rows]).panel.values[0] == 1.5
