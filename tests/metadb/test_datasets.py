"""A dataset is known by its data, and not by its name alone."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from files import csv_of, query, run
from metadb.datasets import MIN_OVERLAP, Provenance, overlap, sketch_of, store_dataset
from metadb.store import writing
from panels import MONTHLY, seasonal
from seriesdata.panel import Panel
from seriesdata.reading import ReadOptions, read

FROZEN = Path(__file__).parents[1] / "frozen"
DATASETS = (
    "SELECT name, family, own, count(*) FROM datasets JOIN tasks ON dataset = name GROUP BY 1"
)
SALES = seasonal(series=40, length=200)


def sparse(seed):
    sold = np.random.default_rng(seed).poisson(0.05, (200, 100))
    return Panel.from_series(sold, calendar=MONTHLY)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (SALES.split(180, 1)[0], SALES, True),
        (SALES.take(np.arange(3)), SALES, True),
        (SALES.split(30, 1)[0], SALES.tail(170), True),
        (SALES, seasonal(series=40, length=200, seed=1), False),
        (SALES, replace(SALES, values=2 * SALES.values), False),
        (sparse(0), sparse(1), False),
    ],
    ids=["grown", "more series", "rolled on", "other noise", "doubled", "mostly zeros"],
)
def test_sketches_tell_the_same_data_from_other_data(first, second, same):
    assert (overlap(sketch_of(first), sketch_of(second)) >= MIN_OVERLAP) == same


def data_in(folder, seed, length=60):
    folder.mkdir(exist_ok=True)
    panel = seasonal(series=1, length=72, seed=seed).split(72 - length, 1)[0]
    return csv_of(panel, folder / "data.csv")


def build(db, *files):
    return " ".join(run("db", "build", *files, "--models", "naive", "--db", db).stderr.split())


@pytest.mark.slow
def test_files_of_one_name_stay_apart_when_built_resumed_grown_and_merged(tmp_path):
    db, other = tmp_path / "own.sqlite", tmp_path / "other.sqlite"
    a, b = data_in(tmp_path / "a", 0), data_in(tmp_path / "b", 1)
    assert "stored as 'data.csv (2)'" in build(db, a, b)
    assert "Measured 0 runs" in build(db, b, a)
    build(db, data_in(tmp_path / "b", 1, length=66))
    assert query(db, DATASETS) == [
        ("data.csv", "data.csv", 1, 1),
        ("data.csv (2)", "data.csv (2)", 1, 2),
    ]
    build(other, data_in(tmp_path / "c", 2), data_in(tmp_path / "a", 0, length=72))
    for _ in range(2):
        run("db", "merge", other, "--db", db)
    assert [(name, tasks) for name, _, _, tasks in query(db, DATASETS)] == [
        ("data.csv", 2),
        ("data.csv (2)", 2),
        ("data.csv (3)", 1),
    ]


@pytest.mark.slow
def test_an_old_database_knows_its_file_once_that_has_grown_and_no_other(tmp_path):
    db = shutil.copy(FROZEN / "database-3.sqlite", tmp_path / "old.sqlite")
    sales = read(FROZEN / "sales.csv", ReadOptions(known="offer")).panel
    build(db, csv_of(replace(sales, values=9 * sales.values), tmp_path / "sales.csv"))
    lines = (FROZEN / "sales.csv").read_text().replace("2025-01-01,,", "2025-01-01,101,")
    (tmp_path / "sales.csv").write_text(lines)
    build(db, tmp_path / "sales.csv", "--known", "offer")
    assert [(name, tasks) for name, _, _, tasks in query(db, DATASETS)] == [
        ("sales.csv", 5),
        ("sales.csv (2)", 1),
    ]


def test_being_the_users_own_has_nothing_to_do_with_a_licence_or_a_name(tmp_path):
    public, own = Provenance("m5", "m5"), Provenance("m5", "m5", licence="ours", own=True)
    with writing(tmp_path / "db") as store, store.transaction():
        names = [store_dataset(store.db, source, ()) for source in (public, own, public)]
    assert names == ["m5", "m5 (2)", "m5"]
    assert query(tmp_path / "db", "SELECT family, own FROM datasets") == [("m5", 0), ("m5 (2)", 1)]
