from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest

from meta_datasets import meta_dataset, renamed, with_gains
from recommender.advice import pareto
from recommender.evaluation.choices import choice_tables
from recommender.evaluation.figures import mean_figure, ratio_row
from recommender.evaluation.papers import hypervolume, order_measures
from recommender.evaluation.tables import evaluate
from recommender.evaluation.unseen import UnseenAdvice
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


def figures(known, count=3):
    """By words of a table's title, its row and its column. The tasks are dealt into families."""
    families = (np.arange(len(known.families)) % count).astype(str)
    tables = [t for pool in evaluate(replace(known, families=families)) for t in pool.tables]

    def figure(words, row, column="all families"):
        return next(table for table in tables if words in table.title).rows[row][column]

    return figure


@pytest.mark.slow
def test_evaluation_finds_the_gain_where_there_is_one():
    figure = figures(with_gains(meta_dataset(tasks=90), 0.05))
    single, paired = (
        figure("fixed", f"core: {way}") for way in ("first single model", "with pairs")
    )
    assert (single.value < 0.97, single.below, single.above) == (True, 3, 0)
    assert paired.value < single.value
    ours, best, luck = (
        figure("single model: loss", way, "core") for way in ("whichcast", "hindsight", "random")
    )
    assert best.value < ours.value == single.value < 1 < luck.value
    assert (
        figure("Pareto", "whichcast", "3 picks").value < figure("Pareto", "random", "3 picks").value
    )
    assert 0.72 < figure("80% range", "quantile loss").value < 0.9
    assert figure("cost", "time to fit within 2×").value > 0.9
    # A backtest sees this database's luck, which no feature shows, and so does a recorded one.
    assert figure("backtest's winner", "core: first single model").value > 1
    assert figure("recorded", "core").value < 1


def test_a_first_choice_that_never_ran_is_counted_and_the_next_one_is_scored():
    models = {"best": ("network", 0), "next": ("network", 0.2), "last": ("network", 0.4)}
    known = renamed(meta_dataset(tasks=24), models)
    known.values["sql"][::4, 0], known.statuses[::4, 0] = np.nan, ""
    known = replace(known, families=(np.arange(24) % 3).astype(str))
    advice = UnseenAdvice.of(known, ("sql", "mase", "fit_seconds", "predict_seconds"))
    [table] = (table for table in choice_tables(advice) if "never run" in table.title)
    assert table.rows["core"]["all families"].value == pytest.approx(0.25)
    assert advice.first_run(0, advice.order(0, ())) == advice.logs[0, 1]


def test_a_family_cannot_lend_its_own_results_to_its_advice():
    """A family's tasks share their features and a lucky model, so a leak would look like skill."""
    known = meta_dataset(tasks=3).of_tasks(np.tile(range(3), 10))
    luck = np.tile(2 - np.eye(6)[[0, 1, 2]], (10, 1))
    known = replace(known, values=known.values | dict.fromkeys(ERRORS, luck))
    known = replace(known, own=np.ones(30, bool), families=np.tile(list("abc"), 10))
    advice = UnseenAdvice.of(known, ("sql", "mase", "fit_seconds", "predict_seconds"))
    losses = [advice.first_run(task, advice.order(task, ())) for task in range(3)]
    assert losses == pytest.approx([np.log(2)] * 3)


def test_one_task_counts_for_at_most_five_times_another():
    assert ratio_row(np.log([1e6, 0.2])).figure(np.array(["a", "b"])).value == pytest.approx(1)


def test_the_measures_of_an_order_are_those_worked_by_hand():
    assert order_measures(np.arange(12.0)) == pytest.approx((1, 1, 1))
    ndcg = (0.8 + 0.9 / np.log2(3) + 1 / 2) / (1 + 0.9 / np.log2(3) + 0.8 / 2)
    assert order_measures(np.array([3.0, 2, 1])) == pytest.approx((1 / 3, ndcg, 1))
    assert order_measures(np.arange(8.0)[::-1])[2] == 0.4


def test_hypervolume_matches_counting_cells():
    points = np.random.default_rng(0).integers(0, 50, (8, 2))
    cells = [(points <= [x, y]).all(axis=1).any() for x in range(50) for y in range(50)]
    assert hypervolume(points / 50) == pytest.approx(np.mean(cells))


def test_pareto_order_takes_the_ends_of_the_front_first_and_dominated_points_last():
    points = np.array([[0.6, 0.6], [0, 1], [0.5, 0.5], [0.1, 0.9], [1, 0], [1, 1]])
    assert pareto.pareto_order(points) == [1, 4, 2, 3, 0, 5]


def test_intervals_count_a_family_once():
    values = np.random.default_rng(0).normal(size=30)
    single = mean_figure(values, np.arange(30))
    repeated = mean_figure(values.repeat(9), np.arange(30).repeat(9))
    assert (repeated.low, repeated.high) == pytest.approx((single.low, single.high))
    assert single.high - single.low == pytest.approx(4 * values.std() / 30**0.5, rel=0.15)
