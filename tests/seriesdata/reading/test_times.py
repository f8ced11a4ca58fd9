import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError


def lines(times, name="date"):
    return [f"{name};y", *(f"{time};{i}" for i, time in enumerate(times))]


def dates(start, periods, freq, spelling="%Y-%m-%d"):
    return list(pd.date_range(start, periods=periods, freq=freq).strftime(spelling))


@pytest.mark.parametrize(
    ("name", "times", "freq", "start"),
    [
        ("date", "Jan 5, 2024|Jan 6, 2024|Jan 7, 2024", "D", "2024-01-05"),
        (
            "date",
            "Monday, 1st of April 2024|Tuesday, 2nd of April 2024|3rd April 2024",
            "D",
            "2024-04-01",
        ),
        ("date", "30-Dec-99|31-Dec-99|1-Jan-00", "D", "1999-12-30"),
        ("date", "30DEC2023|31DEC2023|01JAN2024", "D", "2023-12-30"),
        ("date", "2024年1月30日|2024年1月31日|2024年2月1日", "D", "2024-01-30"),
        ("date", "2024/1/30|2024/1/31|2024/2/1", "D", "2024-01-30"),
        ("date", "21-03-01|21-03-02|21-03-03", "D", "2021-03-01"),
        ("Datum", "01.02.2024|02.02.2024|03.02.2024", "D", "2024-02-01"),
        ("Monat", "Jan. 2024|Februar 2024|März 2024", "MS", "2024-01-01"),
        ("mois", "juin 2024|juil. 2024|août 2024", "MS", "2024-06-01"),
        ("month", "1975 Nov|1975 Dec|1976 Jan", "MS", "1975-11-01"),
        ("month", "Nov-49|Dec-49|Jan-50", "MS", "1949-11-01"),
        ("month", "23-Nov|23-Dec|24-Jan", "MS", "2023-11-01"),
        ("month", "11/2023|12/2023|1/2024", "MS", "2023-11-01"),
        ("month", "11.2023|12.2023|01.2024", "MS", "2023-11-01"),
        ("month", "2023M11|2023M12|2024M01", "MS", "2023-11-01"),
        ("month", "202311|202312|202401", "MS", "2023-11-01"),
        ("month", "45292|45323|45352|45383", "MS", "2024-01-01"),
        ("date", "1871.09|1871.1|1871.11|1871.12|1872.01", "MS", "1871-09-01"),
        ("time", "1991.83|1991.92|1992|1992.08", "MS", "1991-11-01"),
        ("time", "1958.2027|1958.2877|1958.3699|1958.4548", "MS", "1958-03-01"),
        ("time", "1956.5|1956.75|1957|1957.25", "QS", "1956-07-01"),
        ("period", "2023Q3|2023Q4|2024Q1", "QS", "2023-07-01"),
        ("period", "Q3 2023|Q4 2023|Q1 2024", "QS", "2023-07-01"),
        ("period", "3Q23|4Q23|1Q24", "QS", "2023-07-01"),
        ("period", "2023-H1|2023-H2|2024-H1", "2QS", "2023-01-01"),
        ("week", "2020-W52|2020-W53|2021-W01", "W-MON", "2020-12-21"),
        ("week", "2021-51|2021-52|2022-01|2022-02", "W-MON", "2021-12-20"),
        ("week", "202151|202152|202201", "W-MON", "2021-12-20"),
        ("date", "30012024|31012024|1022024", "D", "2024-01-30"),
        ("date", "240130|240131|240201", "D", "2024-01-30"),
        ("when", "20240130|20240131|20240201", "D", "2024-01-30"),
        ("time", "2024013022|2024013023|2024013100", "h", "2024-01-30T22:00:00"),
        ("time", "2024-01-30T22|2024-01-30T23|2024-01-31T00", "h", "2024-01-30T22:00:00"),
        (
            "time",
            "1/30/2024 11:00 PM|1/31/2024 12:00 AM|1/31/2024 1:00 AM",
            "h",
            "2024-01-30T23:00:00",
        ),
        ("time", "2024-01-30 23:00|2024-01-30 24:00|2024-01-31 01:00", "h", "2024-01-30T23:00:00"),
        (
            "time",
            "20240130T220000Z|20240130T230000Z|20240131T000000Z",
            "h",
            "2024-01-30T22:00:00+00:00",
        ),
        (
            "time",
            "|".join(f"Tue, 30 Jan 2024 1{i}:00:00 GMT" for i in range(3)),
            "h",
            "2024-01-30T10:00:00+00:00",
        ),
        (
            "time",
            "|".join(f"Tue Jan 30 1{i}:00:00 UTC 2024" for i in range(3)),
            "h",
            "2024-01-30T10:00:00+00:00",
        ),
        (
            "time",
            "|".join(f"30/Jan/2024:1{i}:00:00 +0530" for i in range(3)),
            "h",
            "2024-01-30T10:00:00+05:30",
        ),
        (
            "time",
            "|".join(f"2024-01-30 10:00:00.{i}" for i in range(3)),
            "100ms",
            "2024-01-30T10:00:00",
        ),
        ("time", "10:00|10:15|10:30", "15min", "1970-01-01T10:00:00"),
        ("date", "45292.25|45292.5|45292.75", "6h", "2024-01-01T06:00:00"),
        *[
            (
                "ts",
                "|".join(str((1704067200 + 60 * i) * 1000**k) for i in range(3)),
                "min",
                "2024-01-01T00:00:00",
            )
            for k in range(4)
        ],
        ("date", "1500-01-01|1501-01-01|1502-01-01", "YS", "1500-01-01"),
        ("date", "2500-01-31|2500-02-28|2500-03-31", "ME", "2500-01-31"),
        ("year", "800|801|802", "Y", "800"),
        ("year", "1990|1995|2000", "5Y", "1990"),
        ("year", "2019/20|2020/21|2021/22", "Y", "2019"),
        ("year", "2009-10|2010-11|2011-12|2012-13", "Y", "2009"),
        ("year", "FY2019|FY2020|FY2021", "Y", "2019"),
        ("week", "Week 1|Week 2|Week 3", "step", "1"),
        ("t", "2000|2001|2002", "step", "2000"),
        ("step", "-10|0|10", "10step", "-10"),
        ("time", "0.5|1.0|1.5", "step", "0.5"),
    ],
)
def test_a_spelling_of_time_is_understood(read_file, name, times, freq, start):
    reading = read_file(lines(times.split("|"), name))
    assert (reading.summary()["freq"], reading.summary()["start"]) == (freq, start)
    assert reading.panel.values.tolist() == list(range(times.count("|") + 1))


@pytest.mark.parametrize(
    ("header", "rows", "freq", "start"),
    [
        ("year,month", "2023,11|2023,12|2024,1", "MS", "2023-11-01"),
        ("Day,Month,Year", "30,Dec,2023|31,Dec,2023|1,Jan,2024", "D", "2023-12-30"),
        ("year,quarter", "2023,Q3|2023,Q4|2024,Q1", "QS", "2023-07-01"),
        ("year,week", "2020,52|2020,53|2021,1", "W-MON", "2020-12-21"),
        ("YEAR,WEEK", "2014,52|2014,53|2015,1", "W-SUN", "2014-12-21"),
        ("YEAR,DOY", "2024,365|2024,366|2025,1", "D", "2024-12-30"),
        ("year,month,day,hour", "2024,1,1,22|2024,1,1,23|2024,1,2,0", "h", "2024-01-01T22:00:00"),
        ("date,hour", "2024-01-01,23|2024-01-01,24|2024-01-02,1", "h", "2024-01-01T22:00:00"),
        (
            "Date,Time",
            "13/01/2024,22.00.00|13/01/2024,23.00.00|14/01/2024,00.00.00",
            "h",
            "2024-01-13T22:00:00",
        ),
        (
            "date,time",
            "2024-01-01,09:00|2024-01-01,09:30|2024-01-01,10:00",
            "30min",
            "2024-01-01T09:00:00",
        ),
        ("date,time", "20240101,900|20240101,930|20240101,1000", "30min", "2024-01-01T09:00:00"),
        (
            "date,year,month",
            "2023-11-15,2023,11|2023-12-15,2023,12|2024-01-15,2024,1",
            "MS",
            "2023-11-15",
        ),
    ],
)
def test_a_time_in_several_columns_is_put_together(read_file, header, rows, freq, start):
    body = [f"{row},{value}" for row, value in zip(rows.split("|"), (5, 7, 6), strict=True)]
    reading = read_file([f"{header},sales", *body])
    assert (reading.summary()["freq"], reading.summary()["start"]) == (freq, start)
    assert reading.panel.values.tolist() == [5, 7, 6]


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"])
def test_regularity_decides_which_part_is_the_day(read_file, spelling):
    reading = read_file(lines(dates("2020-01-01", 30, "MS", spelling)))
    assert (reading.summary()["freq"], reading.summary()["end"]) == ("MS", "2022-06-01")


def test_dates_that_fit_both_orders_name_both_options(read_file):
    text = lines(dates("2020-01-01", 10, "MS", "%d/%m/%Y"))
    with pytest.raises(InputError, match=r"--dayfirst for .*2020-10-01.*--monthfirst .*2020-01-10"):
        read_file(text)
    assert read_file(text, dayfirst=True).panel.calendar.freq == "MS"
    assert read_file(text, dayfirst=False).panel.calendar.freq == "D"


@pytest.mark.parametrize("bad", ["2024-02-30", "2024-13-01", "20x4-02-03"])
def test_a_date_that_does_not_exist_is_named_with_its_line(read_file, bad):
    with pytest.raises(InputError, match=f"'{bad}' in line 7"):
        read_file(lines([*dates("2024-01-01", 5, "D"), bad]))


@pytest.mark.parametrize("spelling", ["%d-%b", "%b %d"])
@pytest.mark.parametrize("days", [31, 45, 365])
def test_days_without_a_year_are_not_taken_for_months(read_file, spelling, days):
    with pytest.raises(InputError, match="have no year"):
        read_file(lines(dates("2023-01-01", days, "D", spelling)))


def test_a_clock_that_runs_on_decides_which_part_is_the_day(read_file):
    reading = read_file(lines(dates("2020-03-04", 48, "h", "%d/%m/%Y %H:%M")))
    assert reading.summary()["end"] == "2020-03-05T23:00:00"


def test_a_date_of_revision_is_not_the_time(read_file):
    rows = [f"2024-0{1 + year % 2}-01,{year},{year % 7}" for year in range(2000, 2020)]
    assert read_file(["updated,year,y", *rows]).summary()["start"] == "2000"


def test_a_measurement_with_a_name_like_a_time_gives_way_to_the_year(read_file):
    rows = [f"{team},{2000 + i},{i + team},5" for team in range(9) for i in range(team, 12)]
    assert read_file(["team,yearID,days,y", *rows]).summary()["end"] == "2011"


def test_mixed_orders_are_refused(read_file):
    with pytest.raises(InputError, match="is not a time like the others"):
        read_file(lines(["13/01/2024", "14/01/2024", "01/15/2024", "16/01/2024"]))


def test_a_wrong_order_option_is_refused(read_file):
    with pytest.raises(InputError, match="--dayfirst"):
        read_file(lines(["13/01/2024", "14/01/2024", "15/01/2024"]), dayfirst=False)


def test_two_digit_years_make_one_stretch(read_file):
    summary = read_file(lines(dates("1950-01-31", 840, "ME", "%d/%m/%y"))).summary()
    assert (summary["start"], summary["end"]) == ("1950-01-31", "2019-12-31")


@pytest.mark.parametrize("freq", ["ME", "QE", "YE", "W-WED", "2W-FRI", "4W-MON", "30D", "3D", "B"])
def test_the_frequency_survives_gaps(read_file, freq):
    times = np.delete(dates("2020-01-01", 60, freq), [3, 4, 17, 40])
    reading = read_file(lines(times))
    assert reading.panel.calendar.freq == freq
    assert np.flatnonzero(np.isnan(reading.panel.values)).tolist() == [3, 4, 17, 40]


@pytest.mark.parametrize(("freq", "found"), [("BME", "ME"), ("BMS", "MS"), ("WOM-2TUE", "MS")])
def test_one_working_day_in_each_month_is_monthly(read_file, freq, found):
    reading = read_file(lines(dates("2020-01-01", 36, freq)))
    assert reading.panel.calendar.freq == found
    assert reading.panel.values.tolist() == list(range(36))


def test_a_week_that_a_holiday_shifts_stays_in_place(read_file):
    times = dates("2024-01-05", 20, "W-FRI")
    times[12] = "2024-03-28"
    reading = read_file(lines(times))
    assert reading.panel.calendar.freq == "W-FRI"
    assert reading.panel.values.tolist() == list(range(20))


@pytest.mark.parametrize(("freq", "seconds"), [("min", 2), ("5min", 20), ("h", 200), ("D", 3000)])
def test_stamps_that_jitter_snap_to_their_grid(read_file, freq, seconds):
    noise = pd.to_timedelta(np.random.default_rng(0).integers(-seconds, seconds, 200), "s")
    reading = read_file(lines(pd.date_range("2024-01-01", periods=200, freq=freq) + noise))
    assert reading.panel.calendar.freq == freq
    assert reading.summary()["start"].startswith("2024-01-01")
    assert reading.panel.values.tolist() == list(range(200))


def test_a_stray_between_periods_is_left_out_with_a_note(read_file):
    reading = read_file(lines([*dates("2024-01-01", 50, "h", "%F %T"), "2024-01-01 05:20:00"]))
    assert reading.panel.values.tolist() == list(range(50))
    assert any("2024-01-01 05:20:00" in note for note in reading.notes)


def test_local_time_is_averaged_where_the_clock_goes_back(read_file):
    local = pd.date_range("2023-10-29", periods=8, freq="h", tz="Europe/Berlin").tz_localize(None)
    reading = read_file(lines(local))
    assert reading.panel.values.tolist() == [0, 1, 2.5, 4, 5, 6, 7]
    assert any("clock change" in note for note in reading.notes)


@pytest.mark.parametrize("freq", ["h", "D"])
def test_offsets_that_change_are_one_unbroken_series(read_file, freq):
    times = pd.date_range("2023-10-27", periods=80, freq=freq, tz="Europe/Berlin")
    reading = read_file(lines(times[:-1]))
    assert reading.panel.values.tolist() == list(range(79))
    assert reading.times(reading.panel.ends[:, None])[0].isoformat() == times[-1].isoformat()


def test_one_mistyped_year_is_named_before_any_grid_is_made(read_file):
    times = dates("2024-01-01", 500, "min", "%F %T")
    times[100] = times[100].replace("2024", "2204")
    with pytest.raises(InputError, match="2204-01-01 01:40:00 in line 102"):
        read_file(lines(times))


def test_series_at_different_frequencies_are_not_thinned(read_file):
    rows = [f"m{i},{time},1" for i in range(30) for time in dates("2020-01-01", 40, "MS")]
    rows += [f"daily,{time},1" for time in dates("2020-01-01", 40, "D")]
    with pytest.raises(InputError, match="--aggregate"):
        read_file(["id,date,y", *rows])


@pytest.mark.parametrize("freq", ["fortnight", "0D", "W-XYZ", "-1h"])
def test_an_unknown_frequency_lists_the_choices(read_file, freq):
    with pytest.raises(InputError, match="Choose from Y, Q, M"):
        read_file(lines(dates("2024-01-01", 9, "D")), freq=freq)
