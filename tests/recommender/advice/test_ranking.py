"""What the ranking rule guarantees, on the shipped estimates and on perturbed ones."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from files import frame_of
from panels import seasonal
from recommender.advice.assessment import Assessment
from recommender.advice.explanation import explain
from recommender.advice.preferences import PRESETS, Preferences
from recommender.advice.ranking import pool_of, rank
from recommender.advice.scoring import combined_error, merge_ties
from recommender.forecasting.members import Portfolio, candidates_from
from seriesdata.reading import read
from trainers import catalogue
from trainers.scoring.objectives import ERRORS

POOLS = [None, "statistical", "regressor", "network"]
TIME, ENERGY = ("fit_seconds", "predict_seconds"), ("fit_joules", "predict_joules")
COSTS = [TIME, ENERGY, ("size_bytes",), ("predict_seconds",)]


@pytest.fixture(scope="module")
def assessment():
    return Assessment.of(read(frame_of(seasonal(noise=5))), None)


@pytest.fixture(scope="module")
def names(assessment):
    return [model.name for model in assessment.learners.models]


def with_values(estimates, values):
    objectives = {n: replace(own, value=values[n]) for n, own in estimates.objectives.items()}
    statuses = ["."] * len(estimates.neighbour_statuses)
    return replace(estimates, objectives=objectives, neighbour_statuses=statuses)


@pytest.fixture(scope="module")
def draws(assessment, names):
    """Estimates with many near ties, and costs from far below the floors to far above them."""
    rng, drawn = np.random.default_rng(0), []
    for pool in POOLS * 15:
        errors, scale = (
            rng.lognormal(0, rng.choice([0.01, 0.2]), len(names)),
            10 ** rng.uniform(-1, 3),
        )
        values = {
            name: rng.lognormal(0, 0.005 if name in ERRORS else 0.5, len(names))
            * (errors if name in ERRORS else scale * usual)
            for name, usual in assessment.estimates.values.items()
        }
        drawn.append((pool, with_values(assessment.estimates, values)))
    return drawn


def first(assessment, estimates, pool, **asked):
    preferences = Preferences.of(1, models=pool, **asked)
    return rank(assessment.learners, estimates, preferences, downloaded=True).chosen[0]


def weighing(cost, weight):
    return {"sql": 1, "mase": 1} | dict.fromkeys(cost, weight)


def error_and_cost(assessment, estimates, pool, cost):
    """They are infinite outside the pool."""
    values, inside = estimates.values, pool_of(assessment.learners, Preferences.of(models=pool))
    both = np.sqrt(values["sql"] * values["mase"]), sum(values[name] for name in cost)
    return np.where(inside, both, np.inf)


@pytest.mark.parametrize("cost", COSTS)
def test_the_first_choice_is_unbeaten_and_more_weight_never_makes_it_costlier(
    assessment, draws, cost
):
    for pool, estimates in draws:
        errors, costs = error_and_cost(assessment, estimates, pool, cost)
        picks = [
            first(assessment, estimates, pool, weights=weighing(cost, weight))
            for weight in (0, 0.01, 0.3, 3, 100)
        ]
        assert all(costs[later] <= costs[earlier] for earlier, later in pairwise(picks))
        for pick in picks[1:]:
            assert not ((errors < errors[pick]) & (costs < costs[pick])).any()


def test_speed_never_pays_tenfold_for_three_percent_among_models_that_beat_seasonal_naive(
    assessment, draws, names
):
    for pool, estimates in draws:
        errors, seconds = error_and_cost(assessment, estimates, pool, TIME)
        pick = first(assessment, estimates, pool, prefer="speed")
        bar = combined_error(estimates.values, {})[names.index("seasonal-naive")]
        rivals = (errors < 1.03 * errors[pick]) & (errors <= bar)
        assert not (rivals & (10 * seconds + 1 < seconds[pick])).any()


@pytest.mark.parametrize("prefer", PRESETS)
def test_no_preset_names_a_model_worse_than_seasonal_naive(assessment, draws, names, prefer):
    for _, estimates in draws:
        errors = combined_error(estimates.values, PRESETS[prefer])
        pick = first(assessment, estimates, None, prefer=prefer)
        assert errors[pick] <= errors[names.index("seasonal-naive")]


def test_pareto_starts_unbeaten_at_the_choice_of_the_preference(assessment, draws):
    for pool, estimates in draws:
        errors, latency = error_and_cost(assessment, estimates, pool, ["predict_seconds"])
        pick = first(assessment, estimates, pool, strategy="pareto")
        assert not ((errors < errors[pick]) & (latency < latency[pick])).any()
        quick = first(assessment, estimates, pool, prefer="speed")
        assert first(assessment, estimates, pool, prefer="speed", strategy="pareto") == quick


def order_among(assessment, figures, **asked):
    """`figures` has each candidate's error, seconds to fit and to predict, and size."""
    names = [model.name for model in assessment.learners.models]
    table = np.array([figures.get(name, (9, 0, 0, 0)) for name in names], float).T
    values = dict.fromkeys(assessment.estimates.values, table[0])
    values |= dict(zip((*TIME, "size_bytes"), table[1:], strict=True))
    estimates, among = with_values(assessment.estimates, values), np.isin(names, list(figures))
    ranking = rank(assessment.learners, estimates, Preferences.of(**asked), among)
    return [names[i] for i in ranking.chosen]


@pytest.mark.parametrize(
    ("figures", "asked"),
    [
        (
            {"pretrained": (0.637, 0.05, 0.21, 0), "linear": (0.661, 0.55, 0.02, 0)},
            {"prefer": "speed"},
        ),
        ({"mstl-log": (1.01, 0, 5, 0), "arima": (1, 0, 222, 0)}, {"prefer": "speed"}),
        (
            {"pretrained": (1, 0.1, 0.1, 0), "finetuned": (0.997, 1, 0.1, 0)},
            {"weights": weighing(TIME, 0.01)},
        ),
        (
            {
                "theta": (1, 0, 0, 90),
                "naive": (2, 0, 0, 0),
                "drift": (2, 0, 0, 8),
                "arima": (0.5, 0, 0, 1e6),
            },
            {"weights": {"size_bytes": 1}},
        ),
        ({"seasonal-naive": (1, 0, 2, 0), "mean": (1.2, 0, 1, 0)}, {"prefer": "speed"}),
        (
            {"mean": (1.2, 0, 1, 0), "seasonal-naive": (1, 0, 2, 0)},
            {"weights": {"predict_seconds": 1}},
        ),
    ],
)
def test_the_order_is_the_one_that_a_user_would_choose(assessment, figures, asked):
    assert order_among(assessment, figures, **asked) == list(figures)


def test_a_model_without_its_weights_is_never_first(assessment):
    figures = {"pretrained": (2, 0, 0, 0), "chronos-2": (1, 0, 0, 0), "finetuned": (3, 0, 0, 0)}
    assert order_among(assessment, figures) == list(figures)


def test_indices_are_taken_over_the_candidates(assessment):
    preferences = Preferences.of(prefer="small", models="network")
    ranking = rank(assessment.learners, assessment.estimates, preferences)
    advice = explain(assessment, ranking, preferences)
    for name in ("mase", "fit_seconds", "size_bytes"):
        assert max(item.estimates[name].index for item in advice) == 1


def test_levels_do_not_chain_down_the_ranking():
    errors = np.array([1, 1.004, 1.007, 1.01, 1.001])
    among = np.array([True, True, True, True, False])
    assert merge_ties(errors, among).tolist() == [1, 1, 1.007, 1.007, 1.001]


def test_a_forecast_that_prefers_speed_starts_no_worker_for_a_small_gain(assessment):
    models = catalogue.select("pretrained,finetuned,linear")
    candidates = candidates_from(assessment.learners, assessment.estimates, models)

    def members(prefer):
        terms = Portfolio(Preferences.of(prefer=prefer).weights, {}, 60, 2)
        return [member.name for member in terms.choose(candidates)]

    assert len(members("accuracy")) > 1
    assert members("speed") == ["pretrained"]
