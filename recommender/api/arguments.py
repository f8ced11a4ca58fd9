"""The arguments that the library's functions share, in the form that the work takes."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from recommender.advice.result import Advice, Recommendation
from seriesdata.errors import InputError
from trainers.catalogue import plugins
from trainers.catalogue.library_models import ACCEPTED, entry_for, library_of


def model_name(model: Any) -> str:
    """Of a name, a recommendation, advice (its first item), or another library's model."""
    if isinstance(model, Advice):
        model = model[0]
    if isinstance(model, Recommendation):
        return model.model
    if library_of(model):
        return plugins.admit(entry_for(model)).name
    if not isinstance(model, str):
        is_class = isinstance(model, type)
        what = f"The class {model.__name__}" if is_class else f"A {type(model).__name__}"
        raise InputError(
            f"{what} does not name a model. Give a name from "
            f"`whichcast models`, an item of the advice, or an instance of {ACCEPTED}. Add a "
            "Trainer of your own with whichcast.register."
        )
    return model


def with_model_named(options: Mapping[str, Any]) -> dict[str, Any]:
    """Another library's object may be changed in place, and its name tells whether it was."""
    model = options["model"]
    return {**options, "model": model_name(model) if library_of(model) else model}


def model_names(models: Any) -> list[str]:
    """Any number of what `model_name` takes, or names between commas."""
    if isinstance(models, str):
        return models.split(",")
    several = isinstance(models, Iterable) and not library_of(models)  # a forest is iterable
    return list(map(model_name, models if several else [models]))


def optional_path(path: str | PathLike[str] | None) -> Path | None:
    return None if path is None else Path(path)
