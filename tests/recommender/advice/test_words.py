"""What the advice says of the data, of its decision and of its reasons."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import whichcast
from featurizers import MetaFeatures
from files import frame_of
from meta_datasets import KINDS, meta_dataset, profile
from panels import MONTHLY, random_walks, seasonal
from recommender.advice.assessment import Assessment
from recommender.advice.explanation import explain
from recommender.advice.mechanisms import mechanism
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.metalearning.fitting import fit_learners
from seriesdata.panel import Panel
from seriesdata.reading import Reading

NAMES = list(KINDS)


@pytest.fixture(scope="module")
def known():
    return meta_dataset()


@pytest.fixture(scope="module")
def learners(known):
    return fit_learners(known)


def advice_for(learners, seen: MetaFeatures):
    assessment = Assessment(Reading(seasonal(), "sales", 6), None, learners, seen)
    preferences = Preferences()
    return explain(assessment, rank(learners, assessment.estimates, preferences), preferences)


@pytest.mark.slow
def test_the_first_reason_compares_with_the_runner_up_and_the_next_names_the_true_cause(learners):
    advice = advice_for(learners, profile(season_strength=0.95, zero_share=0.1))
    verdict, *rest = advice[0].reasons
    assert (advice[0].model, advice[1].model) == ("cyclic", "pretrained")
    assert re.match(r"should have 2\d% lower error than pretrained", verdict)
    assert re.match(r"for: strong yearly pattern \(0.95\), worth \d\d% to cyclic", rest[0])
    assert re.search(r"\(better on 40 of 40 such tasks, and \d\d% of all\)$", rest[0])
    assert any(reason.startswith("against: on typical data") for reason in rest)
    # What argues against the runner-up cites the wins of the model that it favours.
    assert advice[1].reasons[-1] == rest[0].replace("for:", "against:", 1)
    assert advice.decision.startswith("Use cyclic. Training should pay")


@pytest.mark.slow
def test_the_evidence_counts_the_nearest_tasks_on_which_both_ran(known, learners):
    distances = -known.features["season_strength"]
    nearest = known.values["sql"][np.argsort(distances)[:40]]
    expected = (nearest[:, 5] < nearest[:, 2]).sum()
    assert learners.neighbours.wins(5, 2, distances) == (expected, 40)
    assert 0 < expected < 40
    everywhere = (known.values["sql"][:, 5] < known.values["sql"][:, 2]).mean()
    assert learners.neighbours.win_rate(5, 2) == pytest.approx(everywhere, abs=0.01)


@pytest.mark.slow
def test_level_models_share_a_score_and_the_cheaper_comes_first(known):
    values = {name: table.copy() for name, table in known.values.items()}
    for name in ("sql", "mase"):
        values[name][:, NAMES.index("plain")] = 0.995 * values[name][:, 0]
    twins = fit_learners(
        replace(known, values=values).of_models(np.isin(NAMES, ["pretrained", "plain"]))
    )
    first, second = advice = advice_for(twins, profile())
    assert second.estimates["sql"].value < first.estimates["sql"].value
    assert (first.model, first.score) == ("pretrained", second.score)
    assert first.reasons[0].startswith("level with plain in error, and ")
    assert "quicker" in first.reasons[0]
    assert advice.decision.startswith("Use pretrained: plain is level with it")
    assert "Training is unlikely to pay" in advice.decision


@pytest.mark.slow
def test_a_few_milliseconds_do_not_put_the_worse_of_two_level_models_first(known):
    values = {name: table.copy() for name, table in known.values.items()}
    for name, table in values.items():
        table[:, NAMES.index("plain")] = (1.008 if name in ("sql", "mase") else 0.9) * table[:, 0]
    twins = fit_learners(
        replace(known, values=values).of_models(np.isin(NAMES, ["pretrained", "plain"]))
    )
    first, second = advice_for(twins, profile())
    assert second.estimates["fit_seconds"].value < first.estimates["fit_seconds"].value
    assert (first.model, first.score) == ("pretrained", second.score)


def test_a_mechanism_is_given_only_if_the_rival_lacks_it():
    assert "often zero" in mechanism("zero_share", True, "croston-tsb", "ets")
    assert mechanism("zero_share", True, "croston-tsb", "croston") is None
    assert mechanism("zero_share", False, "croston-tsb", "ets") is None


def test_the_description_says_what_is_true_of_the_data():
    assert whichcast.recommend(frame_of(seasonal())).description.startswith("Strong yearly season")
    assert whichcast.recommend(frame_of(random_walks())).description.startswith("No clear season")
    rng = np.random.default_rng(0)
    sales = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=300)})
    sales["offer"], sales["rain"] = rng.random(300) < 0.3, rng.random(300)
    sales["sold"] = 100 + 22 * sales["offer"] + rng.normal(0, 10, 300)  # half of the variance each
    said = whichcast.recommend(sales, known=["offer", "rain"]).description
    share = re.search(r"the effect of offer explains (\d+)% of the variation", said)
    error = re.search(r"expect errors near ([\d.]+)%, \d+% below seasonal naive's", said)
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
