"""Files that users name are stored under exactly that name."""

import sys
from pathlib import Path

import pytest

import whichcast
from files import csv_of, run, run_json
from panels import seasonal

NAMES = ["a#1 100%25 {x} é&y=1", *(["what?", "file:x", ":memory:"] * (sys.platform != "win32"))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "odd #%41").mkdir()
    monkeypatch.chdir(tmp_path / "odd #%41")
    return Path.cwd()


@pytest.mark.parametrize("name", NAMES)
def test_a_database_of_any_name_is_written_and_read(name, folder):
    frozen = Path(__file__).with_name("frozen") / "database-1.sqlite"
    run("db", "merge", frozen, "--db", name)
    assert run_json("db", "info", "--db", name)["runs"] == 12
    assert [path.name for path in folder.iterdir()] == [name]


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_study_of_any_name_is_resumed(name, folder):
    from trainers.search.study import opened

    for trials in (0, 1):
        with opened(Path(name), {}, seed=0) as study:
            assert len(study.record.trials) == trials
            study.record.tell(study.ask("network"), 1.0)
    assert [path.name for path in folder.iterdir()] == [name]
    assert list(folder.parent.iterdir()) == [folder]


@pytest.mark.slow
def test_workers_start_with_a_path_object_in_sys_path(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, tmp_path])
    results = whichcast.backtest(csv_of(seasonal(2), tmp_path / "a.csv"), models="naive")
    assert list(results.to_frame()["status"]) == ["ok"]
