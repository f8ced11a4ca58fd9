"""Catalogue entries of the regressors on windows."""

from trainers.catalogue import libraries
from trainers.catalogue.entry import COVARIATES, Model, Setting

DEFAULTS: dict[str, dict[str, Setting]] = {
    "linear": {"lags": 24, "rows": 30_000, "penalty": "ridge"},
    "lightgbm": {
        "lags": 12,
        "rows": 16_000,
        "after_linear": True,
        "trees": 150,
        "leaves": 15,
        "learning_rate": 0.08,
    },
    "random-forest": {"lags": 12, "rows": 8000, "after_linear": False, "trees": 15},
    "svr": {"lags": 12, "rows": 3000, "after_linear": True, "cost": 1.0},
}
_LIBRARIES = {
    "lightgbm": libraries.LIGHTGBM,
    "random-forest": libraries.SCIKIT_LEARN,
    "svr": libraries.SCIKIT_LEARN,
}


def _regressor(
    name: str, method: str, about: str, core: bool = False, **settings: Setting
) -> Model:
    pipeline: dict[str, Setting] = {"learner": method, "transform": "none", "window": "normalised"}
    return Model(
        name,
        method,
        "regressor",
        "trainers.regressors.pipeline:WindowRegressor",
        about,
        settings=pipeline | DEFAULTS[method] | settings,
        covariates=COVARIATES,
        core=core,
        library=_LIBRARIES.get(method, libraries.WHICHCAST),
    )


MODELS = [
    _regressor("linear", "linear", "Ridge regression on normalised windows.", core=True),
    _regressor(
        "linear-log",
        "linear",
        "Ridge regression on localised windows of logarithms.",
        core=True,
        transform="log",
        window="localised",
    ),
    _regressor(
        "linear-difference",
        "linear",
        "Ridge regression on plain windows of changes over a season, or else a step.",
        transform="difference",
        window="plain",
    ),
    _regressor(
        "linear-elastic-net",
        "linear",
        "The elastic net on localised windows, after a Box-Cox transform.",
        penalty="elastic-net",
        transform="box-cox",
        window="localised",
    ),
    _regressor(
        "linear-pls",
        "linear",
        "Partial least squares on plain windows.",
        core=True,
        penalty="pls",
        window="plain",
    ),
    _regressor(
        "linear-pcr",
        "linear",
        "Regression on the principal components of localised windows.",
        penalty="pcr",
        window="localised",
    ),
    _regressor(
        "lightgbm",
        "lightgbm",
        "Boosted trees that correct a ridge regression on normalised windows.",
        core=True,
    ),
    _regressor(
        "lightgbm-large",
        "lightgbm",
        "More and larger boosted trees, on more windows.",
        rows=50_000,
        trees=300,
        leaves=31,
        learning_rate=0.06,
    ),
    _regressor(
        "lightgbm-log",
        "lightgbm",
        "Boosted trees that correct a ridge regression on localised windows of logarithms.",
        core=True,
        transform="log",
        window="localised",
    ),
    _regressor(
        "lightgbm-plain",
        "lightgbm",
        "Boosted trees alone on plain windows, for series that keep to a range.",
        core=True,
        window="plain",
        after_linear=False,
    ),
    _regressor("random-forest", "random-forest", "A random forest on normalised windows."),
    _regressor(
        "random-forest-fisher",
        "random-forest",
        "A random forest on localised windows, after a Fisher transform that bounds its forecasts.",
        transform="fisher",
        window="localised",
    ),
    _regressor(
        "svr",
        "svr",
        "Support vectors that correct a ridge regression on normalised windows.",
        core=True,
    ),
    Model(
        "auto-ensembler",
        "auto-ensembler",
        "regressor",
        "trainers.regressors.ensembler:AutoEnsembler",
        "Tries six regressors on the latest history and averages the best three.",
        settings={
            "candidates": "lightgbm,linear,linear-log,linear-pls,svr,random-forest",
            "ensemble_size": 3,
        },
        covariates=COVARIATES,
    ),
]
