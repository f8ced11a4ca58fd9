"""Rows from a database: SQLite, DuckDB, and a PostgreSQL server that the tests start."""

import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from files import frame_of
from panels import seasonal
from seriesdata.reading import read
from whichcast import Forecaster, InputError, recommend

SALES = frame_of(seasonal(series=3, length=48)).round({"sold": 2})
QUERY = "SELECT item, day, sold FROM sales WHERE item LIKE 's%' AND item != ':x'"


def programs():
    installed = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = shutil.which("initdb") or next(iter(installed), None)
    return found and Path(found).resolve().parent


@pytest.fixture(scope="module")
def server():
    """It listens only on a socket in its own folder."""
    psycopg = pytest.importorskip("psycopg")
    if not programs() or os.name != "posix":
        pytest.skip("there is no PostgreSQL server to start")
    user = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, **user)

        def call(program, *arguments):
            command = [programs() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL, **user)

        call("initdb", "--auth=trust", "--username=tester", "--no-sync", "--locale=C", "-E", "UTF8")
        call("pg_ctl", "start", "--wait", "-o", f"-k {folder} -c listen_addresses= -p 5432")
        try:
            settings = {"host": folder, "port": 5432, "user": "tester", "dbname": "postgres"}
            with psycopg.connect(**settings) as connection, connection.cursor() as cursor:
                cursor.execute("CREATE TABLE sales (item text, day date, sold numeric(8, 2))")
                cursor.executemany(
                    "INSERT INTO sales VALUES (%s, %s, %s)", SALES.to_numpy().tolist()
                )
            yield lambda **more: psycopg.connect(**settings, **more)
        finally:
            call("pg_ctl", "stop", "--mode=immediate")


def assert_whole(source):
    panel = read(source).panel
    assert (panel.ids.tolist(), panel.calendar.freq) == (["s0", "s1", "s2"], "MS")
    assert_allclose(panel.values, SALES["sold"])


def test_sqlite(monkeypatch):
    monkeypatch.setattr("seriesdata.reading.formats.queries.ROWS_AT_ONCE", 10)
    with closing(sqlite3.connect(":memory:")) as connection:
        SALES.rename(columns={"date": "day"}).to_sql("sales", connection)
        assert_whole((QUERY, connection))
        assert_whole(connection.execute(QUERY))
        mixed = """SELECT day, iif(rowid <= 10, NULL, iif(rowid <= 20, 7, sold)) AS sold
            FROM sales LIMIT 48"""
        assert_allclose(
            read((mixed, connection)).panel.values, [7] * 10 + list(SALES["sold"][20:48])
        )


@pytest.mark.parametrize(
    "setup",
    [
        "CREATE SCHEMA prod; USE prod; CREATE TABLE sales AS FROM fresh",
        "CREATE TEMPORARY TABLE sales AS FROM fresh",
        "BEGIN; CREATE OR REPLACE TABLE sales AS FROM fresh",
    ],
)
def test_duckdb_is_asked_in_the_caller_s_own_session(setup):
    duckdb = pytest.importorskip("duckdb")
    with duckdb.connect() as connection:
        connection.register("fresh", SALES.rename(columns={"date": "day"}))
        connection.execute("CREATE TABLE sales AS SELECT item, day, 2 * sold AS sold FROM fresh")
        connection.execute(setup)
        assert_whole((QUERY, connection))
        assert_whole(connection.execute(QUERY))
        relation = connection.sql(QUERY)
        assert_whole(relation)
        assert_whole(relation)  # as when advice is followed by a forecast


@pytest.mark.slow
@pytest.mark.parametrize("driver", ["psycopg", "psycopg2"])
def test_a_named_cursor_is_read_in_batches(server, monkeypatch, driver):
    monkeypatch.setattr("seriesdata.reading.formats.queries.ROWS_AT_ONCE", 50)
    with server() as known:
        address = known.info.dsn
    with closing(pytest.importorskip(driver).connect(address)) as connection:
        with connection.cursor("executed") as cursor:
            cursor.execute(QUERY)
            assert_whole(cursor)
        with connection.cursor("fresh") as cursor:
            assert_whole((QUERY, cursor))
        with connection.cursor("ended") as cursor:
            cursor.execute(QUERY)
            connection.commit()
            with pytest.raises(InputError, match=r"The query failed .*cursor"):
                read(cursor)
            connection.close()


@pytest.mark.slow
def test_a_driver_an_engine_a_connection_and_a_session(server):
    import sqlalchemy
    from psycopg.rows import dict_row
    from sqlalchemy.orm import Session

    engine = sqlalchemy.create_engine("postgresql+psycopg://", creator=server)
    table = sqlalchemy.Table("sales", sqlalchemy.MetaData(), autoload_with=engine)
    with (
        server() as plain,
        server(row_factory=dict_row) as keyed,
        engine.connect() as connection,
        Session(engine) as session,
    ):
        for one in (plain, keyed, engine, connection, session):
            assert_whole((QUERY, one))
        assert_whole((table.select(), engine))
        assert_whole(connection.execute(table.select()))
        assert_whole(plain.execute("SELECT * FROM sales WHERE sold > %s", [0]))
        assert not plain.closed
    assert engine.pool.checkedout() == 0
    engine.dispose()


def test_zoned_times_across_a_clock_change_and_uuids(server):
    query = """SELECT md5(n::text)::uuid AS id, at, extract(epoch FROM at) % 1000 AS load
        FROM generate_series(1, 2) AS n,
        generate_series(timestamptz '2024-03-30', '2024-04-02', '1 hour') AS at"""
    with server(options="-c timezone=Europe/Berlin") as connection:
        forecast = Forecaster(2, model="naive").fit((query, connection)).predict()
    assert forecast["at"][0] == pd.Timestamp("2024-04-02 01:00", tz="Europe/Berlin")
    assert forecast["id"].str[:8].unique().tolist() == ["c4ca4238", "c81e728d"]


def test_a_nightly_job_reads_its_history_its_plan_and_its_new_rows(server):
    rows = "SELECT *, extract(day FROM day + 40) > 10 AS offer FROM sales"
    with server() as connection:
        assert recommend((QUERY, connection)).dataset["series"] == 3
        forecaster = Forecaster(2, model="linear", known="offer")
        plan = f"SELECT item, day, offer FROM ({rows}) AS plan"
        forecaster.fit(
            (f"{rows} WHERE day < '1973-06-01'", connection), future=connection.execute(plan)
        )
        new = (f"{rows} WHERE day = '1973-06-01'", connection)
        assert (
            str(forecaster.update(new, future=(plan, connection))["day"][0].date()) == "1973-07-01"
        )


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT * FROM nowhere", 'The query failed .*"nowhere" does not exist'),
        ("SELECT * FROM sales WHERE false", "no rows"),
        ("SET timezone = 'UTC'", "gives no table"),
    ],
)
def test_a_bad_query_is_refused_with_its_cause(server, query, cause):
    with closing(server()) as connection, pytest.raises(InputError, match=cause):
        read((query, connection))
