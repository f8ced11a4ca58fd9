"""Catalogue entries for users' own objects from other libraries.

Only a library that the user's object comes from is ever imported.
"""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seriesdata.errors import InputError
from trainers.base.interface import Setup, Trainer
from trainers.catalogue import descriptions
from trainers.catalogue.entry import COVARIATES, Model, Setting

ACCEPTED = (
    "a StatsForecast model, an MLForecast, a NeuralForecast, a Darts model, an sktime forecaster "
    "or a scikit-learn regressor"
)
GLOBAL_DARTS = "trainers.adapters.darts:GlobalDartsAdapter"
TRAINERS = {
    "StatsForecast": "trainers.adapters.statsforecast:StatsForecastAdapter",
    "MLForecast": "trainers.adapters.nixtla:MLForecastAdapter",
    "NeuralForecast": "trainers.adapters.nixtla:NeuralForecastAdapter",
    "Darts": "trainers.adapters.darts:LocalDartsAdapter",
    "sktime": "trainers.adapters.sktime:SktimeAdapter",
    "scikit-learn": "trainers.adapters.regressor:RegressorAdapter",
}
# The package and the name of a class from which each library's models derive.
BASES = {
    ("statsforecast", "_TS"): "StatsForecast",
    ("mlforecast", "MLForecast"): "MLForecast",
    ("neuralforecast", "NeuralForecast"): "NeuralForecast",
    ("neuralforecast", "BaseModel"): "NeuralForecast",
    ("darts", "ForecastingModel"): "Darts",
    ("sktime", "BaseForecaster"): "sktime",
}
WINDOWS: dict[str, Setting] = {
    "transform": "none",
    "window": "normalised",
    "lags": 12,
    "rows": 8000,
}


class Pickled(np.ndarray):
    """The bytes of a pickle, as a trainer's state. No array that is read from a file is one."""


@dataclass(frozen=True)
class LibraryModel(Model):
    """An entry that holds its own unfitted copy of the user's object."""

    estimator: Any = field(default=None, compare=False, repr=False)
    description: descriptions.Description = field(default_factory=dict, compare=False, repr=False)
    registered: bool = False  # under a name that the user chose

    def build(self, setup: Setup) -> Trainer:
        adapter: Any = self.trainer_class()
        return adapter(setup, self.settings, self.estimator)


def library_of(model: Any) -> str | None:
    """The library whose interface this object has, if whichcast can run its models."""
    for base, library in BASES.items():
        if descriptions.derives_from(type(model), *base):
            return library
    if isinstance(model, type) or not hasattr(model, "get_params"):
        return None
    if hasattr(model, "__sklearn_tags__"):
        from sklearn.base import is_regressor

        return "scikit-learn" if is_regressor(model) else None
    return "scikit-learn" if getattr(model, "_estimator_type", None) == "regressor" else None


def entry_for(model: Any, name: str | None = None) -> LibraryModel:
    """A name that the user chose says nothing of the arguments, so the revision follows them."""
    library = library_of(model)
    if library is None:
        raise InputError(f"{model!r} is not {ACCEPTED}.")
    if library in ("MLForecast", "NeuralForecast") and len(getattr(model, "models", [model])) != 1:
        raise InputError(
            f"This {library} holds {len(model.models)} models, and whichcast measures one at a "
            f"time. Make one {library} for each."
        )
    estimator = _unfitted_copy(model, library)
    global_darts = descriptions.derives_from(type(model), "darts", "GlobalForecastingModel")
    described = descriptions.describe(estimator)
    call = descriptions.written(described)
    on_windows = library == "scikit-learn"
    covariates = _covariates(estimator, library)
    settings = WINDOWS if on_windows else {"known": "known" in covariates}
    own_name = name or descriptions.name_of(described)
    return LibraryModel(
        own_name,
        own_name,
        "plug-in",
        GLOBAL_DARTS if global_darts else TRAINERS[library],
        about=f"{call} from {library}" + (", on normalised windows." if on_windows else "."),
        settings={"library": library, "model": call} | settings,
        local=library in ("StatsForecast", "sktime", "Darts") and not global_darts,
        covariates=covariates,
        revision=int(descriptions.digest_of(described)[:7], 16) if name else 1,
        estimator=estimator,
        description=described,
        registered=name is not None,
    )


def saved_form(model: Model, state: Mapping[str, np.ndarray] | None) -> dict[str, Any] | None:
    """What a file needs to make the model again, or None where the catalogue will supply it.

    Raises:
        InputError: If only a pickle could hold the model.
    """
    if not isinstance(model, LibraryModel):
        return None
    refusal = f"{model.name}, which is {model.settings['model']}, cannot be saved without a pickle"
    if any(isinstance(array, Pickled) for array in (state or {}).values()):
        raise InputError(
            f"{refusal}, and a saved forecaster holds none. Fit it again where it is needed, or "
            "use a linear regressor or a model from `whichcast models`."
        )
    try:
        again = descriptions.describe(descriptions.rebuild(model.description))
        if again != model.description:
            raise ValueError("its arguments do not make it again")
    except (ValueError, TypeError) as error:
        if model.registered:
            return None
        raise InputError(
            f"{refusal}: {error}. Give it a name with whichcast.register, fit with that name, and "
            "register it again before you load the file."
        ) from None
    return {"description": model.description, "registered": model.registered}


def from_saved_form(name: str, saved: Mapping[str, Any]) -> LibraryModel:
    try:
        estimator = descriptions.rebuild(saved["description"])
    except ModuleNotFoundError as error:
        raise InputError(
            f"This forecaster holds {name}, which needs the module {error.name}. Install it."
        ) from error
    return entry_for(estimator, name if saved["registered"] else None)


def _unfitted_copy(model: Any, library: str) -> Any:
    if library == "sktime":
        return model.clone()
    if library == "Darts":
        return model.untrained_model()
    if library == "scikit-learn":
        from sklearn.base import clone

        return clone(model)
    return deepcopy(model)  # `new` shares a nested model, and `forecast` reads no earlier fit


def _covariates(model: Any, library: str) -> tuple[str, ...]:
    if library == "scikit-learn":
        return COVARIATES
    if library == "MLForecast":
        return ("known",)
    if library == "NeuralForecast":
        [network] = getattr(model, "models", [model])
        lists = {"known": "futr_exog_list", "past": "hist_exog_list", "static": "stat_exog_list"}
        return tuple(kind for kind, name in lists.items() if getattr(network, name))
    if library == "Darts":
        kinds = {"known": model.supports_future_covariates, "past": model.supports_past_covariates}
        return tuple(kind for kind, taken in kinds.items() if taken)
    if library == "sktime":
        tags = model.get_tags()  # older releases have only the second tag
        takes = tags.get("capability:exogenous", not tags.get("ignores-exogeneous-X"))
    else:
        # MSTL and AutoMFLES pass covariates on, though they do not declare that they use them.
        inner = getattr(model, "trend_forecaster", model)
        takes = inner.uses_exog or descriptions.derives_from(
            type(inner), "statsforecast", "AutoMFLES"
        )
    return ("known",) if takes else ()
