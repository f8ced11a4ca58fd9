"""Which of the models that a database measured can run in this install."""

from collections.abc import Sequence
from dataclasses import replace

from metadb.meta_dataset import KnownModel
from seriesdata import extras
from seriesdata.errors import InputError
from trainers import catalogue
from trainers.catalogue import Model
from trainers.catalogue.entry import Provenance

EXTERNAL = "external"  # the kind of a model whose forecasts came in a file
UNKNOWN = Provenance(None, False, (), None, None, None, 0, None)


def what_to_install(model: KnownModel) -> str | None:
    """None if the model that the database measured can run here."""
    if model.kind == EXTERNAL:
        return f"run {model.name} with the tool that made its forecasts"
    if entry := _entry(model):
        return entry.install_hint
    if model.kind != "plug-in" and catalogue.lookup(model.name):
        return f"rename your plug-in {model.name}, which hides the built-in model"
    return f"install the plug-in that provides {model.name}"


def steps_to_install(models: Sequence[KnownModel]) -> list[str]:
    """What lets all of these run, with one command for all the extras, and one for weights."""
    entries = list(filter(None, map(_entry, models)))
    missing = {extra for entry in entries for extra in entry.extras if not extras.installed(extra)}
    steps = [extras.install_hint(",".join(sorted(missing)))] if missing else []
    absent = list({one for entry in entries for one in entry.downloads if not one.present})
    if absent:
        steps.append((absent[0] if len(absent) == 1 else replace(absent[0], model="NAME")).command)
    steps += [str(what_to_install(model)) for model in models if _entry(model) is None]
    return list(dict.fromkeys(steps))


def provenance_of(model: KnownModel) -> Provenance:
    entry = _entry(model)
    return entry.provenance if entry else UNKNOWN


def _entry(model: KnownModel) -> Model | None:
    """The catalogue's entry, unless it is missing or another model has taken its name."""
    entry = None if model.kind == EXTERNAL else catalogue.lookup(model.name)
    return entry if entry and (entry.kind == "plug-in") == (model.kind == "plug-in") else None


def runnable_models(models: Sequence[KnownModel]) -> list[Model]:
    """The catalogue's entries for those that can run, in their order. There must be one."""
    found = [catalogue.find(model.name) for model in models if what_to_install(model) is None]
    if not found:
        hint = what_to_install(models[0])
        raise InputError(f"None of the models in question is installed: {hint}.")
    return found
