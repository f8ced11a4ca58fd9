import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read

MONTHS = pd.date_range("2020-01-01", periods=6, freq="MS")
VALUES = np.array([[3.0, 1, 4, 1, 5, 9], [2, 7, 1, 8, 2, 8]])
LONG = pd.DataFrame(
    {"unique_id": np.repeat(["a", "b"], 6), "ds": [*MONTHS] * 2, "y": VALUES.ravel()}
)
WIDE = pd.DataFrame(dict(zip("ab", VALUES, strict=True)), MONTHS)
AUTOGLUON = LONG.set_axis(["item_id", "timestamp", "target"], axis=1)

PANELS = {
    "nixtla": LONG,
    "autogluon": AUTOGLUON.set_index(["item_id", "timestamp"]),
    "series with two levels": LONG.set_index(["unique_id", "ds"])["y"],
    "index kept as a column too": LONG.set_index("ds", drop=False),
    "categories": LONG.astype({"unique_id": pd.CategoricalDtype(["z", "b", "a"])}),
    "nullable types": LONG.convert_dtypes(),
    "arrow types": LONG.convert_dtypes(dtype_backend="pyarrow"),
    "objects": LONG.astype(object),
    "text": LONG.astype(str),
    "dates": LONG.assign(ds=LONG["ds"].dt.date),
    "wide": WIDE,
    "wide with periods": WIDE.to_period("M"),
    "times across": WIDE.T,
    "polars": pl.from_pandas(LONG),
    "lazy polars": pl.from_pandas(LONG)
    .lazy()
    .with_columns(pl.col("unique_id").cast(pl.Categorical)),
    "arrow": pa.Table.from_pandas(LONG),
    "arrow with row labels": pa.Table.from_pandas(LONG.sample(frac=1, random_state=0)),
    "arrow with periods": pa.Table.from_pandas(LONG.assign(ds=LONG["ds"].dt.to_period("M"))),
    "arrow with an index of periods": pa.Table.from_pandas(WIDE.to_period("M")),
    "records": LONG.to_dict("records"),
    "columns": LONG.to_dict("list"),
    "named series": [WIDE["a"], WIDE["b"]],
    "gluonts": [
        {"item_id": name, "start": pd.Period("2020-01", "M"), "target": values}
        for name, values in zip("ab", VALUES, strict=True)
    ],
}


@pytest.mark.parametrize("kind", PANELS)
def test_every_kind_of_frame_gives_the_same_panel(kind):
    panel = read(PANELS[kind]).panel
    assert list(panel.ids) == ["a", "b"]
    assert panel.fingerprint() == read(io.StringIO(LONG.to_csv(index=False))).panel.fingerprint()


def test_a_dask_frame_keeps_its_index():
    dd = pytest.importorskip("dask.dataframe")
    long = dd.from_pandas(LONG, npartitions=3)
    grouped = long.groupby(["unique_id", "ds"])
    for frame in (dd.from_pandas(WIDE, npartitions=2), grouped.sum(), grouped["y"].sum()):
        assert read(frame).panel.fingerprint() == read(LONG).panel.fingerprint()
    assert read(dd.from_pandas(WIDE["a"], npartitions=2)).summary()["end"] == "2020-06-01"
    assert read(long["y"].reset_index(drop=True)).panel.values.tolist() == LONG["y"].tolist()


def test_a_gluonts_dataset_is_read():
    datasets = pytest.importorskip("gluonts.dataset.pandas")
    dataset = datasets.PandasDataset({name: WIDE[name].to_period("M") for name in WIDE})
    assert read(dataset).panel.fingerprint() == read(LONG).panel.fingerprint()


@pytest.mark.parametrize(
    "data", [VALUES, VALUES.T, VALUES.tolist(), pd.DataFrame(VALUES.T), pl.DataFrame(VALUES.T)]
)
def test_arrays_count_steps(data):
    panel = read(data).panel
    assert panel.calendar.freq == "step"
    np.testing.assert_array_equal(list(panel), VALUES)


@pytest.mark.parametrize("kind", [np.array, list, pd.Series, pl.Series, pa.array])
@pytest.mark.parametrize("values", [[3, 1, 4, 1, 5], [0, 1, 2, 3, 4], [2001, 2002, 2003, 2004]])
def test_one_series_needs_no_frame(kind, values):
    assert read(kind(values)).panel.values.tolist() == values


def test_a_first_column_that_counts_up_is_still_a_series():
    frame = pd.DataFrame({"a": np.arange(20.0), "b": np.arange(20.0) % 3})
    assert list(read(frame).panel.ids) == ["a", "b"]


def test_years_in_the_index_are_years():
    assert read(pd.Series([1.0, 2, 4], [2001, 2002, 2003])).summary()["freq"] == "Y"


def test_a_frequency_gives_steps_its_season():
    reading = read(np.random.default_rng(0).normal(size=60), ReadOptions(freq="Q"))
    assert (reading.panel.calendar.freq, reading.seasons, reading.horizon) == ("step", (4,), 8)


def test_the_caller_s_frame_is_neither_changed_nor_shared():
    frame = LONG.assign(y=LONG["y"].replace(4, np.inf))
    before = frame.copy()
    panel = read(frame, ReadOptions(missing=1)).panel
    pd.testing.assert_frame_equal(frame, before)
    assert not np.shares_memory(panel.values, frame["y"].to_numpy())


@pytest.mark.parametrize(
    "data",
    [
        None,
        3.5,
        [],
        {},
        ["a", "b"],
        np.zeros((2, 2, 2)),
        np.array([1j, 2j, 3j]),
        np.full(9, np.nan),
        pd.DataFrame(),
        pd.Series([], dtype=float),
        LONG[:0],
        LONG[:1],
        LONG.assign(y="x"),
        LONG.assign(y=np.nan),
        LONG.assign(ds=pd.NaT),
        LONG.assign(y=[[1, 2]] * 12),
    ],
)
def test_what_is_no_time_series_is_refused(data):
    with pytest.raises(InputError):
        read(data)
