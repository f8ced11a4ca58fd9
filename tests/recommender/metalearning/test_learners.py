from dataclasses import replace

import lightgbm
import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Ridge
from sklearn.tree import DecisionTreeRegressor

from featurizers import MetaFeatures
from meta_datasets import KINDS, meta_dataset, profile, renamed
from recommender.advice import ranking, reasons
from recommender.advice.decision import weigh
from recommender.advice.preferences import Preferences
from recommender.metalearning import candidates
from recommender.metalearning.fitting import fit_learners
from recommender.metalearning.leaves import from_lightgbm, from_scikit_learn

NAMES = list(KINDS)
OTHERS = {"c": ("network", 0.2), "d": ("network", 0.3), "e": ("network", 0.4)}
EVERY = np.ones(len(NAMES), bool)


@pytest.fixture(scope="module")
def learners():
    return fit_learners(meta_dataset(), objectives=("sql", "fit_seconds", "predict_seconds"))


def best(learners, **features):
    estimates = learners.estimate(profile(**features))
    return NAMES[ranking.rank(learners, estimates, Preferences.of(weights={"sql": 1})).chosen[0]]


@pytest.mark.slow
def test_trees_in_numpy_give_the_libraries_predictions_and_shaps_values():
    import shap

    rng = np.random.default_rng(0)
    x = rng.normal(size=(300, 5))
    y = x[:, 0] * (x[:, 1] > 0) + np.abs(x[:, 2]) + x[:, 3] * x[:, 0]
    booster = lightgbm.train(candidates.BOOSTING, lightgbm.Dataset(x, y), 30)
    tree = DecisionTreeRegressor(max_depth=3).fit(x, y)
    fresh = rng.normal(size=(20, 5))
    for fitted, leaves in ((booster, from_lightgbm(booster)), (tree, from_scikit_learn(tree))):
        assert_allclose(leaves.predict(fresh, 1)[:, 0] + leaves.expected(1), fitted.predict(fresh))
        ours = [leaves.contributions(row, 1)[0] for row in fresh]
        assert_allclose(ours, shap.TreeExplainer(fitted).shap_values(fresh), atol=1e-9)


def test_ridge_gives_scikit_learns_weights_and_shaps_values():
    import shap

    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(50, 4)), rng.normal(size=(50, 1))
    x -= x.mean(axis=0)
    trust = rng.uniform(0.2, 2, 50)
    examples = candidates.Examples(np.stack([x, 0 * x], axis=-1), y, trust)
    weights = candidates.ridge(examples, 3.0).weights[0, :, 0]
    assert_allclose(
        weights * x, shap.LinearExplainer(Ridge(3.0).fit(x, y[:, 0], trust), x).shap_values(x)
    )


@pytest.mark.slow
def test_the_advice_follows_laws_that_are_lines_and_laws_that_are_not(learners):
    assert best(learners, season_strength=0.95, zero_share=0.1) == "cyclic"
    assert best(learners, season_strength=0.1, zero_share=0.9, trend_strength=0.2) == "sparse"
    assert best(learners, season_strength=0.1, zero_share=0.9, trend_strength=0.9) == "pretrained"


def test_effects_multiply_to_the_estimate_and_name_the_true_cause(learners):
    learners = replace(
        learners, regressors={"sql": replace(learners.regressors["sql"], floor=None)}
    )
    estimates = learners.estimate(profile(season_strength=0.95))
    effects, found = learners.effects("sql", estimates), estimates.objectives["sql"]
    assert_allclose(found.usual * np.exp(effects.sum(axis=1)), found.value)
    assert learners.encoding.names[effects[1].argmin()] == "season_strength"


def test_costs_carry_on_past_the_largest_panel(learners):
    estimate = learners.estimate(profile(series=100_000, rows=10**7)).objectives["predict_seconds"]
    assert estimate.value[1] == pytest.approx(0.1 * 100_000, rel=0.3)


def test_a_model_that_times_out_on_such_data_is_ranked_down_with_the_reason():
    known = meta_dataset()
    plain = {name: np.full(200, 0.5) for name in known.features if name not in ("series", "rows")}
    learners = fit_learners(replace(known, features=known.features | plain), objectives=["sql"])
    small, large = (learners.estimate(profile(series=n, rows=100 * n)) for n in (3, 140))
    assert small.reliability[3] == 1
    assert large.reliability[3] < 0.1
    assert "It ran out of time on 25 of 25 similar tasks." in reasons.warnings(large, 3)


def test_strange_data_leans_on_the_averages(learners):
    usual = learners.estimate(profile(season_strength=0.95))
    strange = learners.estimate(profile(season_strength=0.95, skew=30, momentum=-30))
    assert usual.familiarity == 1
    assert strange.familiarity < 0.05
    assert_allclose(strange.objectives["sql"].value, strange.objectives["sql"].usual, rtol=0.02)


def test_training_is_advised_only_where_a_model_beats_pretrained(learners):
    def verdict(strength):
        estimates = learners.estimate(profile(season_strength=strength, zero_share=0.1))
        return weigh(learners, estimates, EVERY)

    assert (verdict(0.95).model, verdict(0.95).pays) == ("cyclic", True)
    assert verdict(0.95).gain == pytest.approx(1 - np.exp(0.4 - 0.7 * 0.95), abs=0.07)
    assert verdict(0.1).chance < 0.35
    assert not verdict(0.1).pays


@pytest.mark.slow
def test_the_ranking_network_learns_costs_and_reads_the_data(learners):
    from recommender.evaluation.ranker_fitting import fit_ranker

    ranker = fit_ranker(meta_dataset(), learners.encoding)

    def ranks(strength):
        features = learners.estimate(profile(season_strength=strength, zero_share=0.1)).features
        found = ranker.ranks(learners.encoding.terms(features[None])[..., 0])
        return {name: rows[0] for name, rows in found.items()}

    strong, weak = ranks(1), ranks(0.1)
    assert list(np.argsort(strong["predict_seconds"])) == [4, 0, 2, 1, 5, 3]
    assert NAMES[strong["sql"].argmin()] == "cyclic"
    assert NAMES[weak["sql"].argmin()] == "pretrained"


def test_the_listwise_loss_matches_its_formula_and_skips_missing_models():
    import torch

    from recommender.evaluation.ranker_fitting import list_mle

    ranks, measured = [0.3, -1.0, 2.0, 0.5], [2.0, np.nan, 1.0, 3.0]
    merits = -np.array([2.0, 0.3, 0.5])
    expected = sum((np.log(np.exp(merits[k:]).sum()) - merits[k]) / (k + 1) for k in range(3))
    found = list_mle(*(torch.tensor(x).reshape(1, 4, 1) for x in (ranks, measured)))
    assert found.item() == pytest.approx(expected)


def test_intervals_cover_four_fifths_of_unseen_runs(learners):
    unseen = meta_dataset(seed=1)
    inside = []
    for i, actual in enumerate(unseen.values["sql"]):
        features = {name: column[i] for name, column in unseen.features.items()}
        found = learners.estimate(MetaFeatures(features, {"sql": unseen.anchors["sql"][i]}))
        low, high = found.objectives["sql"].low, found.objectives["sql"].high
        inside.extend(((low <= actual) & (actual <= high))[~np.isnan(actual)])
    assert 0.75 < np.mean(inside) < 0.88


def test_disasters_on_a_tenth_of_the_tasks_do_not_rule_a_models_estimate():
    known = renamed(meta_dataset(60), {"a": ("statistical", 0), "b": ("statistical", 0.1)} | OTHERS)
    known.values["sql"][::10, 1] *= 1000
    values = fit_learners(known, objectives=["sql"]).estimate(profile()).values["sql"]
    assert 1.05 < values[1] / values[0] < 1.4  # their mean log would make it 2.2


def test_a_seldom_run_model_learns_from_the_models_that_it_resembles():
    known = meta_dataset()
    errors, statuses = known.values["sql"].copy(), known.statuses.copy()
    errors[:, 5] = errors[:, 1] * 1.1  # like the cyclic model, which the season helps
    errors[10:, 5], statuses[10:, 5] = np.nan, ""
    models = (*known.models[:5], replace(known.models[5], method="cyclic"))
    known = replace(known, models=models, values={"sql": errors}, statuses=statuses)
    learners = fit_learners(known, objectives=["sql"])
    weak, strong = (learners.estimate(profile(season_strength=x)).values["sql"] for x in (0.1, 0.9))
    assert strong[5] / weak[5] == pytest.approx(np.exp(-0.7 * 0.8), rel=0.1)


def test_no_gain_is_promised_that_the_users_own_history_denies():
    models = {"pretrained": ("pretrained", 0), "naive": ("baseline", 0.5)}
    learners = fit_learners(renamed(meta_dataset(30), models | OTHERS), objectives=["mase"])

    def ratio(**features):
        drivers = {"covariate_variation": 0, "calendar_variation": 0}
        values = learners.estimate(profile(**drivers | features)).values["mase"]
        return values[1] / values[0]

    assert 1 < ratio(landmark_naive=0.97) < 1.03
    assert ratio(landmark_naive=2) == pytest.approx(np.exp(0.5), rel=0.05)
    assert ratio(landmark_naive=0.97, covariate_variation=0.5) > 1.3  # the landmarks have none


def test_a_model_is_said_to_blow_up_on_the_data_that_breaks_it():
    known = renamed(meta_dataset(60), {"a": ("statistical", 0), "b": ("statistical", 0)} | OTHERS)
    known.values["sql"][:, 1] *= np.exp(1.5 * known.features["zero_share"] ** 2)
    learners = fit_learners(known, objectives=["sql"])
    dense, sparse = (learners.estimate(profile(zero_share=x)).blow_up for x in (0.1, 1))
    assert max(*dense, sparse[0]) < 0.1 < 0.5 < sparse[1]


def test_a_model_that_at_best_draws_near_is_not_estimated_to_win():
    known = renamed(meta_dataset(80), {"a": ("statistical", 0), "b": ("baseline", 0.05)} | OTHERS)
    wanted = ("season_strength", "trend_strength", "persistence")
    harm = sum(known.features[name] for name in wanted) - 1.2
    known.values["sql"][:, 1] *= np.exp(np.maximum(harm, 0))
    learners = fit_learners(known, objectives=["sql"])
    values = learners.estimate(profile(**dict.fromkeys(wanted, 0.1))).values["sql"]
    assert 0.97 < values[1] / values[0] < 1.1  # a line through the rest would give under 0.8
