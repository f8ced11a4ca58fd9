import numpy as np
import pandas as pd
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read


@pytest.fixture
def frame():
    """Two shops with ten days of sales, and prices for three more."""
    days = pd.date_range("2024-01-01", periods=13)
    frame = pd.MultiIndex.from_product([["a", "b"], days], names=["shop", "date"]).to_frame(False)
    frame["y"] = np.where(frame["date"] < "2024-01-11", np.arange(26), np.nan)
    frame["price"] = np.arange(26) / 2
    frame["event"] = np.where(frame["date"].dt.day % 4 == 0, "fair", None)
    frame["size"] = np.where(frame["shop"] == "a", "small", "big")
    return frame


def test_rows_at_the_end_without_a_value_are_the_future(frame):
    reading = read(frame, ReadOptions(known=["price", "event"], static="size"))
    reading.require_future()
    panel = reading.panel
    assert (reading.horizon, panel.lengths.tolist()) == (3, [10, 10])
    assert panel.future[1].tolist() == [[11.5, -1], [12, 0], [12.5, -1]]
    assert panel.known.values[3].tolist() == [1.5, 0]
    assert panel.static.values.tolist() == [[1], [0]]


def test_a_series_that_ends_in_a_gap_shares_the_others_future(frame):
    frame.loc[8:9, "y"] = np.nan
    panel = read(frame, ReadOptions(known="price")).panel
    assert panel.lengths.tolist() == [10, 10]
    assert panel.future[0, :, 0].tolist() == [5, 5.5, 6]


def test_a_future_file_gives_the_same_as_future_rows(frame, tmp_path):
    ahead = frame["y"].isna()
    frame[ahead].drop(columns="y")[::-1].to_csv(tmp_path / "future.csv", index=False)
    given = read(frame[~ahead], ReadOptions(known="price,event", future=tmp_path / "future.csv"))
    inline = read(frame, ReadOptions(known="price,event"))
    np.testing.assert_array_equal(given.panel.future, inline.panel.future)


def test_labels_keep_their_numbers_and_the_future_may_add_one(frame):
    future = pd.DataFrame({"date": ["2024-01-11", "2024-01-12"], "event": ["ball", "fair"]})
    options = ReadOptions(known="event", static="size", future=future)
    panel = read(frame.dropna(subset="y"), options).panel
    assert panel.known.levels == {"event": {"fair": 0, "ball": 1}}
    assert panel.static.levels == {"size": {"big": 0, "small": 1}}
    assert panel.future[0, :, 0].tolist() == [1, 0]


def test_a_future_without_ids_serves_every_series(frame):
    future = pd.DataFrame({"date": ["2024-01-11", "2024-01-12"], "price": [7, 8]})
    panel = read(frame.dropna(subset="y"), ReadOptions(known="price", future=future)).panel
    assert panel.future[:, :, 0].tolist() == [[7, 8], [7, 8]]


def test_a_future_of_one_row_is_enough_for_one_step(frame):
    future = pd.DataFrame({"date": ["2024-01-11"], "price": [7]})
    panel = read(frame.dropna(subset="y"), ReadOptions(known="price", future=future)).panel
    assert panel.future.tolist() == [[[7]], [[7]]]


def test_a_known_covariate_that_lacks_future_rows_is_named(frame):
    short = read(frame.dropna(subset="y"), ReadOptions(known="price", future=frame[:25]))
    with pytest.raises(InputError, match=r"covariate 'price' .* 'b' at 2024-01-13"):
        short.require_future()
    with pytest.raises(InputError, match="'price'"):
        read(frame.dropna(subset="y"), ReadOptions(known="price")).require_future()


def test_each_series_of_a_wide_table_gets_the_covariates(frame):
    wide = frame[:13][["date", "y", "price"]].rename(columns={"y": "tea"}).assign(milk=frame["y"])
    panel = read(wide, ReadOptions(known="price")).panel
    assert list(panel.ids) == ["tea", "milk"]
    assert panel.future[:, :, 0].tolist() == [[5, 5.5, 6]] * 2


def test_a_static_covariate_must_not_change(frame):
    with pytest.raises(InputError, match="'price', but it changes within series 'a'"):
        read(frame, ReadOptions(static="price"))


def test_a_future_file_replaces_the_rows_ahead(frame):
    future = pd.DataFrame({"date": ["2024-01-11", "2024-01-12"], "price": [7, 8]})
    panel = read(frame, ReadOptions(known="price", future=future)).panel
    assert (panel.lengths.tolist(), panel.future[0, :, 0].tolist()) == ([10, 10], [7, 8])


def planned(history, plan, inline=False):
    """The reading of a daily series whose covariate `x` has these values, and then those."""
    days = pd.date_range("2022-01-03", periods=len(history) + len(plan))
    past = pd.DataFrame({"date": days[: len(history)], "y": 5.0, "x": history})
    future = pd.DataFrame({"date": days[len(history) :], "x": pd.Series(plan, dtype=object)})
    if inline:
        return read(pd.concat([past.astype({"x": object}), future]), ReadOptions(known="x"))
    return read(past, ReadOptions(known="x", future=future))


@pytest.mark.parametrize("inline", [False, True])
def test_the_spelling_of_a_label_does_not_matter(inline):
    history = ["Fête Day", "none", "None ", "none"] * 3
    panel = planned(history, ["FE\u0302TE  DAY", "NONE", "fêteday"], inline).panel
    assert panel.known.levels == {"x": {"Fête Day": 0, "none": 1}}
    assert panel.known.values.ravel().tolist() == [0, 1, 1, 1] * 3
    assert panel.future.ravel().tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("history", "plan", "expected"),
    [
        (["a", "b"], ["no", "yes", "a"], [2, 3, 0]),
        (["no", "no"], ["clearance", "Y", "0"], [2, 1, 0]),
        ([0, 1], ["Yes", "no", "1"], [1, 0, 1]),
    ],
)
def test_a_new_label_ahead_gets_a_number_of_its_own(history, plan, expected):
    assert planned(history * 5, plan).panel.future.ravel().tolist() == expected


def test_numbers_that_a_word_turns_into_labels_get_a_note():
    reading = planned([10, 12, 14] * 7, [12, "tbd"], inline=True)
    assert any(note.code == "numbers-as-labels" and "'tbd'" in note for note in reading.notes)


def test_one_word_does_not_turn_many_amounts_into_labels():
    with pytest.raises(InputError, match="--missing 'tbd'"):
        planned(list(range(10, 30)), [12, "tbd"], inline=True)


PROMOTIONS = np.random.default_rng(0).random(20).repeat(3) < 0.25


@pytest.mark.parametrize("inline", [False, True])
@pytest.mark.parametrize(
    ("history", "plan", "expected"),
    [
        ([*PROMOTIONS.astype(int), 1], [None, 1, None], [0, 1, 0]),
        (list(np.where(PROMOTIONS, "yes", "no")), ["yes", None, None], [1, 0, 0]),
        (list(PROMOTIONS * np.arange(60) / 100), [0.3, None], [0.3, 0]),
        ([9.5] * 50 + [10.5] * 10, [None, 11.5, None], [10.5, 11.5, 11.5]),
        ([1, 1, 1, 1, 1, 0, 0] * 8, [None] * 8, [1, 1, 1, 1, 1, 0, 0, 1]),
        ([3.5, 9, 4, 1, 7, 2, 8] * 8, [5, None, None], [5, 9, 4]),
    ],
)
def test_blank_cells_ahead_are_filled_with_a_note(history, plan, expected, inline):
    reading = planned(history, plan, inline)
    reading.require_future()
    assert reading.panel.future.ravel().tolist() == expected
    assert [note.series for note in reading.notes if note.code == "future-filled"] == [("y",)]


def test_a_long_blank_stretch_of_temperature_follows_the_year():
    noise = np.random.default_rng(0).normal(0, 1, 1220)
    year = 10 + 10 * np.sin(np.arange(1220) * 2 * np.pi / 365)
    future = planned((year + noise)[:1100], [None] * 120).panel.future.ravel()
    assert np.abs(future - year[1100:]).mean() < 1


def test_a_flag_that_is_one_or_blank_is_zero_where_blank():
    reading = planned(np.where(PROMOTIONS, 1, np.nan), [1, None])
    assert reading.panel.known.values.ravel().tolist() == PROMOTIONS.tolist()
    assert reading.panel.future.ravel().tolist() == [1, 0]
    assert "blank-is-zero" in [note.code for note in reading.notes]
