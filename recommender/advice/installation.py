"""Which of the models that a database measured can run in this install."""

from collections.abc import Sequence

from metadb.meta_dataset import KnownModel
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.catalogue import Model


def what_to_install(model: KnownModel) -> str | None:
    """None if the model that the database measured can run here."""
    entry = catalogue.lookup(model.name)
    if entry is None or (model.kind == "plug-in" and entry.kind != "plug-in"):
        return f"install the plug-in that provides {model.name}"
    if entry.kind == "plug-in" and model.kind != "plug-in":
        return f"rename your plug-in {model.name}, which hides the built-in model"
    return entry.install_hint


def runnable_models(models: Sequence[KnownModel]) -> list[Model]:
    """The catalogue's entries for those that can run, in their order. There must be one."""
    found = [catalogue.find(model.name) for model in models if what_to_install(model) is None]
    if not found:
        hint = what_to_install(models[0])
        raise InputError(f"None of the models in question is installed: {hint}.")
    return found
