"""Which forecasting model to use, what it will score and cost, and why."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recommender.advice.result import Advice, Estimate, Recommendation
    from recommender.api.database import Database
    from recommender.api.forecaster import Forecaster
    from recommender.api.functions import backtest, recommend
    from recommender.backtesting.result import Backtest
    from recommender.comparison.result import Comparison
    from seriesdata.errors import InputError
    from seriesdata.notes import Note
    from trainers.base.interface import Forecast, Trainer
    from trainers.catalogue.plugins import register
    from trainers.catalogue.weights import PublishedWeights
    from trainers.foundation.trainer import Foundation
    from trainers.scoring.validation import Splitter

__version__ = "0.2.0"

__all__ = [
    "Advice",
    "Backtest",
    "Comparison",
    "Database",
    "Estimate",
    "Forecast",
    "Forecaster",
    "Foundation",
    "InputError",
    "Note",
    "PublishedWeights",
    "Recommendation",
    "Splitter",
    "Trainer",
    "backtest",
    "recommend",
    "register",
]

# Each name is imported on first use, so that `whichcast --help` does not wait for pandas.
_HOMES = {
    **dict.fromkeys(("Advice", "Estimate", "Recommendation"), "recommender.advice.result"),
    **dict.fromkeys(("backtest", "recommend"), "recommender.api.functions"),
    **dict.fromkeys(("Forecast", "Trainer"), "trainers.base.interface"),
    "Backtest": "recommender.backtesting.result",
    "Comparison": "recommender.comparison.result",
    "Database": "recommender.api.database",
    "Forecaster": "recommender.api.forecaster",
    "Foundation": "trainers.foundation.trainer",
    "PublishedWeights": "trainers.catalogue.weights",
    "Splitter": "trainers.scoring.validation",
    "InputError": "seriesdata.errors",
    "Note": "seriesdata.notes",
    "register": "trainers.catalogue.plugins",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
