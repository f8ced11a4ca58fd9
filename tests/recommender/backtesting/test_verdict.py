"""The sentences that say which model won a backtest."""

import numpy as np

import whichcast


def verdict_on(values, **options):
    result = whichcast.backtest(values, models="naive,drift", horizon=4, season=1, **options)
    return " ".join(result.verdict), result.results


def test_a_narrow_lead_could_be_luck_and_mase_may_favour_another():
    walks = np.random.default_rng(9).normal(size=(3, 40)).cumsum(axis=1) + 50
    text, (drift, naive) = verdict_on(walks, windows=1)
    assert text.startswith("drift had the least quantile loss of 2 models.")
    assert f"{1 - drift['sql'] / naive['sql']:.1%} below the {naive['sql']:.3f} of naive" in text
    assert "could be luck" in text
    assert f"naive did best: {naive['mase']:.3f} against {drift['mase']:.3f}" in text


def test_a_clear_lead_in_mean_rank_is_called_so():
    trends = np.random.default_rng(0).normal(5, 1, (10, 40)).cumsum(axis=1)
    text, _ = verdict_on(trends, windows=3, rank_by="rank")
    assert text.startswith("drift had the best mean rank of 2 models.")
    assert text.endswith("is unlikely to be luck.")
