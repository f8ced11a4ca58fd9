"""Panels as files, and the command as users run it."""

import json
import sqlite3
import sys
from contextlib import closing

import pandas as pd
from click.testing import CliRunner

from recommender.cli import main

COMMAND = [sys.executable, "-c", "from recommender.cli import main; main()"]


def frame_of(panel):
    times = panel.calendar.times(panel.starts[panel.owners] + panel.ages)
    return pd.DataFrame(
        {"item": "s" + panel.ids[panel.owners], "date": times, "sold": panel.values}
    )


def csv_of(panel, path):
    frame_of(panel).to_csv(path, index=False)
    return path


def run(*arguments, code=0):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def run_json(*arguments):
    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return json.loads(run(*arguments, "--format", "json").stdout, parse_constant=refuse)


def refusal(*arguments):
    result = run(*arguments, code=2)
    assert result.stdout == ""
    return " ".join(result.stderr.split())


def query(db, sql, *parameters):
    with closing(sqlite3.connect(db, timeout=30)) as connection, connection:
        return connection.execute(sql, parameters).fetchall()
