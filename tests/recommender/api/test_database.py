"""`Database`: what it builds from, and where it may stand."""

import io
import re
import shutil
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from math import nan
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import whichcast
from databases import database_of
from files import query, refusal, run
from in_process import InProcess
from recommender.api.datasets import read_datasets
from trainers.catalogue import plugins

DOCS = Path(whichcast.__file__).parents[1] / "docs"
MONTHS = pd.date_range("2020-01-01", periods=48, freq="MS")
A, B = (pd.DataFrame({"month": MONTHS, "sold": np.arange(48.0) % n + 10}) for n in (12, 7))
MODELS = ["naive", "drift"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "tsfresh", None)
    monkeypatch.setattr("trainers.execution.pool.open_pool", lambda *_: InProcess())
    monkeypatch.setattr(plugins, "_registered", {})
    A.to_csv("a.csv", index=False)
    B.to_csv("b.csv", index=False)


def read(data, **shared):
    return [(reading.name, reading.horizon) for reading in read_datasets(data, shared)]


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ("a.csv", [("a.csv", 5)]),
        (A, [("data", 5)]),
        (list(range(30)), [("data", 5)]),
        ([np.arange(30.0), np.ones(30)], [("data", 5)]),
        (A.to_dict("records"), [("data", 5)]),
        (["a.csv", Path("b.csv"), B], [("a.csv", 5), ("b.csv", 5), ("data", 5)]),
        (("a.csv", "b.csv"), [("a.csv", 5), ("b.csv", 5)]),
        (pd.concat([A, B], keys=["x", "y"]).groupby(level=0), [("x", 5), ("y", 5)]),
        ({"x": A, "data": "b.csv"}, [("x", 5), ("data", 5)]),
        ({"data": "a.csv", "y": "b.csv"}, [("data", 5), ("y", 5)]),
        ({"data": A, "name": "x", "horizon": 2}, [("x", 2)]),
        ({"x": {"data": A, "horizon": 2}, "y": {"path": "b.csv"}}, [("x", 2), ("y", 5)]),
        ({"x": (A, {"horizon": 2}), 7: B.set_index("month")["sold"]}, [("x", 2), ("7", 5)]),
        ([{"file": "a.csv", "horizon": 2}, ("b.csv", {"name": "y"})], [("a.csv", 2), ("y", 5)]),
    ],
)
def test_datasets_come_in_many_forms_with_names_and_options_of_their_own(data, expected):
    assert read(data, horizon=5) == expected


def test_queries_open_files_and_a_folders_files_are_datasets():
    with closing(sqlite3.connect(":memory:")) as connection:
        A.to_sql("sales", connection, index=False)
        asked = ("SELECT * FROM sales", connection)
        assert read(asked) == [("data", 12)]
        assert read({"x": asked, "y": {"data": asked, "horizon": 2}}) == [("x", 12), ("y", 2)]
        assert len(read([asked, io.StringIO(B.to_csv(index=False))])) == 2
    assert sorted(read(Path().glob("*.csv"))) == [("a.csv", 12), ("b.csv", 12)]


@pytest.mark.parametrize(
    "text",
    [
        '[[datasets]]\nfile = "../a.csv"\n[[datasets]]\nname = "y"\nfile = "../b.csv"\nhorizon = 2',
        '["a.csv"]\nfile = "../a.csv"\n'
        '[y]\npath = "../b.csv"\nhorizon = 2\ntime-format = "%Y-%m-%d"',
        'datasets = ["../a.csv", {name = "y", file = "../b.csv", horizon = 2}]',
        '[datasets]\n"a.csv" = "../a.csv"\n[datasets.y]\nfile = "../b.csv"\nhorizon = 2',
    ],
)
def test_a_toml_file_lists_datasets_beside_itself(text):
    listing = Path("lists/all.toml")
    listing.parent.mkdir()
    listing.write_text(f"horizon = 3\n{text}", encoding="utf-8-sig", newline="\r\n")
    assert read(listing) == [("a.csv", 3), ("y", 2)]
    assert read([listing, "b.csv"], horizon=4) == [("a.csv", 4), ("y", 2), ("b.csv", 4)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[x]\nfile = "a.csv"\nhorizn = 3', "Did you mean 'horizon'?"),
        ('models = "ets"\n[x]\nfile = "a.csv"', "Give it as --models"),
        ('[x]\nfile = "a.csv"\nhorizon = "soon"', "x: The horizon is 'soon'"),
        ('[x]\nfile = "a.csv"\n[y]\nfile = "c.csv"', "y: There is no file c.csv"),
        ('[x]\nfile = "a.csv"\nname = "y"\n[y]\nfile = "b.csv"', "Two datasets are named 'y'"),
        ("[x]\nhorizon = 3", "names no file"),
        ('[[files]]\nfile = "a.csv"', "Begin each dataset with [[datasets]]"),
        ("", "must list datasets"),
        ("[x]\nfile = a.csv", "line 2"),
    ],
)
def test_a_faulty_list_is_refused_before_a_database_is_made(text, said):
    Path("all.toml").write_text(text, encoding="utf-8")
    assert said in refusal("db", "build", "all.toml")
    assert not Path("whichcast.sqlite").exists()


@pytest.mark.parametrize(
    ("data", "options", "said"),
    [
        ([], {}, "No dataset is given"),  # which must not mean the whole corpus
        (None, {"horizon": 3}, "horizon= says how to read your own data"),
        ({"x": {"horizon": 3}}, {}, "x has options but no data"),
        (A, {"model": "ets"}, "Did you mean 'models'?"),
        (A, {"models": "auto"}, "auto is no single model"),
    ],
)
def test_a_faulty_call_is_refused_in_the_librarys_words(data, options, said):
    with pytest.raises(whichcast.InputError, match=re.escape(said)):
        whichcast.Database("mine.sqlite").build(data, **options)


@pytest.mark.slow
def test_an_interrupted_build_keeps_its_runs_and_resumes(monkeypatch, capsys):
    class Interrupted(InProcess):
        def runs_of(self, job):
            if len(self.jobs) > 1:
                raise KeyboardInterrupt
            return super().runs_of(job)

    db, data = whichcast.Database("mine.sqlite"), {"x": A, "y": {"data": B, "horizon": 2}}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("trainers.execution.pool.open_pool", lambda *_: Interrupted())
        db.build(data, models=MODELS, progress=False)
    before = db.runs()
    assert (list(before["dataset"]), capsys.readouterr().err) == (["x", "x"], "")
    after = db.build(data, models=MODELS).runs()
    pd.testing.assert_frame_equal(after[:2], before)
    assert list(after["horizon"]) == [12, 12, 2, 2]
    assert "4 of 4 runs done (y)" in capsys.readouterr().err
    assert any(note.startswith("x: The horizon is 12") for note in db.notes)
    Path("y.toml").write_text('[y]\nfile = "b.csv"\nhorizon = 2', encoding="utf-8")
    assert "Measured 0 runs" in run("db", "build", "y.toml", "--models=drift", "--db", db).stderr


@pytest.mark.slow
def test_builds_at_once_leave_a_whole_file_with_the_runs_of_both():
    def build(models):
        whichcast.Database("both.sqlite").build([A, B], models=models, progress=False)

    with ThreadPoolExecutor(2) as threads:
        list(threads.map(build, [MODELS, ["drift", "mean"]]))
    assert query("both.sqlite", "PRAGMA integrity_check") == [("ok",)]
    counts = whichcast.Database("both.sqlite").runs()["dataset"].value_counts()
    assert counts.to_dict() == {"data": 3, "data (2)": 3}


@pytest.mark.slow
def test_it_stands_where_a_path_does_and_knows_of_runs_added_during_a_fit(monkeypatch):
    from sklearn.linear_model import Ridge

    from recommender.metalearning import fitting

    db = whichcast.Database("mine.sqlite").build(A, models=["naive", Ridge()], progress=False)
    assert len(db.compare(models=[Ridge()]).results) == 1

    def fit_while_recording(measured, fit_all=fitting.fit_all):
        whichcast.backtest(B, models="naive", record=db)
        return fit_all(measured)

    monkeypatch.setattr(fitting, "fit_all", fit_while_recording)
    assert (db.fit().info()["runs"], db.info()["changed_since_fit"]) == (3, True)
    assert {item.model for item in whichcast.recommend(A, db=db)} <= set(db.runs()["model"])


def test_runs_have_their_indices_and_merge_once():
    first = database_of(Path("first.sqlite"), {"ets": [2.0, nan], "naive": [8.0, nan]})
    db = whichcast.Database("all.sqlite").merge([first], whichcast.Database(first))
    runs = db.runs().fillna({"mase_index": 0, "reason": ""})
    assert runs[["dataset", "model", "mase_index", "reason"]].to_numpy().tolist() == [
        ["set0", "ets", 1.0, ""],
        ["set0", "naive", 0.25, ""],
        ["set1", "ets", 0, "it broke"],
        ["set1", "naive", 0, "it broke"],
    ]
    failed = whichcast.Database(database_of(Path("failed.sqlite"), {"ets": [nan]}))
    assert list(failed.runs()["reason"]) == ["it broke"]
    with pytest.raises(whichcast.InputError, match="read-only"):
        whichcast.Database().merge(first)


@pytest.mark.slow
def test_the_how_to_leads_from_three_files_to_an_exported_forecast():
    shutil.copytree(DOCS / "examples", ".", dirs_exist_ok=True)
    page = (DOCS / "how-to/build-a-database.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"^```(python|toml)\n(.*?)^```", page, re.DOTALL | re.MULTILINE))
    assert len(blocks["python"].splitlines()) < 30
    names = {}
    exec(blocks["python"], names)
    [ridge] = (row for row in names["comparison"].results if row["model"] == "my-ridge")
    assert (ridge["compared"], ridge["wins"]) == (3, 3)
    assert len(pd.read_csv("chosen/forecast.csv")) == 3 * 12
    Path("datasets.toml").write_text(blocks["toml"], encoding="utf-8")
    assert read("datasets.toml") == [("sales.csv", 6), ("stores", 6)]
