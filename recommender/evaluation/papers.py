"""The tables that set the advice beside the papers' ways to choose, among single models."""

from collections.abc import Callable, Iterator, Mapping
from importlib.util import find_spec

import numpy as np

from metadb.meta_dataset import MetaDataset
from recommender.advice import pareto
from recommender.advice.preferences import ACCURACY, weights_of
from recommender.advice.scoring import combined_error, score_parts
from recommender.evaluation.choices import CORE, UPSTREAM, Words, fixed_orders, pools_of
from recommender.evaluation.figures import FigureTable, Row, mean_row, ratio_row
from recommender.evaluation.ranker import RANKED
from recommender.evaluation.rivals import autoxpcr_indices
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.fitting import has_full_features
from recommender.metalearning.regressor_fitting import family_folds
from trainers.scoring.metrics import nanmean

OURS, FIXED = "whichcast", "fixed ranking"
BALANCED = weights_of("balanced", None)
TRADED = ("ncrps", "predict_seconds")
PICKS = (2, 3, 5)
TOP, RELEVANT = 5, 10
NETWORKS = {"ParetoSelect": False, "its network, given our features": True}

# By way of choosing and objective, (tasks, models): lower is better, and NaN is no candidate.
Judgements = Mapping[str, Mapping[str, np.ndarray]]


def paper_tables(advice: UnseenAdvice, advance: Callable[[], None]) -> Iterator[FigureTable]:
    measured, pools = advice.measured, pools_of(advice.measured)
    full = None
    if has_full_features(measured):
        full = UnseenAdvice.of(
            measured, (*ACCURACY, "fit_seconds", "predict_seconds"), which="full"
        )
    main = next(iter(pools))
    judged = {name: _judge(advice, pools[name][1], advance) for name in {main, UPSTREAM} & {*pools}}
    columns = {}
    for name, (words, pool) in pools.items():
        if name == main or UPSTREAM in words:
            rivals = judged[main if name == main else UPSTREAM]
            columns[name] = _accuracy(advice, full, words, pool, rivals)
    title = "The first single model: loss ÷ the fixed ranking's"
    yield from _by_column(title, columns, measured)
    words, pool = pools[main]
    where = " in the core" if main == CORE else ""
    columns = {"share of the best score": _balanced(advice, words, pool)}
    yield from _by_column(
        f"The first single model{where} with --prefer balanced", columns, measured
    )
    yield from _by_column(f"The whole order{where}", _orders(advice, words, pool), measured)
    title = f"Pareto fronts{where}: hypervolume error of nCRPS and latency"
    yield from _by_column(title, _fronts(advice, words, pool, judged[main]), measured)


def _by_column(
    title: str, columns: Mapping[str, Mapping[str, Row]], measured: MetaDataset
) -> Iterator[FigureTable]:
    rows: dict[str, dict] = {}
    for heading, column in columns.items():
        for way, row in column.items():
            if figure := row.figure(measured.families):
                rows.setdefault(way, {})[heading] = figure
    if rows:
        yield FigureTable(title, rows)


def _judge(advice: UnseenAdvice, pool: np.ndarray, advance: Callable[[], None]) -> Judgements:
    """What the papers' learners make of each task, fitted on the pool's runs in the other folds."""
    measured, folds = advice.measured, family_folds(advice.measured.families)
    found: dict[str, dict[str, np.ndarray]] = {}
    useful = (measured.statuses[:, pool] == "ok").sum(axis=1) > 1
    for fold in np.unique(folds[useful]):
        held = useful & (folds == fold)
        known, unseen = (measured.of_tasks(own).of_models(pool) for own in (useful & ~held, held))
        if len(set(known.families)) < 2:
            continue
        ways = {"AutoXPCR": {n: -autoxpcr_indices(known, unseen, n) for n in ACCURACY}}
        if find_spec("torch"):
            from recommender.evaluation.ranker_fitting import fit_ranker

            encoding = advice.learners[int(held.argmax())].encoding
            values = encoding.terms(unseen.features_of(encoding.names))[..., 0]
            for way, with_features in NETWORKS.items():
                ways[way] = fit_ranker(known, encoding, with_features).ranks(values * with_features)
        for way, tables in ways.items():
            blank = {name: np.full(advice.ran.shape, np.nan) for name in RANKED}
            for name, table in tables.items():
                found.setdefault(way, blank)[name][np.ix_(held, pool)] = table
        advance()
    return found


def _accuracy(
    advice: UnseenAdvice,
    full: UnseenAdvice | None,
    words: Words,
    pool: np.ndarray,
    rivals: Judgements,
) -> Mapping[str, Row]:
    logs = np.where(pool, advice.logs, np.nan)
    logs[(~np.isnan(logs)).sum(axis=1) < 2] = np.nan
    tasks = np.flatnonzero(~np.isnan(logs).all(axis=1)).tolist()

    def of_orders(order: Callable[[int], list[str]]) -> np.ndarray:
        found = np.full(len(logs), np.nan)
        found[tasks] = [advice.first_run(task, order(task)) for task in tasks]
        return found

    def of_lowest(table: np.ndarray) -> np.ndarray:
        table = np.where(np.isnan(table + logs), np.inf, table)
        chosen = logs[np.arange(len(logs)), table.argmin(axis=1)]
        return np.where(np.isinf(table).all(axis=1), np.nan, chosen)

    losses = {OURS: of_orders(lambda task: advice.order(task, words, paired=False))}
    if full:
        losses["with --features full"] = of_orders(lambda i: full.order(i, words, paired=False))
    places = {way: own["sql"] + own["mase"] for way, own in rivals.items()}
    losses |= {way: of_lowest(table) for way, table in places.items()}
    if (network := places.get(list(NETWORKS)[1])) is not None:
        ours = np.log([combined_error(own.values, ACCURACY) for own in advice.estimates])
        blend = _standardised(np.where(np.isnan(logs), np.nan, ours)) + _standardised(network)
        losses["that network blended with ours"] = of_lowest(blend)
    losses |= {"random": nanmean(logs, axis=1), "hindsight": of_lowest(logs)}
    fixed = of_orders(fixed_orders(advice, words).__getitem__)
    return {way: ratio_row(loss - fixed) for way, loss in losses.items()}


def _standardised(table: np.ndarray) -> np.ndarray:
    """In units of the usual spread between the models on a task."""
    spreads = np.abs(table - nanmean(table, axis=1)[:, None])
    return table / max(float(np.nan_to_num(nanmean(spreads))), 1e-9)


def _balanced(advice: UnseenAdvice, words: Words, pool: np.ndarray) -> Mapping[str, Row]:
    """The advice's score, of the errors and costs that were measured."""
    measured, fixed = advice.measured, fixed_orders(advice, words, prefer="balanced")
    shares = np.full((2, len(fixed)), np.nan)
    for task in np.flatnonzero((measured.statuses[:, pool] == "ok").sum(axis=1) > 1).tolist():
        finished = pool & (measured.statuses[task] == "ok")
        values = {name: np.nan_to_num(measured.values[name][task], nan=1.0) for name in BALANCED}
        parts = score_parts(combined_error(values, BALANCED), values, BALANCED, finished)
        scores = np.where(finished, np.sum(list(parts.values()), axis=0), 0)
        scores = np.where(advice.ran[task], scores / scores.max(), np.nan)
        orders = advice.order(task, words, paired=False, prefer="balanced"), fixed[task]
        shares[:, task] = [advice.first_run(task, order, scores) for order in orders]
    return {OURS: mean_row(shares[0]), FIXED: mean_row(shares[1])}


def _orders(
    advice: UnseenAdvice, words: Words, pool: np.ndarray
) -> Mapping[str, Mapping[str, Row]]:
    fixed = fixed_orders(advice, words)
    found = {way: np.full((3, len(fixed)), np.nan) for way in (OURS, FIXED)}
    for task, logs in enumerate(advice.logs):
        known = np.flatnonzero(pool & ~np.isnan(logs))
        if len(known) < 2:
            continue
        for way, names in ((OURS, advice.order(task, words, paired=False)), (FIXED, fixed[task])):
            places = np.array([advice.places[name] for name in names])
            found[way][:, task] = order_measures(logs[places[np.isin(places, known)]])
    return {
        measure: {way: mean_row(own[i]) for way, own in found.items()}
        for i, measure in enumerate(("MRR", "NDCG", f"precision at {TOP}"))
    }


def order_measures(losses: np.ndarray) -> tuple[float, float, float]:
    """ParetoSelect's MRR, NDCG and precision (appendix D.4), from the losses in the advised order.

    The ten truly best models have the relevance 1, 0.9, … 0.1, and equals share theirs.
    """
    ranked, places = np.sort(losses), np.arange(len(losses))
    equal = losses[:, None] == ranked
    relevance = equal @ np.maximum(1 - places / RELEVANT, 0) / equal.sum(axis=1)
    discount = 1 / np.log2(places + 2)
    ndcg = relevance @ discount / (np.sort(relevance)[::-1] @ discount)
    precision = np.mean(losses[:TOP] <= ranked[:TOP][-1])
    return float(1 / (1 + losses.argmin())), float(ndcg), float(precision)


def _fronts(
    advice: UnseenAdvice, words: Words, pool: np.ndarray, rivals: Judgements
) -> Mapping[str, Mapping[str, Row]]:
    measured, rng = advice.measured, np.random.default_rng(0)
    networks = {way: own for way, own in rivals.items() if way in NETWORKS}
    errors = {
        way: np.full((len(PICKS), len(measured.own)), np.nan) for way in (OURS, *networks, "random")
    }
    for task in range(len(measured.own)):
        actual = np.array([measured.values[name][task] for name in TRADED])
        known = np.flatnonzero(pool & ~np.isnan(actual).any(axis=0))
        if len(known) < 2:
            continue
        names = advice.order(task, words, paired=False, weights={"ncrps": 1}, strategy="pareto")
        places = np.array([advice.places[name] for name in names])
        orders = {OURS: np.searchsorted(known, places[np.isin(places, known)])}
        for way, own in networks.items():
            ranks = np.array([own[name][task, known] for name in TRADED])
            if not np.isnan(ranks).any():
                by_error = np.argsort(ranks[0], kind="stable")
                orders[way] = by_error[pareto.pareto_order(_points(ranks)[by_error])]
        orders["random"], points = rng.permutation(len(known)), _points(actual[:, known])
        for way, order in orders.items():
            errors[way][:, task] = [
                hypervolume(points) - hypervolume(points[order[:k]]) for k in PICKS
            ]
    return {
        f"{k} picks": {way: mean_row(own[i]) for way, own in errors.items()}
        for i, k in enumerate(PICKS)
    }


def _points(values: np.ndarray) -> np.ndarray:
    """(2, models) to (models, 2), after ParetoSelect's quantile normalisation."""
    return np.column_stack([pareto.normalised(row) for row in values])


def hypervolume(points: np.ndarray) -> float:
    """The area of the unit square that these (models, 2) points dominate (ParetoSelect, eq. 6)."""
    left, low = points[np.argsort(points[:, 0])].T
    return float(np.diff(left, append=1.0) @ (1 - np.minimum.accumulate(low)))
