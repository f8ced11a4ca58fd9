"""Terminals and pipes that are not UTF-8."""

import io
import os
import subprocess

import pandas as pd
import pytest

from files import COMMAND, frame_of
from panels import seasonal


def output(encoding, *arguments):
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*COMMAND, *map(str, arguments)], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def sales(tmp_path):
    frame_of(seasonal(series=2)).replace({"s0": "Łódź 東京"}).to_csv(
        tmp_path / "Łódź.csv", index=False
    )
    return tmp_path / "Łódź.csv"


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["cp1252", "cp932"])
def test_advice_prints_in_any_encoding(sales, encoding):
    shown = output(encoding, "recommend", sales).stdout.decode(encoding)
    assert "\\u0141" in shown
    assert "\\u20" not in shown
    assert "Expect errors" in shown


@pytest.mark.slow
def test_a_piped_forecast_keeps_its_ids(sales):
    done = output("cp1252", "forecast", sales, "--model", "naive")
    assert set(pd.read_csv(io.BytesIO(done.stdout))["item"]) == {"Łódź 東京", "s1"}
    assert b"UTF-8" in done.stderr
