"""A folder or a pattern reads as one table."""

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from files import frame_of
from panels import seasonal
from seriesdata.errors import InputError
from seriesdata.reading import ReadOptions, read

PANEL = seasonal(series=3, length=48)
SALES = frame_of(PANEL).round({"sold": 2})


def by_year(folder, suffix=".csv", **options):
    for year, rows in SALES.groupby(SALES["date"].dt.year):
        write = rows.to_csv if suffix.startswith(".csv") else rows.to_parquet
        write(folder / f"sales-{year}{suffix}", index=False, **options)


def assert_whole(reading):
    assert reading.panel.ids.tolist() == ["s0", "s1", "s2"]
    assert_allclose(reading.panel.values, SALES["sold"])
    assert (reading.panel.starts == PANEL.starts).all()


@pytest.mark.parametrize(
    ("suffix", "options"),
    [(".csv", {}), (".csv.gz", {"sep": ";", "decimal": ","}), (".parquet", {})],
)
def test_files_of_a_year_each(tmp_path, suffix, options):
    by_year(tmp_path, suffix, **options)
    (tmp_path / "_SUCCESS").touch()
    (tmp_path / "readme.md").write_text("Sales.")
    assert_whole(read(tmp_path))
    assert "Left out 1 file, neither CSV nor Parquet: 'readme.md'." in read(tmp_path).notes
    assert_whole(read(f"{tmp_path}/sales-*{suffix}"))


def test_folders_that_name_a_column(tmp_path):
    SALES.to_parquet(tmp_path, partition_cols=["item"])
    assert_whole(read(tmp_path))
    assert_whole(read(f"{tmp_path}/**/*.parquet"))


def test_a_file_for_each_series(tmp_path):
    for item, rows in SALES.groupby("item"):
        rows.drop(columns="item").to_csv(tmp_path / f"{item}.csv", index=False)
    assert_whole(read(tmp_path))
    assert "series-by-file" in [note.code for note in read(tmp_path).notes]
    assert_whole(read(tmp_path, ReadOptions(id="file")))


def test_columns_in_another_order_type_or_case_and_an_empty_file(tmp_path):
    SALES[:48].to_parquet(tmp_path / "a.parquet")
    SALES[48:].astype({"item": "category"})[["sold", "item", "date"]].rename(
        columns=str.title
    ).to_parquet(tmp_path / "b.parquet")
    SALES[:0].to_parquet(tmp_path / "c.parquet")
    assert_whole(read(tmp_path))


def test_a_large_file_beside_a_small_one(tmp_path):
    """The large one's numbers are parsed as it is read, and the small one's are still text."""
    rows = frame_of(seasonal(series=200, length=48)).round({"sold": 2})
    rows[:-5].to_csv(tmp_path / "a.csv", index=False)
    rows[-5:].to_csv(tmp_path / "b.csv", index=False)
    assert_allclose(read(tmp_path).panel.values, read(rows).panel.values)


@pytest.mark.parametrize(
    ("more", "options", "cause"),
    [
        (
            SALES.rename(columns={"sold": "price"}),
            {},
            "z.csv has the columns .* but sales-1970.csv",
        ),
        (SALES, {"sep": ";"}, "saved in different formats"),
        (SALES[:30].assign(sold=1.0), {}, "line 2 of sales-1970.csv and line 2 of z.csv"),
    ],
)
def test_files_that_do_not_belong_together_are_named(tmp_path, more, options, cause):
    by_year(tmp_path)
    more.to_csv(tmp_path / "z.csv", index=False, **options)
    with pytest.raises(InputError, match=cause):
        read(tmp_path, ReadOptions(id="item"))


@pytest.mark.parametrize(
    ("name", "mark"),
    [
        ("Delta Lake", "_delta_log/00000000000000000000.json"),
        ("Apache Iceberg", "metadata/00001-5f2f8166.metadata.json"),
        ("Apache Iceberg", "metadata/v2.gz.metadata.json"),
        ("Apache Hudi", ".hoodie/hoodie.properties"),
        ("Apache Paimon", "snapshot/snapshot-1"),
        ("DuckLake", "ducklake-01971a2b-7c3d-7e4f-8a5b-6c7d8e9f0a1b.parquet"),
        ("Lance", "_versions/1.manifest"),
    ],
)
def test_a_table_format_is_refused_by_name_from_above_and_from_inside(tmp_path, name, mark):
    table = tmp_path / "lake" / "sales"
    (table / "data").mkdir(parents=True)
    by_year(table / "data", ".parquet")
    assert_whole(read(table))
    (table / mark).parent.mkdir(exist_ok=True)
    (table / mark).touch()
    for source in (table, table.parent, table / "data", f"{table}/**/*.parquet"):
        with pytest.raises(InputError, match=f"sales is a table of {name}, .*plain Parquet"):
            read(source, ReadOptions(aggregate="sum"))
    by_year(table)
    assert_whole(read(f"{table}/*.csv"))


def test_a_pattern_without_a_match_and_a_name_that_only_looks_like_one(tmp_path):
    with pytest.raises(InputError, match="no file that matches"):
        read(f"{tmp_path}/*.csv")
    SALES.to_csv(tmp_path / "sales [final].csv", index=False)
    assert_whole(read(tmp_path / "sales [final].csv"))


def test_wide_files_with_dates_of_their_own(tmp_path):
    wide = SALES.assign(date=SALES["date"].dt.date).pivot(
        index="item", columns="date", values="sold"
    )
    for part, columns in enumerate((wide.columns[:24], wide.columns[24:])):
        pd.DataFrame(wide[columns]).to_csv(tmp_path / f"{part}.csv")
    assert_whole(read(tmp_path))
