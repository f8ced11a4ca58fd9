"""whichcast: which forecasting model to use, what it will score and cost, and why."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from recommender.advice import Advice, Estimate, Recommendation
    from recommender.backtesting import Backtest, backtest
    from recommender.forecasting.forecaster import Forecaster
    from recommender.recommending import recommend
    from seriesdata.errors import InputError
    from trainers.catalogue.plugins import register
    from trainers.interface import Forecast, Trainer
    from trainers.validation import Splitter

__all__ = [
    "Advice",
    "Backtest",
    "Estimate",
    "Forecast",
    "Forecaster",
    "InputError",
    "Recommendation",
    "Splitter",
    "Trainer",
    "backtest",
    "recommend",
    "register",
]

# Each name is imported on first use, so that `whichcast --help` does not wait for pandas.
_HOMES = {
    **dict.fromkeys(("Advice", "Estimate", "Recommendation"), "recommender.advice"),
    **dict.fromkeys(("Backtest", "backtest"), "recommender.backtesting"),
    **dict.fromkeys(("Forecast", "Trainer"), "trainers.interface"),
    "Forecaster": "recommender.forecasting.forecaster",
    "Splitter": "trainers.validation",
    "InputError": "seriesdata.errors",
    "recommend": "recommender.recommending",
    "register": "trainers.catalogue.plugins",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
