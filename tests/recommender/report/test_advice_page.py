"""The advice's page, in headless Chromium."""

import shlex
from contextlib import chdir
from dataclasses import replace

import numpy as np
import pytest

import whichcast
from browsing import (
    HOSTILE,
    PHONE,
    assert_figures,
    assert_text_stays_text_and_fits,
    leave_and_come_back,
    opened,
    rows_of,
    visit,
)
from files import csv_of, frame_of, run, run_json
from panels import seasonal
from recommender.advice.preferences import PRESETS, Preferences
from recommender.advice.ranking import pool_of, rank
from recommender.advice.result import basis_of, briefing_of
from recommender.report.advice_page import advice_page

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def advised(browser, tmp_path_factory):
    """Of a file in another folder. Commands are run in the folder where the page was made."""
    folder = tmp_path_factory.mktemp("advice")
    (folder / "my data").mkdir()
    with chdir(folder):
        advice = whichcast.recommend(
            csv_of(seasonal(series=30, noise=6), "my data/sales.csv"), horizon=5
        )
        advice.to_html("page.html")
        with opened(browser, folder / "page.html") as page:
            yield page, advice


def ranking(page):
    return page.locator("#ranking a").all_inner_texts()


def test_the_page_opens_with_the_commands_words(advised):
    page, advice = advised
    briefing = briefing_of(advice)
    assert f"{page.inner_text('h1')} {page.inner_text('#decision')}" == advice.decision
    rows = rows_of(page, "#advice")
    for row, figures, reason in zip(briefing.rows, rows[::2], rows[1::2], strict=False):
        assert (figures[0], figures[2:], reason[1]) == (row.place, list(row.cells), row.reason)
        assert figures[1].startswith(row.model)
        assert ("†" in figures[1]) == bool(row.install)


def test_sliders_presets_and_limits_rank_as_the_command_that_they_show(advised):
    page, orders = visit(advised[0]), set()
    for change in (
        lambda: None,
        lambda: page.press("[data-view='weight.size_bytes']", "End"),
        lambda: page.fill("[data-view='weight.predict_seconds']", "7"),
        lambda: page.click("[data-preset=balanced]"),
        lambda: page.fill("[data-view='max.size_bytes']", "0.0003"),
    ):
        change()
        _, *arguments = shlex.split(page.inner_text("#command"))
        found = run_json(*arguments)
        assert found["dataset"]["horizon"] == 5
        items, rows = found["recommendations"], rows_of(page, "#ranking")
        assert ranking(page) == [item["model"] for item in items]
        assert ["†" in row[1] for row in rows] == [bool(item["install"]) for item in items]
        assert_figures([row[3] for row in rows], [i["estimates"]["mase"]["value"] for i in items])
        orders.add(tuple(ranking(page)))
    page.fill("[data-view='max.mase']", "0")
    assert "No model" in page.inner_text("#ranking")
    assert len(orders) >= 3


def test_the_pages_rule_gives_the_librarys_order_and_scores(advised):
    page, advice = advised
    assessment, asked = basis_of(advice)
    learners, rng = assessment.learners, np.random.default_rng(0)
    names = page.evaluate("DATA.objectives.map(({ name }) => name)")
    drawn = [
        {str(name): int(rng.integers(1, 4)) for name in rng.choice(names, count)}
        for count in (1, 2, 4, 9) * 10
    ]
    pool = pool_of(learners, asked)
    statistical = pool & [model.kind == "statistical" for model in learners.models]
    script = """([cases, among]) => cases.map(([weights, limits]) => {
        const models = DATA.models.filter(({ name }) => among.includes(name));
        const { best, scored } = shortlist(models, weights, limits, 12);
        return Object.fromEntries(best.map((model) => [model.name, scored.get(model).score]));
    })"""
    cases = [[weights, {}] for weights in (*PRESETS.values(), *drawn)]
    cases += [[weights, {"predict_seconds": 0.5}] for weights in PRESETS.values()]
    for among in (pool, statistical):
        shown = page.evaluate(
            script, [cases, [learners.models[i].name for i in among.nonzero()[0]]]
        )
        for (weights, limits), scores in zip(cases, shown, strict=True):
            asked = Preferences.of(12, weights=weights, limits=limits)
            found = rank(learners, assessment.estimates, asked, among)
            assert list(scores) == [learners.models[i].name for i in found.chosen]
            assert list(scores.values()) == pytest.approx(found.scores[found.chosen])


def test_two_models_stand_side_by_side_also_after_back_and_their_code_runs(advised):
    page, advice = advised
    visit(page).click("[data-preset=speed]")
    speedy = ranking(page)
    page.select_option("#model", "drift")
    page.select_option("#beside", "naive")
    leave_and_come_back(page)
    assert (ranking(page), page.inner_text("[aria-pressed=true]")) == (speedy, "speed")
    assert [page.input_value(name) for name in ("#model", "#beside")] == ["drift", "naive"]
    assert page.locator("#expected th").all_inner_texts()[1:3] == ["drift", "naive"]
    assessment, _ = basis_of(advice)
    names = [model.name for model in assessment.learners.models]
    errors = assessment.estimates.values["mase"][[names.index("drift"), names.index("naive")]]
    [(_, *cells, gap)] = [row for row in rows_of(page, "#expected") if row[0] == "MASE"]
    assert_figures([cell.split()[0] for cell in cells], errors)
    assert float(gap.rstrip("%")) == pytest.approx(100 * (errors[1] / errors[0] - 1), abs=0.5)
    command, python = page.locator("#details pre").first.inner_text().split("\n\n")
    assert len(run(*shlex.split(command)[1:]).stdout.splitlines()) == 1 + 30 * 5
    assert len(eval(python.splitlines()[1], {"wc": whichcast})) == 30 * 5


def test_no_more_than_a_fifth_of_the_models_get_an_a(advised):
    page = visit(advised[0], all="open")
    columns = np.array([[cell[-1] for cell in row[1:]] for row in rows_of(page, "#labels")]).T
    assert len(columns[0]) > 50
    assert 0.1 < (columns[0] == "A").mean() <= (columns == "A").mean(axis=1).max() < 0.22


def test_a_notebook_shows_the_page_in_a_frame_whose_links_work(browser, advised):
    _, advice = advised
    page = browser.new_page()
    page.set_content(advice._repr_html_())
    frame = page.frame_locator("iframe")
    frame.locator("#ranking a").nth(2).click()
    assert frame.locator("#details h3").first.inner_text() == advice[2].model
    page.close()


@pytest.fixture(scope="module")
def odd(browser, tmp_path_factory):
    """Values near zero, a plan that is missing, hostile names, and two models that are made up."""
    folder = tmp_path_factory.mktemp("odd")
    frame = frame_of(seasonal(series=2)).replace({"s0": HOSTILE})
    frame = frame.assign(sold=frame["sold"] - 100, offer=frame.index % 7 == 0)
    file = folder / f"{HOSTILE.replace('/', '')}.csv"
    frame.rename(columns={"sold": f"{HOSTILE} sold"}).to_csv(file, index=False)
    advice = whichcast.recommend(file, known="offer", horizon=3)
    costs = basis_of(advice)[0].estimates.objectives["fit_seconds"]
    names = [model.name for model in basis_of(advice)[0].learners.models]
    costs.value[names.index("naive")] = np.nan
    source = advice_page(advice)
    twin = next(m for m in source.data["models"] if m["name"] == advice[0].model)
    models = [*source.data["models"], twin | {"name": HOSTILE, "variety": HOSTILE}]
    replace(source, data=source.data | {"models": models}).publish(folder / "page.html")
    with opened(browser, folder / "page.html", color_scheme="dark", **PHONE) as page:
        yield page


def test_users_names_stay_text_and_the_page_fits_a_phone(odd):
    page = visit(odd, model=HOSTILE, all="open")
    assert HOSTILE.replace("/", "") in page.title()
    assert HOSTILE in page.text_content("#preview")
    assert HOSTILE in page.text_content("#star .legend")
    page.evaluate("Plotly.Fx.hover('front', [{curveNumber: 2, pointNumber: 0}])")
    assert HOSTILE in page.text_content("#front .hoverlayer")
    assert_text_stays_text_and_fits(page)


def test_level_models_are_marked(odd):
    assert [row[0] for row in rows_of(visit(odd), "#ranking")[:2]] == ["1", "="]
    assert "level with the model above" in odd.inner_text("#marks")


def test_an_unknown_cost_is_shown_so_and_keeps_no_limit(odd):
    page = visit(odd, model="naive")
    assert ["time to fit", "unknown"] in [row[:2] for row in rows_of(page, "#expected")]
    script = "(limits) => shortlist(DATA.models, { mase: 1 }, limits, 999).best.map(m => m.name)"
    assert "naive" in page.evaluate(script, {})
    assert "naive" not in page.evaluate(script, {"fit_seconds": 1e9})


def test_the_code_runs_where_a_known_covariate_has_no_values_ahead(odd):
    page = visit(odd, model="drift")
    command, python = page.locator("#details pre").first.inner_text().split("\n\n")
    assert "--future FILE" in page.inner_text("main")
    assert len(run(*shlex.split(command)[1:]).stdout.splitlines()) == 1 + 2 * 3
    assert len(eval(python.splitlines()[1], {"wc": whichcast})) == 2 * 3


def test_percent_errors_get_no_letter_on_values_near_zero(odd):
    rows = visit(odd).locator("#expected tbody tr:not(:has(.grade:not(:empty))) td:first-child")
    assert rows.all_inner_texts() == ["MAPE", "sMAPE"]
