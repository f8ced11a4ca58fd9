from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from meta_datasets import meta_dataset
from recommender.advice import pareto
from recommender.evaluation import measures, rivals
from recommender.evaluation.figures import mean_figure
from recommender.evaluation.tables import evaluate
from recommender.metalearning import candidates
from trainers.scoring.objectives import ERRORS


@pytest.fixture(autouse=True)
def brief_training(monkeypatch):
    """One tree for each output stands in for boosting, and one ridge for the linear learners."""
    monkeypatch.setattr(candidates, "boosted", candidates.tree)
    monkeypatch.setattr(
        candidates, "linear_svr", lambda examples, cost: candidates.ridge(examples, 3)
    )
    monkeypatch.setattr(candidates, "PENALTIES", (3.0,))
    if find_spec("torch"):
        monkeypatch.setattr("recommender.evaluation.ranker_fitting.STEPS", 60)


def figures(known, tmp_path, count=3):
    """With the tasks dealt in turn into so many families."""
    families = (np.arange(len(known.families)) % count).astype(str)
    pools = evaluate(replace(known, families=families), tmp_path / "none.sqlite")
    return {
        (selector, name): f
        for pool in pools
        for t in reversed(pool.tables)
        for selector, row in t.rows.items()
        for name, f in row.items()
    }


@pytest.mark.slow
def test_evaluation_finds_the_gain_where_there_is_one(tmp_path):
    found = figures(meta_dataset(tasks=240), tmp_path, 4)
    assert found["whichcast", "error ÷ fixed's"].high < 0.97
    assert found["hindsight", "error ÷ best"].value == pytest.approx(1)
    assert found["random", "error ÷ best"].value > found["fixed ranking", "error ÷ best"].value
    assert found["whichcast", "3 picks"].value < found["random", "3 picks"].value
    first = found["all tasks", "all families"]
    assert (first.high < 0.97, first.below, first.above) == (True, 4, 0)
    assert 0.75 < found["sql in its 80% range, all tasks", "all families"].value < 0.9
    assert found["share of always's gain", "all families"].value > 0.9
    assert found["CPU time, in % of its", "all families"].value < 1
    # A backtest sees this database's luck, which no feature shows, and so does a recorded one.
    assert found["sql ÷ its winner's", "all families"].value > 1
    assert found["of the gaps between models", "all families"].value < 0.8


@pytest.mark.slow
def test_a_family_cannot_lend_its_own_results_to_its_advice(tmp_path):
    """A family's tasks share their features and a lucky model, so a leak would look like skill."""
    known = meta_dataset(tasks=3).of_tasks(np.tile(range(3), 20))
    luck = np.tile(2 - np.eye(6)[[0, 1, 2]], (20, 1))
    known = replace(known, values=known.values | dict.fromkeys(ERRORS, luck))
    known = replace(known, own=np.ones(60, bool))
    found = figures(known, tmp_path)
    assert found["whichcast", "error ÷ best"].value == pytest.approx(2)
    assert found["all tasks", "all families"].value == pytest.approx(1)


def test_measures_of_an_order():
    merit, order = np.array([0.9, 1.0, 0.1, 0.5, 0.4, 0.3]), np.array([0, 2, 1, 3, 4, 5])
    assert measures.reciprocal_rank(order, merit) == 1 / 3
    assert measures.precision(order, merit) == 0.8
    assert measures.ndcg(order, merit) < measures.ndcg(np.argsort(-merit), merit) == 1


def test_ndcg_counts_only_the_ten_best_models():
    merit = -np.arange(40.0)
    relevance, places = np.arange(10, 0, -1) / 10, np.arange(1, 11)
    last, first = (relevance @ (1 / np.log2(1 + at)) for at in (30 + places, places))
    assert measures.ndcg(np.roll(np.arange(40), -10), merit) == pytest.approx(last / first)
    assert measures.ndcg(np.r_[0:10, 39:9:-1], merit) == pytest.approx(1)


def test_hypervolume_matches_counting_cells():
    points = np.random.default_rng(0).integers(0, 50, (8, 2))
    cells = [(points <= [x, y]).all(axis=1).any() for x in range(50) for y in range(50)]
    assert measures.hypervolume(points / 50) == pytest.approx(np.mean(cells))


def test_pareto_order_takes_the_ends_of_the_front_first_and_dominated_points_last():
    points = np.array([[0.6, 0.6], [0, 1], [0.5, 0.5], [0.1, 0.9], [1, 0], [1, 1]])
    assert pareto.pareto_order(points) == [1, 4, 2, 3, 0, 5]


def test_greedy_defaults_complement_each_other():
    losses = np.array([[0.0, 0.1, 0.9], [0.0, 0.1, 0.9], [0.9, 0.9, 0.0]])
    assert list(rivals.greedy_order(losses)) == [0, 2, 1]


def test_intervals_count_a_family_once():
    values = np.random.default_rng(0).normal(size=30)
    single = mean_figure(values, np.arange(30))
    repeated = mean_figure(values.repeat(9), np.arange(30).repeat(9))
    assert (repeated.low, repeated.high) == pytest.approx((single.low, single.high))
    assert single.high - single.low == pytest.approx(4 * values.std() / 30**0.5, rel=0.15)
