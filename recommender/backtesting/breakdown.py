"""A backtest's errors for each series, or for each step ahead."""

import numpy as np
import pandas as pd

from recommender.backtesting.held_out import HeldOut
from recommender.backtesting.predictions import Predictions, is_point, key_columns, median
from trainers.scoring.metrics import nanmean, quantile_loss, ratio

SCORES = ("sql", "mase", "mae", "bias", "coverage", "gain")
COLUMNS = ("model", *SCORES, "values")


def scores_by(predictions: Predictions, model: str, by: str) -> pd.DataFrame:
    """One model's scores, indexed by the series' place in the panel or by the step from 0."""
    held, quantiles = predictions.held, predictions.quantiles[model]
    actual, errors = held.actual, median(quantiles) - held.actual
    count = _sums(~np.isnan(actual), held, by)
    mase = _scaled_means(np.abs(errors), held, by)
    baseline = _scaled_means(np.abs(predictions.baseline - actual), held, by)
    scores = pd.DataFrame({"model": model, "mase": mase, "values": count.astype(np.int64)})
    scores["mae"] = ratio(_sums(np.abs(errors), held, by), count)
    scores["bias"] = ratio(_sums(errors, held, by), _sums(np.abs(actual), held, by))
    scores["gain"] = gain(mase, baseline)
    if not is_point(quantiles):
        inside = (quantiles[..., 0] <= actual) & (actual <= quantiles[..., -1])
        scores["coverage"] = ratio(_sums(inside, held, by), count)
        scores["sql"] = _scaled_means(quantile_loss(actual, quantiles), held, by)
    scores = scores.reindex(columns=COLUMNS)
    for name, (below, loss) in _at_levels(predictions, model).items():
        scores[f"coverage_{name}"] = ratio(_sums(below, held, by), _sums(below >= 0, held, by))
        scores[f"sql_{name}"] = _scaled_means(loss, held, by)
    return scores[count > 0]


def level_scores(predictions: Predictions, model: str) -> dict[str, float | None]:
    """At each level to check, the share of the values that it covers, and its scaled loss."""
    names = [f"{score}_{level}" for level in predictions.levels for score in ("coverage", "sql")]
    scores: dict[str, float | None] = dict.fromkeys(names)
    for name, (below, loss) in _at_levels(predictions, model).items():
        scaled = nanmean(nanmean(loss, axis=1) / predictions.held.scale)
        found = {f"coverage_{name}": nanmean(below), f"sql_{name}": scaled}
        scores |= {key: float(value) for key, value in found.items() if np.isfinite(value)}
    return scores


def _at_levels(predictions: Predictions, model: str) -> dict[float, tuple[np.ndarray, np.ndarray]]:
    """Whether each value is at most the quantile, and twice its pinball loss: (cases, horizon)."""
    found = {}
    for place, level in enumerate(predictions.levels if model in predictions.checked else ()):
        excess = predictions.held.actual - predictions.checked[model][..., place]
        below = np.where(np.isnan(excess), np.nan, excess <= 0)
        found[level] = below, 2 * np.maximum(level * excess, (level - 1) * excess)
    return found


def worst_first(scores: pd.DataFrame) -> pd.DataFrame:
    """By MASE. A series that has no scale comes last."""
    return scores.sort_values(["mase", "mae"], ascending=False, kind="stable")


def breakdown(predictions: Predictions, by: str) -> pd.DataFrame:
    """A row for each model within each step, or within each series with the worst first."""
    tables = [scores_by(predictions, model, by) for model in predictions.quantiles]
    if not tables:
        return pd.DataFrame(columns=list(COLUMNS))
    order = worst_first(tables[0]).index if by == "series" else tables[0].index
    scores = pd.concat(tables).loc[order]
    places, reading = scores.index.to_numpy(), predictions.reading
    if by == "step":
        keys = pd.DataFrame({"step": places + 1})
    elif reading.layout.ids:
        keys = key_columns(reading, places, reading.panel.starts[places], COLUMNS).iloc[:, :-1]
    else:
        keys = pd.DataFrame({"series": reading.panel.ids[places]})
    return pd.concat([keys, scores.reset_index(drop=True)], axis=1)


def gain(error: np.ndarray, baseline: np.ndarray) -> np.ndarray:
    """The share of the baseline's error that is saved. NaN if only the baseline is exact."""
    return np.where(error == baseline, 0.0, 1 - ratio(error, baseline))


def _sums(cells: np.ndarray, held: HeldOut, by: str) -> np.ndarray:
    if by == "step":
        return np.nansum(cells, axis=0)
    return np.bincount(held.series, np.nansum(cells, axis=1))


def _scaled_means(losses: np.ndarray, held: HeldOut, by: str) -> np.ndarray:
    """Each case counts alike, as it does in a model's overall score."""
    scaled = losses / held.scale[:, None]
    if by == "step":
        return nanmean(scaled, axis=0)
    by_case = nanmean(scaled, axis=1)[:, None]
    return ratio(_sums(by_case, held, by), _sums(~np.isnan(by_case), held, by))
