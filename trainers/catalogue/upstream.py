"""Other libraries' own models, with none of our stages. Their code is in `trainers/upstream`."""

from dataclasses import dataclass
from typing import Any

from trainers.base.interface import Setup, Trainer
from trainers.catalogue import libraries
from trainers.catalogue.entry import Kind, Model, Setting
from trainers.catalogue.libraries import Library

DRIVERS = ("known", "calendar")  # the holidays reach them as a column
DEEPAR_STEPS = 1000
NHITS_STEPS = 1000
EXTRAS = {"statsforecast": "stats", "gluonts": "deep"}  # the others have their library's name


@dataclass(frozen=True)
class UpstreamModel(Model):
    """An entry whose trainer reads the entry itself, as `whichcast export` does."""

    def build(self, setup: Setup) -> Trainer:
        trainer: Any = self.trainer_class()
        return trainer(setup, self)


def _entry(
    library: Library, name: str, kind: Kind, about: str, settings: dict[str, Setting], **more: Any
) -> Model:
    return UpstreamModel(
        f"{library.name}.{name}",
        f"{library.name}.{name}",
        kind,
        "trainers.upstream.trainer:UpstreamTrainer",
        about,
        settings={"library": library.name, **settings},
        extra=EXTRAS.get(library.name, library.name),
        local=kind == "statistical",
        min_history=1,
        library=library,
        upstream=True,
        **more,
    )


def _statsforecast(name: str, about: str, **more: Any) -> Model:
    text = f"StatsForecast's own {about}."
    return _entry(libraries.STATSFORECAST, name, "statistical", text, {"model": name}, **more)


def _mlforecast(name: str, regressor: str) -> Model:
    about = (
        f"MLForecast with {regressor} on lags, rolling means and date features, and conformal "
        "intervals."
    )
    settings: dict[str, Setting] = {"model": name}
    return _entry(libraries.MLFORECAST, name, "regressor", about, settings, covariates=DRIVERS)


_SPARSE = "for intermittent demand, with conformal intervals"
MODELS = (
    _statsforecast("AutoETS", "exponential smoothing, in the form with the best AICc"),
    _statsforecast("AutoARIMA", "ARIMA, with a stepwise search for its orders", covariates=DRIVERS),
    _statsforecast("AutoTheta", "Theta method, in the best of four forms"),
    _statsforecast("AutoCES", "complex exponential smoothing"),
    _statsforecast(
        "MSTL",
        "split into seasons and a trend, which AutoETS forecasts, or AutoARIMA with covariates",
        covariates=DRIVERS,
    ),
    _statsforecast("CrostonOptimized", f"Croston method {_SPARSE}", seasonal=False),
    _statsforecast("TSB", f"smoothing of the chance and size of a sale, {_SPARSE}", seasonal=False),
    _statsforecast("IMAPA", f"smoothing at several aggregations, {_SPARSE}", seasonal=False),
    _mlforecast("LightGBM", "LightGBM"),
    _mlforecast("Ridge", "a ridge regression"),
    _entry(
        libraries.PROPHET,
        "Prophet",
        "statistical",
        "Prophet with its default trend, seasons and intervals.",
        {},
        covariates=DRIVERS,
    ),
    _entry(
        libraries.GLUONTS,
        "DeepAR",
        "network",
        f"GluonTS' own DeepAR at its default size, trained for {DEEPAR_STEPS:,} steps of 32 "
        "windows.",
        {"steps": DEEPAR_STEPS},
        covariates=DRIVERS,
    ),
    _entry(
        libraries.NEURALFORECAST,
        "NHITS",
        "network",
        f"NeuralForecast's own NHITS at its default size, trained for {NHITS_STEPS:,} steps of 256 "
        "windows on the quantile loss.",
        {"steps": NHITS_STEPS},
        covariates=DRIVERS,
    ),
)
