"""Kills, full disks and other mishaps: nothing stored is lost, and the message names the cause."""

import io
import os
import shutil
import signal
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import whichcast
from files import COMMAND, csv_of, frame_of, query, run
from metadb.connection import SHIPPED
from metadb.schema import TABLES
from metadb.store import writing
from panels import random_walks, seasonal
from seriesdata import extras

KILLED_AT_A_WRITE = """
import os, signal, sqlite3
connect, writes = sqlite3.connect, [0]
def count(statement):
    writes[0] += statement.lstrip().upper().startswith({statements})
    if writes[0] == {number}:
        os.kill(os.getpid(), signal.SIGKILL)
def traced(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.execute("PRAGMA cache_size = 1")  # so that unfinished work reaches the file
    connection.set_trace_callback(count)
    return connection
sqlite3.connect = traced
"""
KILLED_AT_A_RENAME = """
import os, signal, sys
sys.dont_write_bytecode = True
sys.addaudithook(lambda event, _: event == "os.rename" and os.kill(os.getpid(), signal.SIGKILL))
"""
FULL_DISK = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"
WITHOUT = "import sys; sys.modules.update(dict.fromkeys({}))"


def command_after(preparation, *arguments, **options):
    program = [sys.executable, "-B", "-c", f"{preparation}\n{COMMAND[-1]}", *map(str, arguments)]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    done = subprocess.run(program, text=True, **options)
    assert "Traceback" not in done.stderr
    return done


def contents(db):
    return {table: query(db, f"SELECT * FROM {table}") for table in TABLES}


@pytest.fixture(scope="module")
def sales(tmp_path_factory):
    return csv_of(seasonal(series=40), tmp_path_factory.mktemp("data") / "sales.csv")


@pytest.fixture(scope="module")
def databases(tmp_path_factory, sales):
    folder = tmp_path_factory.mktemp("databases")
    walks = csv_of(random_walks(), folder / "walks.csv")
    for name, data in (("mine", sales), ("other", walks)):
        run("db", "build", data, "--tasks", 3, "--models", "naive,drift", "--db", folder / name)
    run("db", "fit", "--db", folder / "mine")
    return folder / "mine", folder / "other"


@pytest.fixture
def mine(databases, tmp_path):
    return shutil.copy(databases[0], tmp_path / "mine.sqlite")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "statements", "number"),
    [
        ("merge", "INSERT", 2),
        ("merge", "INSERT OR REPLACE", 1),
        ("merge", "COMMIT", 2),
        ("fit", "INSERT", 1),
        ("fit", "COMMIT", 2),
    ],
)
@pytest.mark.posix
def test_a_killed_merge_or_fit_changes_nothing(mine, databases, command, statements, number):
    before = contents(mine)
    arguments = ["db", command, *databases[1:] * (command == "merge"), "--db", mine]
    killing = KILLED_AT_A_WRITE.format(statements=repr(statements), number=number)
    assert command_after(killing, *arguments).returncode == -signal.SIGKILL
    assert "runs" in run("db", "info", "--db", mine).stdout
    assert contents(mine) == before


@pytest.mark.slow
@pytest.mark.parametrize(("statements", "number"), [("CREATE", 4), ("INSERT", 3000), ("COMMIT", 1)])
@pytest.mark.posix
def test_a_database_killed_as_it_begins_is_begun_again(databases, tmp_path, statements, number):
    arguments = ["db", "merge", databases[1], "--extend", "--db", tmp_path / "new.sqlite"]
    killing = KILLED_AT_A_WRITE.format(statements=repr(statements), number=number)
    assert command_after(killing, *arguments).returncode == -signal.SIGKILL
    assert "3 new tasks, 6 runs" in run(*arguments).stderr
    assert query(tmp_path / "new.sqlite", "SELECT count(*) - 3 FROM tasks") == query(
        SHIPPED, "SELECT count(*) FROM tasks"
    )


def test_writers_that_begin_one_database_together_all_write_to_it(tmp_path):
    def write(number):
        with writing(tmp_path / f"{number // 4}.sqlite") as store, store.transaction():
            store.db.table("datasets").insert({"name": str(number)})

    with ThreadPoolExecutor(4) as threads:
        list(threads.map(write, range(40)))
    assert [len(contents(db)["datasets"]) for db in tmp_path.iterdir()] == [4] * 10


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "name"), [("--save", "f.wcast"), ("-o", "f.xlsx"), ("--report", "f.html")]
)
@pytest.mark.posix
def test_a_kill_or_a_full_disk_leaves_the_earlier_file(sales, tmp_path, option, name):
    (tmp_path / name).write_text("earlier")
    arguments = ["forecast", sales, "--model", "naive", option, tmp_path / name]
    full = command_after(FULL_DISK.format(2000), *arguments)
    assert (full.returncode, [*tmp_path.iterdir()]) == (2, [tmp_path / name])
    assert f"Cannot write {tmp_path / name}: File too large" in full.stderr
    assert command_after(KILLED_AT_A_RENAME, *arguments).returncode == -signal.SIGKILL
    assert (tmp_path / name).read_text() == "earlier"


@pytest.mark.slow
@pytest.mark.parametrize("command", ["merge", "build"])
@pytest.mark.posix
def test_a_full_disk_leaves_the_database_whole(mine, databases, sales, command):
    before = contents(mine)
    given = [databases[1]] if command == "merge" else [sales, "--models", "mean"]
    done = command_after(FULL_DISK.format(9000), "db", command, *given, "--db", mine)
    assert (done.returncode, contents(mine)) == (2, before)
    assert "free space" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize("unbuffered", ["", "1"])
@pytest.mark.posix
def test_a_full_disk_under_standard_output_is_named(sales, tmp_path, monkeypatch, unbuffered):
    monkeypatch.setenv("PYTHONUNBUFFERED", unbuffered)
    with (tmp_path / "out.csv").open("w") as out:
        arguments = ["forecast", sales, "--model", "naive"]
        done = command_after(FULL_DISK.format(2000), *arguments, stdout=out)
    assert done.returncode == 1
    assert done.stderr.endswith("the output: File too large. Check the disk and its permissions.\n")


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [["recommend"], ["recommend", "--format", "json"], ["forecast", "--model", "naive"]],
)
def test_a_closed_pipe_ends_the_command_quietly(sales, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as closed:
        done = command_after("", *arguments, sales, stdout=closed)
    assert [line for line in done.stderr.splitlines() if not line.startswith("Note")] == []


@pytest.mark.posix
def test_a_file_is_replaced_through_its_link_and_keeps_its_permissions(sales, tmp_path):
    real, link, pipe = (tmp_path / f"{name}.csv" for name in ("real", "link", "pipe"))
    real.touch(0o600)
    link.symlink_to(real)
    run("forecast", sales, "--model", "naive", "-o", link)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert len(pd.read_csv(real)) == 480
    os.mkfifo(pipe)
    assert "ordinary file" in run("forecast", sales, "--model", "naive", "-o", pipe, code=2).stderr


@pytest.mark.slow
def test_nothing_is_written_to_the_install_or_the_home_folder(sales, tmp_path):
    def installed():
        root = Path(whichcast.__file__).parents[1]
        packages = ("whichcast", "recommender", "metadb", "featurizers", "trainers", "seriesdata")
        files = (path for package in packages for path in (root / package).rglob("*.*"))
        return {path: path.stat().st_mtime for path in files if ".pyc" not in path.name}

    before = installed()
    # Even root can make nothing inside a file.
    homeless = {**os.environ, "HOME": str(sales), "XDG_CACHE_HOME": str(sales)}
    for arguments in (
        ["recommend", "--report", tmp_path / "page.html"],
        ["backtest", "--models", "theta,lightgbm,finetuned", "--windows", 1],
    ):
        done = command_after("", *arguments, sales, env=homeless)
        assert done.returncode == 0
        assert "failed" not in done.stdout
    assert installed() == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("extra", "arguments"),
    [
        ("stats", ["forecast", "--model", "ets"]),
        ("deep", ["forecast", "--model", "mlp"]),
        ("deep", ["tune"]),
        ("prophet", ["db", "build", "--models", "prophet"]),
        ("build", ["recommend", "--features", "full"]),
        ("cluster", ["backtest", "--models", "naive", "--scheduler", "nowhere"]),
    ],
)
def test_a_missing_extra_is_named(sales, tmp_path, extra, arguments):
    done = command_after(WITHOUT.format(extras.MODULES[extra]), *arguments, sales, cwd=tmp_path)
    assert (done.returncode, [*tmp_path.iterdir()]) == (2, [])
    assert f"pip install '.[{extra}]'" in done.stderr


@pytest.mark.slow
def test_the_core_alone_forecasts_and_says_what_it_skipped(sales):
    without = WITHOUT.format([module for modules in extras.MODULES.values() for module in modules])
    done = command_after(without, "forecast", sales, "--budget", 600)
    assert (done.returncode, len(done.stdout.splitlines())) == (0, 481)
    assert "which should do well here: pip install" in done.stderr


def test_a_warning_filter_that_a_library_leaves_behind_is_taken_away():
    class Leaky(io.StringIO):
        def read(self, *size):
            warnings.filterwarnings("ignore", "left behind")
            return super().read(*size)

    text = frame_of(seasonal(series=2, length=40)).to_csv(index=False)
    forecaster, recommend = whichcast.Forecaster(3, model="naive"), whichcast.recommend
    before = list(warnings.filters)  # after the imports, which add their own
    forecaster.fit(Leaky(text)).predict(Leaky(text))
    recommend(Leaky(text))
    assert warnings.filters == before


@pytest.mark.slow
def test_threads_get_the_answers_of_one_and_leave_no_global_state():
    import torch

    def state():
        seeds = np.random.get_state()[1].tolist(), torch.get_rng_state().tolist()  # noqa: NPY002
        return seeds, torch.get_num_threads(), torch.is_grad_enabled(), list(warnings.filters)

    def forecast(model):
        return whichcast.Forecaster(6, model=model).fit(frame).predict()

    frame, models = frame_of(seasonal(series=4, length=60)), ["mlp", "linear", "theta", "lightgbm"]
    alone, before = [forecast(model) for model in models], state()
    with ThreadPoolExecutor(8) as threads:
        together = list(threads.map(forecast, models * 2))
    for one, other in zip(alone * 2, together, strict=True):
        pd.testing.assert_frame_equal(one, other)
    assert state() == before
