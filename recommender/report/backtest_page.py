"""The page for a backtest."""

from typing import TYPE_CHECKING, Any

from recommender.backtesting.breakdown import scores_by, worst_first
from recommender.backtesting.figure import Stretch
from recommender.backtesting.predictions import Predictions, is_point, median
from recommender.backtesting.result import Backtest, predictions_of
from recommender.report.page import MAX_NAME, Page, about_data, rounded
from seriesdata.safety import printable
from trainers.scoring.units import amount, share

if TYPE_CHECKING:
    import pandas as pd

MAX_MODELS = 5
MAX_SERIES = 30
MAX_NUMBERS = 60_000  # in all the embedded series, which keeps the page small


def backtest_page(result: Backtest) -> Page:
    predictions = predictions_of(result)
    own = [name for name, quantiles in predictions.quantiles.items() if is_point(quantiles)]
    measured = [row for row in result.results if row["status"] == "ok" and row["model"] not in own]
    models = [row["model"] for row in measured[:MAX_MODELS]]
    series = _worst_series(predictions, models, own) if models else []
    facts = {"result": result, "measured": measured, "models": models, "share": share}
    facts["shown"] = len(series)
    data = {
        "results": measured,
        "own": own,
        "series": series,
        "steps": [_by_step(predictions, name) for name in (*models, *own)],
    }
    about = about_data(predictions.reading, result.notes)
    return Page("backtest", ("backtest",) if models else (), about | facts, data)


def _by_step(predictions: Predictions, model: str) -> dict[str, Any]:
    scores = scores_by(predictions, model, "step")
    steps = (scores.index + 1).tolist()
    return {"model": model, "steps": steps, "mase": rounded(scores["mase"].to_numpy())}


def _worst_series(
    predictions: Predictions, models: list[str], own: list[str]
) -> list[dict[str, Any]]:
    """In the order of the best model's errors, as many as the page has room for."""
    scores = [scores_by(predictions, model, "series") for model in models]
    drawn, numbers = [], 0
    for place in worst_first(scores[0]).index[:MAX_SERIES]:
        stretch = Stretch.of(predictions, place)
        dated = predictions.reading.panel.calendar.dated
        drawn.append(
            {
                "name": printable(str(predictions.reading.panel.ids[place]))[:MAX_NAME],
                "times": (stretch.times.astype(str) if dated else stretch.times).tolist(),
                "values": rounded(stretch.values),
                "captions": [_caption(table.loc[place]) for table in scores],
                "models": [_windows(predictions, model, stretch) for model in models],
                "own": [_windows(predictions, name, stretch) for name in own],
            }
        )
        steps = sum(length for _, _, length in stretch.windows)
        numbers += 4 * len(stretch.values) + steps * (3 * len(models) + len(own))
        if numbers > MAX_NUMBERS:
            break
    return drawn


def _windows(predictions: Predictions, model: str, stretch: Stretch) -> list[dict[str, Any]]:
    windows = []
    for case, first, length in stretch.windows:
        quantiles = predictions.quantiles[model][case, :length]
        window = {"first": first, "median": rounded(median(quantiles))}
        if not is_point(quantiles):
            window |= {"low": rounded(quantiles[:, 0]), "high": rounded(quantiles[:, -1])}
        windows.append(window)
    return windows


def _caption(scores: "pd.Series") -> str:
    known = scores.dropna()
    parts = [f"MASE {amount('mase', known['mase'])}"] if "mase" in known else []
    if "bias" in known:
        parts.append(f"bias {share(known['bias'], signed=True)}")
    parts.append(f"{share(known['coverage'])} in the interval")
    return ", ".join(parts)
