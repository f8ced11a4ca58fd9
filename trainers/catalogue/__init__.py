"""The models that can be measured and recommended. Importing this imports none of them."""

from collections.abc import Iterable, Sequence

from seriesdata.errors import InputError, unknown
from trainers.catalogue import plugins
from trainers.catalogue.built_in import BUILT_IN, RETIRED
from trainers.catalogue.entry import PLUS, Model, mean_of

__all__ = ["BUILT_IN", "Model", "at_revision", "find", "lookup", "measured_as", "models", "select"]

UPSTREAM = "upstream"
_BY_NAME = {model.name: model for model in BUILT_IN}


def models() -> dict[str, Model]:
    return _BY_NAME | {model.name: model for model in plugins.plugged_in()}


def lookup(name: str) -> Model | None:
    """The model of exactly this name, if there is one. `A+B` is one, if A and B are."""
    if model := _single(name):
        return model
    names = name.split(PLUS)
    if len(names) == 1:
        return None
    parts = [part for part in map(_single, dict.fromkeys(names)) if part]
    return mean_of(parts) if len(parts) == len(names) else None


def _single(name: str) -> Model | None:
    if name in _BY_NAME and (name in plugins.RESERVED or not plugins.provides(name)):
        return _BY_NAME[name]
    return models().get(name) or plugins.given(name)


def find(name: str) -> Model:
    """A model by name. A method's name stands for its first model."""
    model = lookup(name) or next((model for model in BUILT_IN if model.method == name), None)
    if model is None and PLUS in name:
        return _mean(name)
    if model is None:
        error = unknown("model", name, sorted({model.method for model in models().values()}))
        hints = ["`whichcast models` lists each method's models.", *plugins.problems()]
        raise InputError(" ".join([str(error), *hints]))
    return model


def _mean(name: str) -> Model:
    names = [member.strip() for member in name.split(PLUS)]
    if not all(names):
        raise InputError(f"{name!r} lacks a model beside a {PLUS}. Write it as in pretrained+ets.")
    parts = [find(member) for member in names]
    if len({part.name for part in parts}) < len(parts):
        raise InputError(f"{name!r} names a model twice. Name each member of a mean once.")
    return mean_of(parts)


def measured_as(name: str, kind: str) -> list[Model]:
    """The entries that a database's model, or each of its members, may stand for.

    A plug-in that hides a built-in model now, or is absent, does not change what was measured.
    """
    entries = []
    for member in name.split(PLUS) if kind == "average" else [name]:
        if kind != "plug-in" and member in _BY_NAME:
            entries.append(_BY_NAME[member])
        if kind in ("plug-in", "average") and plugins.provides(member):
            entries += [model for model in plugins.plugged_in() if model.name == member]
    return entries


def at_revision(name: str, revision: int) -> Model:
    """The model as it was when a forecaster was saved with it."""
    model = next((m for m in RETIRED if (m.name, m.revision) == (name, revision)), None)
    model = model or find(name)
    if model.revision != revision:
        owner = "the plug-in that provides it" if model.kind == "plug-in" else "whichcast"
        raise InputError(
            f"This forecaster holds revision {revision} of {name}, and this install has revision "
            f"{model.revision}. Install the version of {owner} that saved it, or fit anew."
        )
    return model


def select(names: str | Iterable[str]) -> list[Model]:
    """The models named in a list or between commas, each once.

    `core`, `all` and `upstream` name many, and `all` leaves out the upstream models. Beside
    `upstream`, a library's name narrows it to that library's.
    """
    words = [name.strip() for name in (names.split(",") if isinstance(names, str) else names)]
    groups: dict[str, list[Model]] = {}
    if "core" in words:
        groups["core"] = [model for model in models().values() if model.core]
    if "all" in words:
        groups["all"] = [model for model in models().values() if not model.upstream]
    if UPSTREAM in words and not plugins.provides(UPSTREAM):
        groups |= _upstream_groups(words)
    chosen: dict[str, Model] = {}
    for word in filter(None, words):
        named = groups[word] if word in groups else [find(word)]
        chosen |= {model.name: model for model in named}
    if not chosen:
        raise InputError("No model is named. Give names from `whichcast models`, `core` or `all`.")
    return list(chosen.values())


def _upstream_groups(words: Sequence[str]) -> dict[str, list[Model]]:
    """What `upstream` stands for among these words, and what each library's name does."""
    upstream = [model for model in models().values() if model.upstream]
    by_library: dict[str, list[Model]] = {}
    for model in upstream:
        if model.library and model.library.name in words:
            by_library.setdefault(model.library.name, []).append(model)
    by_library = {name: own for name, own in by_library.items() if not plugins.provides(name)}
    return {UPSTREAM: [] if by_library else upstream, **by_library}
