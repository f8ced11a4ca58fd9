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


def test_a_known_covariate_that_lacks_future_values_is_named(frame):
    frame.loc[25, "price"] = np.nan
    with pytest.raises(InputError, match=r"covariate 'price' .* 'b' at 2024-01-13"):
        read(frame, ReadOptions(known="price,event")).require_future()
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
