"""No output of a command is one of its inputs, or another of its outputs."""

import os
import subprocess
from pathlib import Path

import pytest

from files import COMMAND, csv_of, frame_of, refusal, run
from panels import seasonal

FORECAST = "forecast sales.csv --model naive"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("days/sub", "parts", "empty"):
        Path(name).mkdir(parents=True)
    panel = seasonal(series=2)
    for name in ("sales.csv", "plan.csv", "days/a.csv"):
        csv_of(panel, tmp_path / name)
    frame_of(panel).to_parquet("parts/part-00000.parquet")
    os.link("sales.csv", "hard.csv")


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def assert_refused(command):
    before = contents()
    assert "would write over or into" in refusal(*command.split())
    assert contents() == before


@pytest.mark.parametrize(
    "command",
    [
        f"{FORECAST} -o sales.csv",
        f"{FORECAST} -o days/../sales.csv",
        f"{FORECAST} -o hard.csv",
        f"{FORECAST} --save sales.csv",
        f"{FORECAST} --report sales.csv",
        f"{FORECAST} --future plan.csv -o plan.csv",
        f"{FORECAST} -o new.csv --save new.csv",
        f"{FORECAST} --report new.csv -o ./new.csv",
        f"{FORECAST} --db plan.csv --save plan.csv",
        "forecast sales.csv --load plan.csv --save plan.csv",
        "forecast days -o days/a.csv",
        "forecast days -o days/sub/new.csv",
        "forecast days/*.csv -o days/new.csv",
        "forecast days/**/*.csv -o days/sub/new.csv",
        "forecast parts -o parts",
        "forecast parts -o parts/forecast",
        "forecast parts/part-00000.parquet -o parts",
        "forecast parts -o empty --save empty/model.wcast",
        "recommend sales.csv --report sales.csv",
        "backtest sales.csv -o sales.csv",
        "backtest sales.csv --record sales.csv",
        "backtest sales.csv --record new.csv -o new.csv",
        "tune sales.csv --study sales.csv",
        "tune sales.csv --study new --save new",
        "db build plan.csv sales.csv --db sales.csv",
        "db merge plan.csv --db plan.csv",
        "db explain --db plan.csv --report plan.csv",
    ],
)
def test_a_clash_is_refused_and_nothing_changes(command):
    assert_refused(command)


@pytest.mark.posix
@pytest.mark.parametrize(
    "command",
    [
        f"{FORECAST} -o link.csv",
        "forecast link.csv -o sales.csv",
        "forecast days -o linked/new.csv",
        "forecast empty -o sales.csv",
        f"{FORECAST} -o days/new.csv --save linked/new.csv",
    ],
)
def test_a_clash_through_a_link_is_refused(command):
    Path("link.csv").symlink_to("sales.csv")
    Path("linked").symlink_to("days")
    Path("empty/sales.csv").symlink_to("../sales.csv")
    assert_refused(command)


@pytest.mark.slow
@pytest.mark.posix
def test_the_file_on_standard_input_is_an_input_too():
    before = contents()
    with Path("sales.csv").open() as file:
        arguments = ["forecast", "-", "-o", "sales.csv"]
        ended = subprocess.run([*COMMAND, *arguments], stdin=file, capture_output=True, text=True)
    assert (ended.returncode, contents()) == (2, before)
    assert "would write over" in ended.stderr


@pytest.mark.parametrize(
    "outputs",
    [
        "days --report days/page.html --save days/model.wcast -o plan.csv",
        "days/*.csv -o days/sub/new.csv",
        "days/*.csv -o days/new.parquet",
    ],
)
def test_an_output_that_would_never_be_read_may_lie_beside_the_input(outputs):
    before, written = contents(), Path(outputs.split()[-1])
    run("forecast", "--model", "naive", *outputs.split())
    assert written.read_bytes() != before.get(written)
