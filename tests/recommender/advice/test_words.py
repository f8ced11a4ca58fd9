"""What the advice says of the data, of its decision and of its reasons."""

import json
import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import whichcast
from featurizers import MetaFeatures
from files import csv_of, frame_of, run
from meta_datasets import KINDS, meta_dataset, profile
from panels import MONTHLY, random_walks, seasonal
from recommender.advice import assessment
from recommender.advice.assessment import Assessment
from recommender.advice.explanation import explain
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.advice.result import briefing_of
from recommender.advice.scoring import LEVEL_MARGIN
from recommender.advice.traits import TRAITS, Evidence
from recommender.metalearning.fitting import fit_learners
from recommender.report.advice_text import advice_text
from seriesdata import extras
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.scoring.objectives import ERRORS

NAMES = list(KINDS)
STRONG_SEASON = [trait.name for trait in TRAITS].index("strong season")


@pytest.fixture(scope="module")
def known():
    return meta_dataset()


@pytest.fixture(scope="module")
def learners(known):
    return fit_learners(known)


def advice_for(learners, seen: MetaFeatures, change=None, **wishes):
    """`change` makes other estimates of the learners'."""
    assessed = Assessment(Reading(seasonal(), "sales", 6), None, learners, seen)
    if change:
        vars(assessed)["estimates"] = change(assessed.estimates)
    preferences = Preferences.of(**wishes)
    return explain(assessed, rank(learners, assessed.estimates, preferences), preferences)


def one_line(advice, **options):
    return " ".join(str(advice_text(advice, **options)).split())


def evidence_of(learners, leads, families=None):
    """Where the first model leads the second by so much on each task."""
    losses = np.zeros(learners.neighbours.losses.shape)
    losses[:, 1] = leads
    neighbours = replace(learners.neighbours, losses=losses)
    if families is not None:
        neighbours = replace(neighbours, points=neighbours.points[families], families=(*families,))
    return Evidence(replace(learners, neighbours=neighbours))


@pytest.mark.slow
def test_the_reason_names_the_true_cause_with_its_own_count(known, learners):
    advice = advice_for(learners, profile(season_strength=0.95, zero_share=0.1))
    assert (advice[0].model, advice[1].model) == ("cyclic", "pretrained")
    reason = re.fullmatch(
        r"Your season is strong, which suits it better than pretrained "
        r"\(it won (\d+) of (\d+) such tasks\).",
        advice[0].reasons[0],
    )
    strong = (known.features["season_strength"] >= 0.6) & (known.features["seasonal_share"] >= 0.2)
    losses = known.values["sql"][strong]
    counts = (losses[:, 1] < losses[:, 0]).sum(), strong.sum()
    assert tuple(map(int, reason.groups())) == pytest.approx(counts, abs=1)
    assert advice[1].reasons[0].startswith("Your season is strong, which suits the first better")
    assert re.match(r"It should have 2\d% less error than pretrained", advice[0].reasons[1])
    assert advice[1].wins[0] < advice[1].wins[1] / 2


def test_a_model_that_wins_everywhere_has_no_reason_from_the_data(learners):
    advice = advice_for(learners, profile(), models="pretrained,poor")
    assert advice[0].reasons[0] == "It beats poor on most data (200 of 200 tasks)."
    assert advice[1].reasons[0] == "Worse than the first on most data (200 of 200 tasks)."


def test_luck_that_a_familys_tasks_share_seldom_makes_a_reason(learners):
    """Counted task by task, nearly every draw would give one."""
    rng, families = np.random.default_rng(0), np.arange(200) // 5
    draws = [rng.normal(0.1, 0.3, 40)[families] for _ in range(100)]
    found = [bool(evidence_of(learners, leads, families).separating(0, 1)) for leads in draws]
    assert np.mean(found) <= 0.08


def test_a_trait_is_no_reason_for_a_model_that_still_loses_there(known, learners):
    strong = Evidence(learners).traits_of(known.features_of(learners.encoding.names))
    leads = 0.3 * strong[:, STRONG_SEASON] + np.random.default_rng(0).normal(0, 0.05, 200)
    assert STRONG_SEASON in evidence_of(learners, leads - 0.1).separating(0, 1)
    assert STRONG_SEASON not in evidence_of(learners, leads - 0.4).separating(0, 1)


def test_a_preference_for_speed_gives_the_trade_off_as_the_reason(learners):
    seen = profile(season_strength=0.95, zero_share=0.1, series=100, rows=10_000)
    advice = advice_for(learners, seen, prefer="speed", models="pretrained,cyclic")
    assert re.fullmatch(
        r"It is [\d,]+× quicker than cyclic, and has \d\d% more error.", advice[0].reasons[0]
    )
    assert re.fullmatch(r"It is more accurate, but [\d,]+× slower.", advice[1].reasons[0])


def test_blow_ups_guesses_and_unknown_costs_are_said(learners):
    def change(estimates):
        only = {name: np.array(NAMES) == name for name in NAMES}
        memory = estimates.objectives["memory_bytes"]
        unknown = [np.where(only["poor"], np.nan, row) for row in vars(memory).values()]
        return replace(
            estimates,
            objectives={**estimates.objectives, "memory_bytes": type(memory)(*unknown)},
            blow_up=0.3 * only["sparse"],
            unmeasured=only["plain"],
            untried_size=only["cyclic"],
        )

    advice = advice_for(learners, profile(), change)
    said = one_line(advice)
    assert re.search(r"sparse †! .* ! May blow up on data like yours", said)
    assert "it has a 30% chance of blowing up" in said
    assert "Never measured on similar data" in said
    assert re.search(r"cyclic †\? .* \? Never run on such data or at this size", said)
    assert re.search(r"poor † [^†]* unknown", said)
    items = json.loads(json.dumps(advice.to_dict(), allow_nan=False))["recommendations"]
    [poor] = [item for item in items if item["model"] == "poor"]
    assert poor["estimates"]["memory_bytes"]["value"] is None


@pytest.fixture
def with_libraries(known, monkeypatch):
    """Five models of our own, and one of each library, none of which is installed."""
    names = ["pretrained", "ets", "chronos-2", "lightgbm", "timesfm-2.5"]
    names += ["statsforecast.CrostonOptimized", "mlforecast.Ridge", "prophet.Prophet"]
    names += ["gluonts.DeepAR", "neuralforecast.NHITS", "statsforecast.AutoETS"]
    columns = [0, 1, 2, 3, 5, 4, 4, 2, 3, 5, 1]
    models = [
        replace(known.models[i], name=n, method=n) for n, i in zip(names, columns, strict=True)
    ]
    renamed = replace(
        known,
        models=tuple(models),
        settings=({},) * len(names),
        values={name: table[:, columns] for name, table in known.values.items()},
        statuses=known.statuses[:, columns],
        by_window=known.by_window[..., columns],
    )
    monkeypatch.setattr(extras, "installed", lambda extra: extra is None)
    return fit_learners(renamed.of_tasks(np.arange(60)))


@pytest.mark.slow
def test_each_librarys_best_is_shown_within_30_lines_however_many_the_notes(with_libraries):
    advice = advice_for(with_libraries, profile(), k=5)
    others = advice.to_dict()["alternatives"]
    assert len({item["model"].partition(".")[0] for item in others}) == len(others) == 5
    [ets] = [item for item in others if item["model"] == "statsforecast.AutoETS"]
    assert (ets["install"], ets["maker"]) == ("pip install '.[stats]'", "Nixtla")
    [large] = [item for item in advice if item.model == "chronos-2"]
    assert (large.licence, round(large.download_bytes, -7)) == ("Apache-2.0", 480e6)
    for count in (0, 3, 40):
        noted = replace(advice, notes=tuple(Note("some", f"Remark {i}.") for i in range(count)))
        text = str(advice_text(noted))
        assert len(text.splitlines()) <= 30
        assert max(map(len, text.splitlines())) <= 80
        assert all(item.model in text for item in (*advice, *advice.alternatives))
        assert all(item.reasons[0] in " ".join(text.split()) for item in advice)
        assert re.search(r"pip install '\.\[.*mlforecast,neuralforecast,prophet,stats", text)
        hidden = re.search(r"There are (\d+) more notes", text)
        assert text.count("Remark") + (int(hidden[1]) if hidden else 0) == count
    assert "Remark 39" in one_line(noted, verbose=True)


def test_the_library_prints_what_the_command_does_and_the_next_command_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my data").mkdir()
    sales = csv_of(seasonal(series=2, noise=3), tmp_path / "my data" / "sales.csv")
    asked = ["my data/sales.csv", "--horizon", 3, "--models", "naive,drift"]
    shown, _, following = run("recommend", *asked).stdout.partition("Next: whichcast ")
    advice = whichcast.recommend(sales, horizon=3, models="naive,drift")
    assert str(advice) == repr(advice)
    assert str(advice).startswith(shown)
    assert advice.decision in " ".join(shown.split())
    command = shlex.split(following.partition("\nchecks")[0].replace("\\\n", ""))
    assert command[:3] == ["backtest", "my data/sales.csv", "--horizon=3"]
    assert sorted(command[3].removeprefix("--models=").split(",")) == ["drift", "naive"]
    everything = run("recommend", *asked, "--verbose").stdout.partition("Next:")[0]
    assert "energy to fit" in everything
    assert "energy to fit" not in shown
    verbose = whichcast.recommend(sales, horizon=3, models="naive,drift", verbose=True)
    assert str(verbose).startswith(everything)


def test_the_decision_gives_the_error_in_the_users_terms():
    months = pd.date_range("2010-01-01", periods=120, freq="MS")
    wave = 30 * np.sin(np.arange(120) * np.pi / 6) + np.random.default_rng(0).normal(0, 5, 120)
    advice = whichcast.recommend(pd.DataFrame({"month": months, "sales": 100 + wave}))
    said = re.search(r"about ([\d.]+)% of 'sales' .*less than repeating last year", advice.decision)
    assert 3 < float(said[1]) < 6  # the noise alone makes 4%
    signed = whichcast.recommend(pd.DataFrame({"month": months, "margin": wave})).decision
    assert (
        4 < float(re.search(r"Expect errors of about ([\d.]+) in the data's units", signed)[1]) < 8
    )


def test_a_mase_is_set_beside_seasonal_naives_and_not_beside_1():
    advice = whichcast.recommend(frame_of(seasonal(noise=5)), models="pretrained,seasonal-naive")
    own, naive = (item.estimates["mase"].value for item in advice)
    sentence = f"{naive:.2f} here, so pretrained's {own:.2f} is {1 - own / naive:.0%} better."
    assert briefing_of(advice).mase.endswith(sentence)


def test_where_no_model_can_help_it_says_so_and_still_lists_those_asked_for():
    zeros = whichcast.recommend(np.zeros(60), models="pretrained,linear-log")
    assert "Every value is zero" in str(zeros)
    assert "No model can do better" in zeros.decision
    assert "1,2  On data this regular, expect no error." in str(zeros)
    assert "beats 1st" not in str(zeros)
    assert {item.model for item in zeros} == {"pretrained", "linear-log"}
    walks = whichcast.recommend(frame_of(random_walks()), models="mean,drift")
    assert "None of these models should do much better than the last value" in walks.decision
    assert "much better" not in whichcast.recommend(frame_of(seasonal())).decision


@pytest.mark.slow
def test_the_evidence_counts_the_nearest_tasks_on_which_both_ran(known, learners):
    distances = -known.features["season_strength"]
    nearest = known.values["sql"][np.argsort(distances)[:40]]
    expected = (nearest[:, 5] < nearest[:, 2]).sum()
    assert learners.neighbours.wins(5, 2, distances) == (expected, 40)
    assert 0 < expected < 40


def twins(learners, error, cost=None):
    """The advice on `pretrained`, and on `plain` with so many times its errors and costs."""

    def change(estimates):
        objectives = dict(estimates.objectives)
        for name, own in objectives.items():
            if factor := error if name in ERRORS else cost:
                value = own.value.copy()
                value[NAMES.index("plain")] = factor * value[0]
                objectives[name] = replace(own, value=value)
        return replace(estimates, objectives=objectives)

    return advice_for(learners, profile(), change, models="pretrained,plain")


def test_level_models_share_a_score_and_the_cheaper_comes_first(learners):
    first, second = advice = twins(learners, error=np.exp(-LEVEL_MARGIN / 2))
    assert (first.model, first.score) == ("pretrained", second.score)
    assert re.fullmatch(
        r"Nothing in your data sets it apart from plain, but it is [\d,]+× quicker.",
        first.reasons[0],
    )
    assert advice.decision.endswith("Training a model is unlikely to pay.")


def test_a_few_milliseconds_do_not_put_the_worse_of_two_level_models_first(learners):
    first, second = twins(learners, error=np.exp(0.8 * LEVEL_MARGIN), cost=0.9)
    assert (first.model, first.score) == ("pretrained", second.score)


def test_a_count_that_goes_against_the_estimate_is_said(learners):
    assert twins(learners, error=1.001)[1].reasons[0].startswith("Worse than the first on most")
    second = twins(learners, error=0.8)[1]
    assert second.model == "pretrained"
    assert second.reasons[0] == "Better than the first on most similar tasks, so run a backtest."


def test_the_description_says_what_is_true_of_the_data():
    assert whichcast.recommend(frame_of(seasonal())).description.startswith("Strong yearly season")
    assert whichcast.recommend(frame_of(random_walks())).description.startswith("No clear season")
    rng = np.random.default_rng(0)
    sales = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=300)})
    sales["offer"], sales["rain"] = rng.random(300) < 0.3, rng.random(300)
    sales["sold"] = 100 + 22 * sales["offer"] + rng.normal(0, 10, 300)  # half of the variance each
    said = whichcast.recommend(sales, known=["offer", "rain"]).description
    share = re.search(r"'offer' explains (\d+)% of the variation", said)
    error = re.search(
        r"expect errors near ([\d.]+)%, \d+% less than repeating the last value", said
    )
    assert 40 < int(share[1]) < 60
    assert 6 < float(error[1]) < 10  # the noise alone makes 7.5%
    idle = whichcast.recommend(sales.drop(columns="offer"), known="rain").description
    assert "little of the variation follows 'rain'" in idle


def test_a_mixed_panel_is_described_by_its_groups():
    rng = np.random.default_rng(0)
    sparse = rng.poisson(0.3, (12, 96))
    regular = list(seasonal(series=5, noise=3))
    new = 50 + rng.normal(size=(3, 6))
    starts = [0] * 17 + [90] * 3
    panel = Panel.from_series([*sparse, *regular, *new], calendar=MONTHLY, starts=starts)
    advice = whichcast.recommend(frame_of(panel), horizon=6, models="statistical")
    assert advice.description.startswith("60% of the series are intermittent")
    shares = {group.name: group.share for group in advice.groups}
    assert shares == {"regular": 0.25, "intermittent": 0.6, "new": 0.15}
    assert whichcast.recommend(frame_of(seasonal())).groups == ()


def test_another_tools_forecasts_are_advised_without_an_offer_to_export(learners, monkeypatch):
    vendor = replace(learners.models[0], name="vendor.csv", method="vendor.csv", kind="external")
    recorded = replace(learners, models=(vendor, *learners.models[1:]))
    monkeypatch.setattr(assessment, "load_learners", lambda db, which: recorded)
    advice = whichcast.recommend(frame_of(seasonal()), models="vendor.csv,poor")
    assert advice[0].install == "run vendor.csv with the tool that made its forecasts"
    assert "export" not in str(advice)
    with pytest.raises(whichcast.InputError, match="Another tool made"):
        advice[0].export("unused")


def test_by_series_reaches_the_text_the_json_and_the_csv(tmp_path):
    panel = Panel.from_series([*seasonal(series=11, noise=3), np.zeros(96)], calendar=MONTHLY)
    sales = csv_of(panel, tmp_path / "sales.csv")
    advice = whichcast.recommend(sales, by="series")
    assert "and 2 more" in str(advice)
    assert re.search(rf"\n{advice.by_series.unique_id[0]} +\w+ +\d+% +[\d.]+ +\d+%", str(advice))
    rows = json.loads(json.dumps(advice.to_dict(), allow_nan=False))["by_series"]
    assert [row["relative_error"] is None for row in rows] == [False] * 11 + [True]
    lines = run("recommend", sales, "--by", "series", "--format", "csv").stdout.splitlines()
    assert (lines[0].split(","), len(lines)) == (list(advice.by_series), 13)
    with pytest.raises(whichcast.InputError, match="series"):
        whichcast.recommend(sales, by="step")
