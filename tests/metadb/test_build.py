"""Building with the real trainers, through the command."""

import io
import json
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import whichcast
from faulty import FailsAbove, entry, wait_until
from files import csv_of, frame_of, query, refusal, run, run_json
from metadb.connection import SHIPPED
from panels import MONTHLY, random_walks, seasonal
from seriesdata import corpus
from seriesdata.panel import Panel
from trainers.catalogue import plugins
from trainers.scoring.metrics import errors_of

BASELINES = "naive,seasonal-naive,drift,mean"
# Importing tsfresh would take most of each process's time.
WITHOUT_TSFRESH = "import sys; sys.modules['tsfresh'] = None"
COMMAND = [sys.executable, "-c", f"{WITHOUT_TSFRESH}; from recommender.cli import main; main()"]

pytestmark = pytest.mark.slow


def files_in(folder, each):
    return [
        csv_of(make(series=3, length=72, seed=seed), folder / f"{make.__name__}{seed}.csv")
        for make in (seasonal, random_walks)
        for seed in range(each)
    ]


def count(db, table="runs"):
    begun = db.exists() and query(db, "SELECT 1 FROM sqlite_master")
    return query(db, f"SELECT count(*) FROM {table}")[0][0] if begun else 0


def test_a_killed_build_resumes_and_its_advice_follows_the_data(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "tsfresh", None)
    db = tmp_path / "own.sqlite"
    models = f"{BASELINES},linear"
    build = ["db", "build", *files_in(tmp_path, 6), "--db", db, "--models", models]
    with subprocess.Popen([*COMMAND, *build]) as process:
        try:
            wait_until(lambda: count(db) >= 3)
        finally:
            process.kill()
    before = query(db, "SELECT * FROM runs")
    assert len(before) < 60

    assert f"Measured {60 - len(before)} runs, of which 0 failed" in run(*build).stderr
    assert set(before) <= set(query(db, "SELECT * FROM runs"))
    assert (count(db), count(db, "tasks")) == (60, 12)
    assert "db fit" in refusal("recommend", tmp_path / "seasonal0.csv", "--db", db)

    run("db", "fit", "--db", db)

    def order(make):
        advice = whichcast.recommend(frame_of(make(series=3, length=72, seed=99)), db=db)
        return [item.model for item in advice]

    cyclic, wandering = order(seasonal), order(random_walks)
    assert cyclic.index("seasonal-naive") < 2 <= cyclic.index("naive")
    assert wandering.index("naive") < wandering.index("seasonal-naive")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("built")
    arguments = ["db", "build", *files_in(folder, 1), "--models", BASELINES]
    run(*arguments, "--db", folder / "built.sqlite", "--keep-forecasts")
    return folder / "built.sqlite", arguments


@pytest.fixture
def db(built, tmp_path):
    return shutil.copy(built[0], tmp_path / "copy.sqlite")


def test_the_view_holds_each_runs_index(db):
    rows = query(
        db, "SELECT task, runs.mase, indices.mase FROM runs JOIN indices USING (task, model)"
    )
    assert len(rows) == 8
    for task, value, index in rows:
        assert index == pytest.approx(min(v for t, v, _ in rows if t == task) / value)
    assert query(db, "SELECT DISTINCT fit_seconds FROM indices") == [(1.0,)]  # all under the floor


def test_a_build_stores_each_tasks_pairs_and_each_models_memory_at_one_size(db):
    assert [len(json.loads(names)) for (names,) in query(db, "SELECT models FROM pairs")] == [4, 4]
    measured = query(db, "SELECT model, memory_bytes FROM runs WHERE memory_bytes")
    assert sorted(name for name, _ in measured) == sorted(BASELINES.split(","))
    assert all(100e6 < size < 320e6 for _, size in measured)  # and not the test process's


def test_kept_forecasts_give_the_recorded_errors(built):
    kept = "SELECT task, model, quantiles, actual, scale FROM forecasts JOIN truths USING (task)"
    losses = {}
    for task, model, *blobs in query(built[0].with_name("built.forecasts.sqlite"), kept):
        quantiles, actual, scale = (np.load(io.BytesIO(blob)) for blob in blobs)
        losses[task, model] = errors_of(actual, quantiles, actual, scale)["sql"]
    recorded = query(built[0], "SELECT fingerprint, model, sql FROM runs JOIN tasks ON id = task")
    assert losses == {(task, model): loss for task, model, loss in recorded}


def test_stale_runs_are_measured_again_and_failed_ones_on_request(built, db):
    query(db, "UPDATE runs SET revision = 0 WHERE model = 'drift'")
    query(db, "UPDATE runs SET status = 'timeout' WHERE model = 'mean' AND task = 1")
    assert run_json("db", "info", "--db", db)["stale_runs"] == 2
    assert "Measured 2 runs" in run(*built[1], "--db", db).stderr
    assert "Measured 1 run," in run(*built[1], "--db", db, "--retry").stderr
    summary = run_json("db", "info", "--db", db)
    assert (summary["runs"], summary["stale_runs"], summary["failed_runs"]) == (8, 0, 0)


def test_a_runs_share_of_fallbacks_is_stored_and_shown(tmp_path, monkeypatch):
    monkeypatch.setattr(plugins, "_registered", {})
    for name, limit in (("sometimes", 250), ("mostly", 50)):
        plugins._registered[name] = entry(FailsAbove, name, settings={"limit": limit})
    walks = np.random.default_rng(0).normal(size=(4, 60)) + np.array([[0], [100], [200], [300]])
    sales = csv_of(Panel.from_series(walks, calendar=MONTHLY), tmp_path / "sales.csv")
    db = tmp_path / "own.sqlite"
    said = run("db", "build", sales, "--models", "sometimes,mostly,drift", "--db", db).stderr
    assert "sometimes on sales.csv: 25% of its forecasts fell back" in " ".join(said.split())
    assert query(db, "SELECT model, status, fallback_share FROM runs ORDER BY 3") == [
        ("drift", "ok", 0),
        ("sometimes", "ok", 0.25),
        ("mostly", "failed", 0.75),
    ]
    summary = run_json("db", "info", "--db", db)
    assert (summary["runs_with_fallbacks"], summary["failed_runs"]) == (1, 1)


def test_merging_adds_what_is_new_once_and_keeps_successes(built, db, tmp_path):
    other = tmp_path / "other.sqlite"
    files = [csv_of(seasonal(seed=7), tmp_path / "new.csv"), built[1][2]]
    run("db", "build", *files, "--models", "naive,npts", "--db", other)
    query(other, "UPDATE runs SET status = 'crashed' WHERE model = 'naive' AND task = 2")
    assert "1 new task, 3 runs" in run("db", "merge", other, "--db", db).stderr
    assert "0 new tasks, 0 runs" in run("db", "merge", other, "--db", db).stderr
    sql = (
        "SELECT dataset, status, mase FROM runs JOIN tasks ON id = task WHERE model = ? ORDER BY 1"
    )
    assert query(db, sql, "npts") == query(other, sql, "npts")
    assert {status for _, status, _ in query(db, sql, "naive")} == {"ok"}
    assert query(db, "PRAGMA foreign_key_check") == []


def test_two_builds_at_once_record_each_run_once(built, tmp_path):
    command = [*COMMAND, *built[1], "--db", tmp_path / "both.sqlite"]
    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(subprocess.call, [command, command])) == [0, 0]
    assert (count(tmp_path / "both.sqlite"), count(tmp_path / "both.sqlite", "tasks")) == (8, 2)


def test_a_cluster_that_loses_a_worker_loses_no_run(built, tmp_path):
    from distributed import LocalCluster

    db = tmp_path / "cluster.sqlite"
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        arguments = [
            *built[1],
            "--tasks",
            "5",
            "--db",
            db,
            "--scheduler",
            cluster.scheduler_address,
        ]
        with subprocess.Popen([*COMMAND, *arguments]) as process:
            doomed = cluster.workers[0]
            wait_until(lambda: cluster.scheduler.workers[doomed.worker_address].processing)
            doomed.process.process._process.kill()
            assert process.wait(300) == 0
    assert count(db) == 4 * count(db, "tasks") == 40
    assert query(db, "SELECT DISTINCT status FROM runs") == [("ok",)]
    sql = "SELECT sql FROM runs JOIN tasks ON id = task WHERE variant = 0 ORDER BY dataset, model"
    np.testing.assert_allclose(query(db, sql), query(built[0], sql))


def test_a_model_joins_the_shipped_tasks_without_the_folds_weights(tmp_path, monkeypatch):
    monkeypatch.setenv("WHICHCAST_CACHE", str(tmp_path))
    monkeypatch.setattr(corpus, "datasets", lambda: [corpus.dataset("m1_yearly")])
    db = tmp_path / "mine.sqlite"
    shipped = query(SHIPPED, "SELECT variant FROM tasks WHERE dataset = 'm1_yearly' ORDER BY 1")
    run("db", "build", "--models", "drift", "--tasks", len(shipped), "--db", db)
    sql = "SELECT variant FROM runs JOIN tasks ON id = task WHERE protocol = 2 AND model = 'drift'"
    assert sorted(query(db, f"{sql} AND dataset = 'm1_yearly'")) == shipped
    assert count(db, "tasks") == count(SHIPPED, "tasks")
    for more in (["--models", "pretrained"], ["--models", "naive", "--tasks", len(shipped) + 1]):
        said = refusal("db", "build", "--datasets", "m1_yearly", *more, "--db", db)
        assert "scripts/pretrain --folds" in said


def test_a_small_database_can_be_evaluated_and_explained(built, db, tmp_path, monkeypatch):
    assert "3 families or more" in refusal("db", "evaluate", "--db", db)
    run("db", "build", *files_in(tmp_path, 2), "--models", BASELINES, "--db", db)
    monkeypatch.setenv("COLUMNS", "80")
    shown = run("db", "evaluate", "--db", db).stdout
    assert "fixed ranking" in shown
    assert "…" not in shown
    importance = run_json("db", "explain", "--objective", "predict_seconds", "--model", "ets")
    assert next(iter(importance["importance"])) in ("series", "rows")
    assert importance["importance"]["skew"] == pytest.approx(0, abs=1e-9)


def test_a_shipped_task_with_a_typo_needs_no_new_features(tmp_path, monkeypatch):
    """Those would need the folds' weights. The old runs scored the typo, so they stay apart."""
    monkeypatch.setenv("WHICHCAST_CACHE", str(tmp_path))
    db = tmp_path / "mine.sqlite"
    build = ["db", "build", "--datasets", "m3_yearly", "--models", "drift", "--extend"]
    assert "199.6 in 'N0111'" in " ".join(run(*build, "--db", db).stderr.split())
    sql = """SELECT count(*), sum(value) FROM features JOIN tasks ON id = task
        WHERE dataset = 'm3_yearly' AND variant = 0 AND name LIKE '%landmark%' GROUP BY task"""
    old, new = query(db, sql)
    assert old == pytest.approx(new)
