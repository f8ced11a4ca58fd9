"""The database's page, in headless Chromium."""

from collections import Counter
from math import nan

import numpy as np
import pytest

import whichcast
from browsing import (
    HOSTILE,
    PHONE,
    assert_text_stays_text_and_fits,
    leave_and_come_back,
    opened,
    rows_of,
    visit,
)
from databases import database_of
from files import run
from recommender.evaluation.importance import Importance
from recommender.report.database_page import Effects, database_page

pytestmark = pytest.mark.slow

TASKS = [
    {"dataset": "nn5_daily", "freq": "D", "series": 60},
    {"dataset": "nn5_daily", "freq": "W-SUN", "series": 100},
    {"dataset": HOSTILE, "freq": "D", "features": {"intermittent_share": 0.9}},
    {"dataset": "shops", "freq": "W-MON"},
    {"dataset": "wind", "freq": "D"},
]
ERRORS = {
    "seasonal-naive": [1.0, 2.0, 1.0, 4.0, 1.0],
    "ets": [0.5, 1.6, 0.6, 3.6, 0.7],
    "theta": [0.8, 0.6, 0.9, 1.2, nan],
    HOSTILE: [1.5] * 5,
    **{f"other{i}": [5.0 + i] * 5 for i in range(6)},
}
# All but one are under the floor of a second, by which they would all be graded A.
COSTS = {
    name: {"fit_seconds": 0.01 * (i + 1), "predict_seconds": 0, "memory_bytes": 1e8 * (i + 1)}
    for i, name in enumerate(ERRORS)
} | {HOSTILE: {"fit_seconds": 30, "predict_seconds": 0}}


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    return whichcast.Database(database_of(folder / "db.sqlite", ERRORS, TASKS, COSTS))


@pytest.fixture(scope="module")
def page(browser, db):
    path = db.path.with_suffix(".html")
    run("db", "compare", "--db", db, "--report", path)
    with opened(browser, path, **PHONE) as page:
        yield page


def assert_shows(page, comparison):
    shown = [
        (name.rstrip(" =*"), error.split()[0]) for name, error, *_ in rows_of(page, "#ranking")
    ]
    assert shown == [(row["model"], f"{row['ratio']:.3f}") for row in comparison.results]
    assert page.inner_text("h1 strong") == comparison.best
    assert comparison.verdict.endswith(page.inner_text("#verdict"))


def test_the_filtered_ranking_is_the_commands(page, db):
    assert_shows(visit(page), db.compare())
    for freq, best in (("daily", "ets"), ("weekly", "theta")):
        page.select_option("[data-view=freq]", freq)
        assert_shows(page, db.compare(freq=freq))
        assert page.inner_text("h1").startswith(best)
    assert_shows(visit(page, "kind=intermittent"), db.compare(datasets=[HOSTILE]))
    assert_shows(visit(page, "size=50+series+or+more"), db.compare(datasets="nn5_daily"))
    assert visit(page, "kind=intermittent&freq=weekly").inner_text("h1").startswith("No task")
    assert page.is_hidden("#ranking")


def test_each_letter_goes_to_a_fifth_of_the_models(page):
    visit(page)
    for table, column in (("#ranking", 1), ("#ranking", 6), ("#runs", 2)):
        letters = Counter(row[column][-1] for row in rows_of(page, table))
        assert letters == dict.fromkeys("ABCDE", 2)


def test_the_heat_map_has_each_datasets_ratios_and_leads_to_its_first_task(page):
    models = visit(page).locator("#heat th").all_inner_texts()
    rows = {row[0]: dict(zip(models, row, strict=True)) for row in rows_of(page, "#heat")}
    assert (rows["nn5_daily"]["ets"], rows["wind"]["theta"]) == (f"{np.sqrt(0.5 * 0.8):.2f}", "×")
    page.click("#heat a:text-is('nn5_daily')")
    assert page.inner_text("#task-title").startswith("nn5_daily: daily (D), 60 series")
    page.select_option("#task", index=1)
    assert page.inner_text("#task-verdict").startswith("theta had the least quantile loss")


def test_the_axes_have_units_and_text_stays_text(page):
    assert "100 ms" in visit(page).text_content("#trade-off .xaxislayer-above")
    assert "1 GB" in visit(page, "cost=memory_bytes").text_content("#trade-off .xaxislayer-above")
    page.select_option("#dataset", HOSTILE)
    assert page.inner_text("#task-title").startswith(HOSTILE)
    assert_text_stays_text_and_fits(page)


def test_back_restores_the_controls_and_the_content_together(page, db):
    visit(page).select_option("[data-view=freq]", "weekly")
    page.select_option("#dataset", "shops")
    leave_and_come_back(page)
    assert (page.input_value("[data-view=freq]"), page.input_value("#dataset")) == (
        "weekly",
        "shops",
    )
    assert_shows(page, db.compare(freq="weekly"))
    assert page.inner_text("#task-title").startswith("shops")
    page.go_back()
    page.wait_for_function("byId('task-title').textContent.startsWith('nn5_daily: weekly')")


def test_one_models_effects_stand_under_its_name_in_plain_words(db):
    found = {"zero_share": Importance(0.1, {"ets": np.log(1.25)})}
    html = database_page(db.compare(), Effects("mase", "ets", found)).publish(None)
    section = html[html.index('<section id="effects">') :].partition("</section>")[0]
    assert "What moves ets&#39;s MASE" in section
    assert "many zeros" in section
    assert "+25.0%" in section
