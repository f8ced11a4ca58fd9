import io
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from recommender.cli import main


def sales(shops=("North", "South")):
    months = pd.date_range("2020-01-01", periods=36, freq="MS")
    frame = pd.MultiIndex.from_product([shops, months], names=["shop", "month"]).to_frame(False)
    return frame.assign(sales=np.arange(len(frame))).drop(index=5).to_csv(index=False)


def inspect(text, *options):
    return CliRunner().invoke(main, ["inspect", "-", *options], input=text, env={"COLUMNS": "80"})


def test_the_table_shows_roles_frequency_gaps_and_a_sparkline():
    done = inspect(sales())
    rows = [line.split() for line in done.stdout.splitlines()]
    assert ["time", "month", "--time"] in rows
    assert ["id", "shop", "--id"] in rows
    assert ["frequency", "MS", "(monthly)", "--freq"] in rows
    assert ["seasons", "12", "--season"] in rows
    assert rows[-2][:3] == ["South", "36", "0"]
    assert (rows[-2][-1][0], rows[-2][-1][-1]) == ("▁", "█")
    assert "--absent zero" in done.stderr


def test_json_holds_the_dataset_and_the_notes():
    document = json.loads(inspect(sales(), "--format", "json", "--horizon", "6").stdout)
    assert document["dataset"] == {
        "series": 2,
        "observations": 71,
        "mean": pytest.approx((sum(range(72)) - 5) / 71),
        "freq": "MS",
        "horizon": 6,
        "start": "2020-01-01",
        "end": "2022-12-01",
        "ids": ["North", "South"],
        "missing": 1,
        "seasons": [12],
    }
    assert len(document["notes"]) == 1


def test_csv_lists_every_series():
    listed = pd.read_csv(io.StringIO(inspect(sales(list("abcdefghijk")), "--format", "csv").stdout))
    assert listed["missing"].tolist() == [1] + [0] * 10
    assert listed["mean"][1] == pytest.approx(53.5)


def test_names_cannot_act_on_the_terminal_or_break_the_layout():
    done = inspect(sales(["\x1b[2Jgone", "[bold]x[/]", "long " * 40]).replace("shop", "\x1b]0;t"))
    assert "\x1b" not in done.output
    assert "[bold]x[/]" in done.stdout
    assert max(map(len, done.stdout.splitlines())) <= 80


def test_bad_input_exits_2_with_the_cause():
    done = inspect(sales(), "--value", "sold")
    assert (done.exit_code, done.stdout) == (2, "")
    assert "'sold'" in done.stderr


@pytest.mark.slow
def test_a_csv_needs_no_heavy_imports(tmp_path):
    (tmp_path / "sales.csv").write_text(sales())
    script = (
        "import sys; from recommender.cli import main;"
        "main(['inspect', 'sales.csv'], standalone_mode=False); print(*sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    heavy = {"scipy", "sklearn", "narwhals", "python_calamine", "charset_normalizer", "xlsxwriter"}
    assert not heavy & set(done.stdout.split())


def test_the_settings_are_shown():
    given = ["--country", "us-ca", "--lower", "-5", "--upper", "100", "--outliers", "keep"]
    shown = " ".join(inspect(sales(), *given).stdout.split())
    assert "holidays US-CA --country" in shown
    assert "bounds at least -5, at most 100" in shown
    document = json.loads(inspect(sales(), *given, "--calendar", "none", "--format", "json").stdout)
    assert document["settings"] == {
        "countries": ["US-CA"],
        "timezone": None,
        "lower": -5,
        "upper": 100,
        "outliers": "keep",
        "calendar": "none",
    }


def test_a_warning_comes_before_anything_else():
    years = pd.MultiIndex.from_product([range(2001, 2011), range(1, 13)], names=["year", "store"])
    text = years.to_frame(False).assign(y=np.arange(120) % 7 + 0.5).to_csv(index=False)
    assert inspect(text).output.startswith("Note: The ids in 'store' look like months")
