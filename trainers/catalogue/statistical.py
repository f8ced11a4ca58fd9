"""Catalogue entries of the statistical models."""

from dataclasses import replace

from trainers.catalogue import libraries
from trainers.catalogue.entry import Model, Setting

_LIBRARIES = {"prophet": libraries.PROPHET, "stl-ar": libraries.STATSMODELS}


def _local(
    name: str,
    method: str,
    trainer: str,
    about: str,
    core: bool = False,
    min_history: int = 7,
    **settings: Setting,
) -> Model:
    return Model(
        name,
        method,
        "statistical",
        f"trainers.statistical.{trainer}",
        about,
        settings={"history": 300} | settings,
        extra="prophet" if method == "prophet" else "stats",
        local=True,
        seasonal=method != "croston",
        min_history=min_history,
        core=core,
        library=_LIBRARIES.get(method, libraries.STATSFORECAST),
    )


def _holt_winters(name: str, season: str, core: bool = False) -> Model:
    return _local(
        name,
        "holt-winters",
        "smoothing:Ets",
        f"Smooths a level, a damped trend and a season that is {season}.",
        core,
        trend="damped",
        season=season,
        longest_season=24,
    )


def _croston(name: str, variant: str, about: str, core: bool = False) -> Model:
    return _local(name, "croston", "intermittent:Croston", about, core, 4, variant=variant)


MODELS = [
    _local(
        "theta",
        "theta",
        "smoothing:Theta",
        "Smooths the seasonally adjusted series and adds half of its long-run slope.",
        core=True,
        min_history=4,
        history=1000,
        optimised=False,
        dynamic=False,
    ),
    _local(
        "theta-dynamic",
        "theta",
        "smoothing:Theta",
        "Theta that estimates how much of the slope to keep, and updates it at each step.",
        core=True,
        min_history=5,
        history=1000,
        optimised=True,
        dynamic=True,
    ),
    _local(
        "ets",
        "ets",
        "smoothing:Ets",
        "Exponential smoothing, with its error, trend and season chosen by AICc.",
        core=True,
        history=200,
        longest_season=12,
    ),
    replace(
        _local(
            "ets-simple",
            "ets",
            "smoothing:Ets",
            "Simple exponential smoothing: a level, with no trend or season.",
            core=True,
            trend="none",
            season="none",
        ),
        seasonal=False,
    ),
    _holt_winters("holt-winters", "additive", core=True),
    _holt_winters("holt-winters-multiplicative", "multiplicative"),
    _local(
        "arima",
        "arima",
        "arima:Arima",
        "Seasonal ARIMA, with its orders chosen by a stepwise search.",
        search=20,
        longest_season=12,
    ),
    _local(
        "arima-airline",
        "arima",
        "arima:Arima",
        "The airline model, ARIMA(0,1,1)(0,1,1), with no search.",
        search=0,
        longest_season=12,
    ),
    _local(
        "ces",
        "ces",
        "smoothing:Ces",
        "Complex exponential smoothing, which needs no choice between level and trend.",
        core=True,
        longest_season=24,
    ),
    _local(
        "tbats",
        "tbats",
        "tbats:Tbats",
        "Smoothing with a Box-Cox transform, a damped trend and trigonometric seasons.",
        min_history=10,
        history=200,
        longest_season=24,
    ),
    _local(
        "mstl",
        "mstl",
        "stl:Mstl",
        "Takes out each season by STL and forecasts the rest by exponential smoothing.",
        core=True,
        window=11,
    ),
    _local(
        "mstl-log",
        "mstl",
        "stl:Mstl",
        "MSTL on logarithms, with steadier seasons and no trend.",
        core=True,
        window=21,
        log=True,
        trend="none",
    ),
    _local(
        "stl-ar",
        "stl-ar",
        "stl:StlAr",
        "Takes out each season by STL and forecasts the rest by an autoregression.",
        core=True,
        history=1000,
        window=11,
    ),
    _croston("croston", "classic", "Smooths the sizes of demands and the intervals between them."),
    _croston("croston-sba", "sba", "Croston's method less its bias (Syntetos and Boylan)."),
    _croston(
        "croston-tsb",
        "tsb",
        "Smooths the size and the chance of demand, which can die out.",
        core=True,
    ),
    _croston("croston-adida", "adida", "Smooths demand summed over its usual interval.", core=True),
    _croston("croston-imapa", "imapa", "Averages smoothed demand over several levels of summing."),
    _local(
        "prophet",
        "prophet",
        "prophet:Prophet",
        "A piecewise linear trend plus Fourier seasons.",
        min_history=10,
        history=1000,
    ),
]
