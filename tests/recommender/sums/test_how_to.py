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
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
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
    coffee = weekly.query("store == 'Leeds' and item == 'coffee'")
    assert coffee["forecast"].sum() < names["order"] + 120 < coffee["0.95"].sum()
    assert coffee["forecast"].max() < names["peak"] < coffee["forecast"].sum() / 2
    assert names["paths"].loc[names["first"], "forecast"].mean() == pytest.approx(200)
    night, early, late, next_night = names["shifts"]
    assert list(names["shifts"].index.hour) == [22, 6, 14, 22]
    assert early > late > next_night > night
