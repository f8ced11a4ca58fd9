"""The reports, in headless Chromium."""

import shlex
from dataclasses import replace

import numpy as np
import pytest

import whichcast
from browsing import HOSTILE, opened
from files import csv_of, frame_of, run, run_json
from panels import seasonal
from recommender.advice.preferences import PRESETS, Preferences
from recommender.advice.ranking import rank
from recommender.advice.result import basis_of
from recommender.forecasting.pipeline import train
from recommender.forecasting.request import ForecastRequest, OutputColumns
from recommender.report.forecast_report import ForecastReport
from seriesdata.reading import read
from trainers.scoring.objectives import OBJECTIVES

pytestmark = pytest.mark.slow


def ranking(page):
    return page.locator("#ranking tbody button").all_inner_texts()


def test_sliders_presets_and_limits_rank_as_the_command_that_they_show(
    browser, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    csv_of(seasonal(series=30, noise=6), tmp_path / "my sales.csv")
    run("recommend", "my sales.csv", "--horizon", 5, "--report", "page.html")
    orders = []
    with opened(browser, tmp_path / "page.html") as page:
        for change in (
            lambda: None,
            lambda: page.locator("[data-weight=size_bytes]").press("End"),
            lambda: page.locator("[data-weight=predict_seconds]").fill("7"),
            lambda: page.locator("[data-preset=balanced]").click(),
            lambda: page.locator("[data-limit=size_bytes]").fill("300"),
        ):
            change()
            _, *arguments = shlex.split(page.locator("#command").inner_text())
            found = run_json(*arguments)
            assert found["dataset"]["horizon"] == 5
            assert ranking(page) == [item["model"] for item in found["recommendations"]]
            orders.append(tuple(ranking(page)))
        page.locator("[data-limit=mase]").fill("0")
        assert "No model" in page.locator("#problem").inner_text()
    assert len(set(orders)) >= 3


@pytest.mark.parametrize("models", [None, "statistical"])
def test_the_pages_rule_gives_the_librarys_order_and_scores(browser, tmp_path, models):
    advice = whichcast.recommend(frame_of(seasonal(series=2000, length=40)), models=models)
    advice.to_html(tmp_path / "page.html")
    assessment, _ = basis_of(advice)
    learners, rng = assessment.learners, np.random.default_rng(0)
    drawn = [
        {str(name): int(rng.integers(1, 4)) for name in rng.choice(list(OBJECTIVES), count)}
        for count in (1, 2, 4, 9) * 10
    ]
    cases = [(weights, {}) for weights in (*PRESETS.values(), *drawn)]
    cases += [(weights, {"predict_seconds": 5}) for weights in PRESETS.values()]
    script = """(cases) => cases.map(([weights, limits]) => {
        const { best, scored } = shortlist(DATA.models, weights, limits, 12);
        return Object.fromEntries(best.map((model) => [model.name, scored.get(model).score]));
    })"""
    with opened(browser, tmp_path / "page.html") as page:
        shown = page.evaluate(script, [list(case) for case in cases])
    for (weights, limits), scores in zip(cases, shown, strict=True):
        asked = Preferences.of(12, weights=weights, limits=limits, models=models)
        found = rank(learners, assessment.estimates, asked)
        assert list(scores) == [learners.models[i].name for i in found.chosen]
        assert list(scores.values()) == pytest.approx(found.scores[found.chosen])


def test_the_code_for_the_chosen_model_runs(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    whichcast.recommend(csv_of(seasonal(), tmp_path / "sales.csv"), horizon=4).to_html("page.html")
    with opened(browser, tmp_path / "page.html", color_scheme="dark") as page:
        page.locator("#chosen").select_option("drift")
        assert "first value to the last" in page.locator("#about").inner_text()
        command, python = page.locator("#code").inner_text().split("\n\n")
    assert len(run(*shlex.split(command)[1:]).stdout.splitlines()) == 1 + 8 * 4
    assert len(eval(python.splitlines()[1], {"wc": whichcast})) == 8 * 4


@pytest.mark.parametrize(
    "arguments",
    [["recommend"], ["backtest", "--models", "naive,drift"], ["forecast", "--model", "pretrained"]],
)
def test_users_names_stay_text_and_the_page_fits_a_phone(browser, tmp_path, arguments):
    frame = frame_of(seasonal(series=2)).replace({"s0": HOSTILE})
    sales = tmp_path / f"{HOSTILE.replace('/', '')}.csv"
    frame.rename(columns={"sold": f"{HOSTILE} sold", "item": f"{HOSTILE} id"}).to_csv(
        sales, index=False
    )
    run(*arguments, sales, "--report", tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html", viewport={"width": 360, "height": 700}) as page:
        assert sales.name in page.title()
        assert HOSTILE in page.locator("main").text_content()
        assert page.locator("img").count() == 0
        assert page.evaluate("window.ran") is None
        assert page.locator(".js-plotly-plot").count() >= 1
        assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_name_from_a_database_stays_text_in_plot_labels_and_hover_text(browser, tmp_path):
    advice = whichcast.recommend(frame_of(seasonal()))
    source = advice._page()
    next(m for m in source.data["models"] if m["name"] == advice[0].model)["name"] = HOSTILE
    replace(source, data=source.data | {"first": HOSTILE}).publish(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        assert HOSTILE in page.locator("#star .legend").text_content()
        page.evaluate("Plotly.Fx.hover('front', [{curveNumber: 2, pointNumber: 0}])")
        assert HOSTILE in page.locator("#front .hoverlayer").text_content()


def test_a_large_forecast_embeds_a_stated_sample_with_the_right_numbers(browser, tmp_path):
    forecaster = whichcast.Forecaster(6, model="seasonal-naive")
    forecast = forecaster.fit(frame_of(seasonal(series=10_000, length=30))).predict()
    forecaster.to_html(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        assert "50 of the 10,000 series" in page.locator("main").inner_text()
        [name] = page.locator("#picker").select_option(index=20)
        drawn = page.evaluate("document.getElementById('forecast').data.at(-1)")
    own = forecast[forecast["item"] == name]
    assert drawn["x"] == list(own["date"].astype(str))
    np.testing.assert_allclose(drawn["y"], own["forecast"], atol=0.01)


def test_a_plot_that_is_wider_than_the_paper_shrinks_whole(browser, tmp_path):
    forecaster = whichcast.Forecaster(6, model="drift").fit(frame_of(seasonal(series=2)))
    forecaster.to_html(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        page.emulate_media(media="print")
        beyond = page.evaluate("""() => {
            const plot = document.getElementById("total");
            plot.style.width = "500px";
            const right = (node) => node.getBoundingClientRect().right;
            return right([...plot.querySelectorAll(".point")].at(-1)) - right(plot);
        }""")
    assert beyond < 0


def test_a_search_shows_its_progress_and_what_mattered(browser, tmp_path):
    reading = read(frame_of(seasonal(series=1)))
    outcome = train(reading, ForecastRequest(model="naive"), OutputColumns(), 0)
    ends = [("stopped early", 3), ("ok", 2), ("crashed", None), ("ok", 2.5), ("ok", 1)]
    trials = [
        {"number": i, "about": "mlp", "status": s, "loss": v} for i, (s, v) in enumerate(ends)
    ]
    outcome = replace(outcome, search={"trials": trials, "importance": {"width": 0.7, "head": 0.3}})
    ForecastReport(reading, outcome, OutputColumns(), ()).publish(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        assert page.evaluate("document.getElementById('progress').data[2].y") == [None, 2, 2, 1]
        assert page.locator("#importance").inner_text().split() == ["width", "70%", "head", "30%"]


def test_a_notebook_shows_the_page_in_a_frame(browser, tmp_path):
    advice = whichcast.recommend(frame_of(seasonal()))
    page = browser.new_page()
    page.set_content(advice._repr_html_())
    assert (
        page.frame_locator("iframe").locator("#ranking button").first.inner_text()
        == advice[0].model
    )


def test_the_code_runs_where_a_known_covariate_has_no_values_ahead(browser, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = frame_of(seasonal(series=2))
    frame.assign(sold=frame["sold"] - 100, offer=frame.index % 7 == 0).to_csv("a.csv", index=False)
    run("recommend", "a.csv", "--known", "offer", "--horizon", 3, "--report", "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        page.locator("#chosen").select_option("drift")
        command, python = page.locator("#code").inner_text().split("\n\n")
        assert "--future FILE" in page.locator("main").inner_text()
    assert len(run(*shlex.split(command)[1:]).stdout.splitlines()) == 1 + 2 * 3
    assert len(eval(python.splitlines()[1], {"wc": whichcast})) == 2 * 3


def test_percent_errors_get_no_letter_on_values_near_zero(browser, tmp_path):
    whichcast.recommend(np.sin(np.arange(96) / 2)).to_html(tmp_path / "page.html")
    with opened(browser, tmp_path / "page.html") as page:
        rows = [row.split("\t") for row in page.locator("#expected tbody tr").all_inner_texts()]
    assert [row[0] for row in rows if not row[-1].strip()] == ["MAPE", "sMAPE"]


def test_the_headline_names_the_first_choice_and_the_verdicts_follow():
    advice = whichcast.recommend(frame_of(seasonal()))
    page = advice.to_html()
    assert f"<h1>Use <strong>{advice[0].model}</strong>" in page
    assert advice.training.summary in page


def test_a_backtest_draws_past_forecasts_with_the_worst_series_first(browser, tmp_path):
    frame = frame_of(seasonal(series=7))
    frame[HOSTILE] = frame["sold"] + 5
    result = whichcast.backtest(frame, models="naive,seasonal-naive", against=HOSTILE, horizon=4)
    result.to_html(tmp_path / "page.html")
    order = list(result.to_frame("series")["item"].unique())
    rows = result.predictions.query("item == @order[0] and model == 'naive'")
    with opened(browser, tmp_path / "page.html") as page:
        page.click("#more")
        page.select_option("#model", "naive")
        assert page.locator("#past strong").all_text_contents() == order
        drawn = page.evaluate("document.querySelector('#past .plot').data.at(-1).y.filter(Boolean)")
        assert drawn == pytest.approx(list(rows["forecast"]), abs=0.01)
        assert HOSTILE in page.locator("#steps .legend").text_content()
