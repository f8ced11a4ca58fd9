"""Whether the reasons that the advice prints hold on the families that it never saw."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from recommender.advice.preferences import Preferences
from recommender.advice.reasons import Comparison
from recommender.advice.traits import TRAITS, Evidence, contrast, leads_of
from recommender.evaluation.figures import Figure, FigureTable, mean_row, table_of
from recommender.evaluation.unseen import UnseenAdvice
from seriesdata.errors import InputError
from trainers.scoring.metrics import nanmean

POOLS = {"upstream models": ("upstream",), "statistical models": ("statistical",), "all": ()}
LISTED = 5
MIN_FAMILIES = 3  # held out, with the trait and without it
Claims = dict[int, set[tuple[int, str, str]]]  # by trait: the fold, the favoured model, the other


def reason_tables(advice: UnseenAdvice) -> Iterator[FigureTable]:
    """How often the first choice has a reason from the data, and how well each trait holds."""
    families = advice.measured.families
    folds = np.unique([id(learners) for learners in advice.learners], return_inverse=True)[1]
    claims: Claims = defaultdict(set)
    shares = {}
    for name, words in POOLS.items():
        try:
            found = np.array(
                [_claim(advice, i, fold, words, claims) for i, fold in enumerate(folds)]
            )
        except InputError:  # the database has no such models
            continue
        shares[name] = mean_row(found * 1.0)
    title = "The share of first choices with a reason from the data"
    yield from table_of(title, shares, families, advice.columns)
    held = np.zeros((len(folds), len(TRAITS)), bool)
    for fold in np.unique(folds):
        tasks = np.flatnonzero(folds == fold)
        learners = advice.learners[tasks[0]]
        features = advice.measured.features_of(learners.encoding.names)[tasks]
        held[tasks] = Evidence(learners).traits_of(features)
    rows = {
        TRAITS[trait].name: _separation(
            advice, _leads(advice, folds, claims[trait]), held[:, trait]
        )
        for trait in sorted(claims)
    }
    if any(rows.values()):
        title = "Printed reasons: the favoured model's lead in log loss with the trait − without"
        yield FigureTable(title, rows)


def _claim(
    advice: UnseenAdvice, task: int, fold: int, words: tuple[str, ...], claims: Claims
) -> bool:
    """Adds the reasons of this task's advice to `claims`, and says if the first choice has one."""
    learners, estimates, ranking = advice.advised(task, words, k=LISTED)
    comparison = Comparison(learners, estimates, ranking, Preferences())
    reasons = [comparison.trait_reason(model) for model in ranking.chosen]
    for reason in filter(None, reasons):
        names = comparison.name(reason.favoured), comparison.name(reason.other)
        claims[reason.trait].add((fold, *names))
    return reasons[0] is not None


def _leads(
    advice: UnseenAdvice, folds: np.ndarray, claims: set[tuple[int, str, str]]
) -> np.ndarray:
    """(tasks,) the mean lead of the favoured models, each on the fold that its claim never saw.

    Each two models' mean lead is taken off, so that a model which wins everywhere shows nothing.
    """
    columns = []
    for fold, favoured, other in sorted(claims):
        leads = leads_of(advice.losses(favoured), advice.losses(other))
        leads[folds != fold] = np.nan
        columns.append(leads - nanmean(leads))
    return nanmean(np.array(columns), axis=0)


def _separation(advice: UnseenAdvice, leads: np.ndarray, held: np.ndarray) -> dict[str, Figure]:
    """Of each column in which enough families have the trait, and enough lack it."""
    figures = {}
    for column, tasks in advice.columns.items():
        used = tasks & ~np.isnan(leads)
        if used.any():
            families = advice.measured.families[used]
            [gap], [error] = contrast(leads[used], held[used, None], families, MIN_FAMILIES)
            if not np.isnan(gap):
                figures[column] = Figure(gap, gap - 2 * error, gap + 2 * error, error)
    return figures
