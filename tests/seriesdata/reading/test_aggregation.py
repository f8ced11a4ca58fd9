import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read

LOG = [
    "when,amount",
    "2024-01-01 09:00,4",
    "2024-01-01 17:00,1",
    "2024-01-01 12:00,10",
    "2024-01-02 09:00,2",
    "2024-01-02 17:00,6",
    "2024-01-04 09:00,3",
    "2024-01-04 17:00,3",
]


def ones(start, end, freq="D"):
    return pd.Series(1.0, pd.date_range(start, end, freq=freq))


def orders(count=3000):
    rng = np.random.default_rng(0)
    seconds = rng.integers(0, 60 * 86_400, count)
    return pd.DataFrame(
        {
            "order_id": np.arange(count) + 5000,
            "created": pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s"),
            "shop": rng.choice(["a", "b"], count),
            "customer": [f"c{i}" for i in rng.integers(0, 900, count)],
            "amount": rng.integers(100, 999, count) / 10,
        }
    )


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("sum", [15, 8, 0, 6]),
        ("count", [3, 2, 0, 2]),
        ("mean", [5, 4, np.nan, 3]),
        ("median", [4, 4, np.nan, 3]),
        ("min", [1, 2, np.nan, 3]),
        ("max", [10, 6, np.nan, 3]),
        ("first", [4, 2, np.nan, 3]),
        ("last", [1, 6, np.nan, 3]),
    ],
)
def test_rows_of_one_period_are_combined(read_file, how, expected):
    np.testing.assert_array_equal(read_file(LOG, freq="D", aggregate=how).panel.values, expected)


def test_absent_says_what_a_period_without_rows_means(read_file):
    assert np.isnan(read_file(LOG, freq="D", aggregate="sum", absent="missing").panel.values[2])
    assert read_file(LOG, freq="D", aggregate="mean", absent="zero").panel.values[2] == 0


def test_zero_for_absent_rows_runs_to_the_end_but_leaves_empty_cells(read_file):
    rows = ["a,2024-01-01,1", "a,2024-01-02,", "a,2024-01-03,3", "a,2024-01-04,4"]
    panel = read_file(["id,date,y", *rows, "b,2024-01-01,5", "b,2024-01-03,6"], absent="zero").panel
    np.testing.assert_array_equal(panel.values, [1, np.nan, 3, 4, 5, 0, 6, 0])


@pytest.mark.parametrize("rounding", ["s", "min", "D"])
def test_a_log_of_transactions_asks_for_aggregate(rounding):
    log = orders()
    log["created"] = log["created"].dt.floor(rounding)
    with pytest.raises(InputError, match="--aggregate"):
        read(log)


@pytest.mark.parametrize("rounding", ["s", "min", "D"])
@pytest.mark.parametrize("ids", [(), ("shop",)])
def test_a_log_is_summed_by_day(rounding, ids):
    log = orders()
    log["created"] = log["created"].dt.floor(rounding)
    panel = read(log, ReadOptions(aggregate="sum", id=ids)).panel
    expected = log.groupby([*ids, log["created"].dt.floor("D")])["amount"].sum()
    np.testing.assert_allclose(panel.values, expected)


def test_rows_can_be_counted_without_any_value():
    log = orders()[["created", "customer"]]
    assert read(log, ReadOptions(aggregate="count")).panel.values.sum() == len(log)


@pytest.mark.parametrize(
    ("freq", "start", "expected"),
    [
        ("M", "2023-02-01", [28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31]),
        ("ME", "2023-02-28", [28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 31]),
        ("Q", "2023-04-01", [91, 92, 92]),
        ("QE", "2023-06-30", [91, 92, 92]),
        ("W", "2023-01-22", [7] * 55),
        ("W-FRI", "2023-01-20", [7] * 56),
    ],
)
def test_incomplete_first_and_last_periods_are_dropped(freq, start, expected):
    reading = read(ones("2023-01-12", "2024-02-10"), ReadOptions(freq=freq, aggregate="sum"))
    assert reading.panel.values.tolist() == expected
    assert reading.summary()["start"] == start
    assert any("incomplete" in note for note in reading.notes)


@pytest.mark.parametrize("days", ["D", "B"])
def test_complete_periods_are_all_kept(days):
    series = ones("2023-01-01", "2023-12-31", days)
    assert read(series, ReadOptions(freq="M", aggregate="sum")).panel.values.sum() == len(series)


def test_a_series_that_starts_late_loses_only_its_own_partial_period():
    frame = pd.concat(
        {"a": ones("2023-01-01", "2023-06-30"), "b": ones("2023-02-20", "2023-06-30")}
    )
    panel = read(frame, ReadOptions(freq="M", aggregate="sum")).panel
    assert [values.tolist() for values in panel] == [[31, 28, 31, 30, 31, 30], [31, 30, 31, 30]]


def test_data_without_a_complete_period_is_refused():
    frame = pd.concat(dict.fromkeys("ab", ones("2023-01-20", "2023-02-10")))
    with pytest.raises(InputError, match="no period of MS is complete"):
        read(frame, ReadOptions(freq="M", aggregate="sum"))


def test_days_follow_the_local_clock():
    hours = pd.date_range("2023-10-27", "2023-10-31 23:00", freq="h", tz="Europe/Berlin")
    panel = read(pd.Series(1.0, hours), ReadOptions(freq="D", aggregate="sum")).panel
    assert panel.values.tolist() == [24, 24, 25, 24, 24]


def test_a_coarser_frequency_alone_asks_how_to_combine():
    with pytest.raises(InputError, match="--aggregate sum"):
        read(ones("2023-01-01", "2023-12-31"), ReadOptions(freq="M"))


def test_a_copied_row_is_left_out_but_a_conflicting_one_is_refused(read_file):
    rows = ["date,y", *(f"2024-01-{day:02},{day}" for day in range(1, 21))]
    assert read_file([*rows, "2024-01-05,5"]).panel.values.tolist() == list(range(1, 21))
    with pytest.raises(InputError, match="line 6 and line 22 at 2024-01-05"):
        read_file([*rows, "2024-01-05,99"])
