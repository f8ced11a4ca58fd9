"""Pairs, near twins and upstream models among the candidates, on a made-up database."""

from dataclasses import replace

import numpy as np
import pytest

from meta_datasets import meta_dataset, profile, renamed, with_gains
from recommender.advice.pairing import choose_means
from recommender.advice.preferences import Preferences
from recommender.advice.ranking import rank
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.pairs import estimate_means, with_means
from seriesdata.errors import InputError

ETS, RIDGE = "statsforecast.AutoETS", "mlforecast.Ridge"
MODELS = {  # kind, and log error
    "pretrained": ("pretrained", 0),
    "finetuned": ("pretrained", 0.04),
    "chronos-2": ("pretrained", 0.01),
    "ets": ("statistical", 0.3),
    "theta": ("statistical", 0.31),
    ETS: ("statistical", 0.5),
    "statsforecast.MSTL": ("statistical", 0.7),
    RIDGE: ("regressor", 0.52),
}
GAIN = 0.05


@pytest.fixture(scope="module")
def known():
    return with_gains(renamed(meta_dataset(tasks=40), MODELS), GAIN)


@pytest.fixture(scope="module")
def singles(known):
    return fit_learners(known, objectives=("sql", "mase", "fit_seconds", "predict_seconds"))


def advised(singles, downloaded=False, **asked):
    preferences, estimates = Preferences.of(**asked), singles.estimate(profile())
    learners = with_means(singles, choose_means(singles, estimates, preferences, downloaded))
    estimates = estimate_means(learners, estimates)
    return learners, estimates, rank(learners, estimates, preferences, downloaded=downloaded)


def listed(singles, **asked):
    learners, _, ranking = advised(singles, **asked)
    return [learners.models[i].name for i in ranking.chosen]


def test_a_pair_that_needs_a_download_is_first_only_once_that_is_made(singles):
    assert listed(singles, k=3) == ["pretrained", "pretrained+chronos-2", "chronos-2"]
    assert listed(singles, k=3, downloaded=True)[:2] == ["pretrained+chronos-2", "pretrained"]


def test_a_pair_has_its_members_mean_error_less_the_gain_and_the_sum_of_their_costs(singles):
    learners, estimates, ranking = advised(singles, models="theta+ets")
    [pair] = ranking.chosen
    members, values = list(learners.members(pair)), estimates.values
    assert [learners.models[i].name for i in (pair, *members)] == ["theta+ets", "theta", "ets"]
    expected = np.exp(np.log(values["sql"][members]).mean() - GAIN)
    assert values["sql"][pair] == pytest.approx(expected, rel=0.005)
    assert values["fit_seconds"][pair] == pytest.approx(values["fit_seconds"][members].sum())
    losses = learners.neighbours.losses
    assert losses[:, pair] == pytest.approx(losses[:, members].mean(axis=1) - GAIN, abs=0.002)


def test_groups_are_paired_and_models_that_are_named_are_not(singles):
    assert listed(singles, models="statistical") == ["ets+theta", "ets", "theta"]
    assert listed(singles, models="ets,theta") == ["ets", "theta"]
    assert listed(singles, models="statistical", strategy="fixed") == ["ets", "theta"]


def test_one_near_twin_is_listed_unless_nothing_else_is_left(singles):
    assert "finetuned" not in listed(singles, k=5)
    assert listed(singles, models="pretrained,finetuned") == ["pretrained", "finetuned"]


def test_upstream_models_are_alternatives_until_they_are_asked_for(singles):
    learners, _, ranking = advised(singles)
    assert [learners.models[i].name for i in ranking.alternatives] == [ETS, RIDGE]
    assert not any("." in name for name in listed(singles))
    assert listed(singles, models="upstream", k=3) == [f"{ETS}+{RIDGE}", ETS, RIDGE]
    assert advised(singles, models="upstream")[2].alternatives == []


def test_a_pair_with_a_member_that_was_never_run_says_which(singles):
    with pytest.raises(InputError, match="no runs of lightgbm,"):
        listed(singles, models="pretrained+lightgbm")


def test_pairs_that_were_not_measured_together_lend_no_gain_of_zero(known):
    pairs = known.pairs.copy()
    for task in range(0, len(pairs), 2):
        pairs[task] = replace(pairs[task], gains=np.full_like(pairs[task].gains, np.nan))
    gains = fit_learners(replace(known, pairs=pairs), objectives=["sql"]).gains
    assert gains[3, 4] == pytest.approx(GAIN, abs=0.003)


def test_a_pair_that_gains_on_average_and_loses_on_most_similar_tasks_is_no_candidate(singles):
    gains = (
        np.where(np.arange(singles.tasks)[:, None] % 5, -0.02, 0.3) + singles.pair_runs.gains * 0
    )
    seldom = replace(singles, pair_runs=replace(singles.pair_runs, gains=gains))
    assert listed(seldom, models="statistical") == ["ets", "theta"]
