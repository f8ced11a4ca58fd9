import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

import whichcast
from files import run

DOCS = Path(__file__).parents[3] / "docs"


@pytest.mark.slow
def test_the_page_goes_from_an_export_to_reorder_points_and_regional_totals(tmp_path, monkeypatch):
    shutil.copy(DOCS / "examples/stores.csv", tmp_path)
    monkeypatch.chdir(tmp_path)
    page, names = (DOCS / "how-to/plan-stock.md").read_text(encoding="utf-8"), {}
    for language, code in re.findall(r"^```(sh|python)\n(.*?)^```", page, re.S | re.M):
        if language == "sh":
            run(*shlex.split(code)[1:])
        else:
            exec(code, names)
    weekly = whichcast.Forecaster.load("stores.wcast").predict()
    added = weekly.groupby(["store", "item"]).head(3).groupby(["store", "item"])
    added = added[["forecast", "0.95"]].sum()
    points = names["reorder_points"].set_index(["store", "item"])["0.95"].sort_index()
    assert points.between(added["forecast"], added["0.95"], inclusive="neither").all()
    region = pd.read_csv("stores.csv").groupby("store")["region"].first()
    expected = weekly.groupby(weekly["store"].map(region))["forecast"].sum()
    assert names["regions"]["forecast"].to_dict() == pytest.approx(expected.to_dict(), rel=0.05)
    assert 0 <= names["chance"] <= 1
