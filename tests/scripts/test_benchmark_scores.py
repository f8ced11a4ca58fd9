from dataclasses import replace

import numpy as np
import pytest

from benchmarks import references, scores, split
from seriesdata import corpus
from seriesdata.calendars import Calendar
from seriesdata.panel import Covariates, Panel
from trainers.scoring.task import Task


def december_case():
    """Tens, but 20 in promotions. The window is 22 to 28 December, with one on the 23rd."""
    promotion = (np.arange(28) % 11 == 0).astype(float)
    panel = Panel.from_series(
        [10 + 10 * promotion],
        starts=[np.datetime64("2024-12-01").astype(int)],
        calendar=Calendar("day"),
        known=Covariates(("promotion", "price"), np.column_stack([promotion, np.arange(28.0)])),
        countries=np.array(["DE"], object),
    )
    return split.Case(corpus.dataset("rossmann_store_sales"), Task(panel, 7))


def test_coverage_is_counted_apart_on_events_and_holidays():
    score = scores.score_quantiles(december_case(), np.tile(np.linspace(9, 11, 9), (1, 7, 1)), 0)
    assert score.coverage == pytest.approx(6 / 7)
    assert (score.event_steps, score.event_coverage) == (1, 0)
    assert (score.holiday_steps, score.holiday_coverage) == (2, 1)


def test_a_family_counts_once_however_many_cases_it_has():
    score = scores.score_model(december_case(), "naive")

    def scored(*errors):
        cases = zip("abc", ["large", "large", "small"], errors, strict=True)
        return [replace(score, case=case, family=family, sql=sql) for case, family, sql in cases]

    found = scores.compare(scored(400, 400, 25), scored(100, 100, 100))
    assert (found.mean, found.wins, found.families) == (pytest.approx(1, abs=1e-3), 1, 2)


def test_a_ratio_on_one_family_is_given_no_standard_error():
    score = scores.score_model(december_case(), "naive")
    found = scores.compare([replace(score, sql=50)], [replace(score, sql=100)])
    assert str(found) == "0.500, on one family"


def test_the_design_cases_never_include_a_test_family():
    with pytest.raises(ValueError, match="test families"):
        split.design_cases(None, folds=range(corpus.FOLDS))


def test_a_stored_score_is_refused_for_a_case_that_was_cut_otherwise():
    with pytest.raises(LookupError, match="rossmann_store_sales"):
        references.chronos_scores([december_case()])


def test_every_test_case_has_the_stored_scores(shared):
    cases = split.test_cases(shared / "corpus/files")
    assert {case.dataset.family for case in cases} == corpus.families_of(corpus.TEST_FOLD)
    stored = references.chronos_scores(cases)
    assert [score.case for score in stored] == [case.name for case in cases]
