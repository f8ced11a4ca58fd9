"""Words for groups of models, by which a user limits the choice: `--models`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.wording import listed
from trainers import catalogue
from trainers.catalogue import Model

INSTALLED = "installed"
KINDS = ("baseline", "statistical", "regressor", "network", "plug-in")
_SCIKIT_LEARN = ("linear", "random-forest", "svr")
_INTERPRETABLE = ("linear",)  # beside the baselines and the statistical models


class Listed(Protocol):
    """What a database knows of a model, even if its code is missing here."""

    @property
    def name(self) -> str: ...
    @property
    def method(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def extra(self) -> str | None: ...
    @property
    def core(self) -> bool: ...


def _in_gluonts(model: Listed) -> bool:
    entry = catalogue.lookup(model.method) if model.kind == "network" else None
    return entry is not None and ".gluon." in str(entry.settings.get("network"))


GROUPS: dict[str, Callable[[Listed], bool]] = {
    "foundation": lambda model: model.extra == "foundation",
    "interpretable": lambda model: (
        model.kind in ("baseline", "statistical") or model.method in _INTERPRETABLE
    ),
    "statsforecast": lambda model: model.extra == "stats",
    "scikit-learn": lambda model: model.method in _SCIKIT_LEARN,
    "sklearn": lambda model: model.method in _SCIKIT_LEARN,
    "gluonts": _in_gluonts,
    "torch": lambda model: model.extra == "deep",
    "chronos": lambda model: model.extra == "foundation",
    "core": lambda model: model.core,
    "all": lambda model: True,
}


def matching(words: Sequence[str], models: Sequence[Listed]) -> list[bool]:
    """Which of the models any of the words stands for. `installed` narrows what the others chose.

    A model's or a method's name wins over a kind's or a library's.
    """
    names = {name for model in models for name in (model.name, model.method)}
    words = _respelled(words, names)
    narrows = INSTALLED in words and INSTALLED not in names
    wanted = [word for word in words if not (narrows and word == INSTALLED)]
    matches = [_matches(word, models, names) for word in wanted] or [[True] * len(models)]
    chosen = [any(column) for column in zip(*matches, strict=True)]
    if narrows:
        chosen = [
            one and _runs(catalogue.lookup(m.name)) for one, m in zip(chosen, models, strict=True)
        ]
    if not any(chosen):
        raise InputError(
            f"None of the models in {','.join(wanted) or 'the database'} is installed. "
            "`whichcast models` says what each needs."
        )
    return chosen


def expansion_notes(words: Sequence[str], models: Sequence[Listed]) -> list[Note]:
    """A note for each word that reads like one model's name, and stands for several."""
    names = {name for model in models for name in (model.name, model.method)}
    notes = []
    for word in dict.fromkeys(_respelled(words, names)):
        named = [model.name for model in models if _is_named(model, word)]
        if len(named) > 1:
            text = f"The name {word} stands for all {len(named)} models of that method"
            notes.append(Note("whole-method", f"{text}: {listed(named)}."))
    return notes


def _respelled(words: Sequence[str], names: set[str]) -> list[str]:
    """In small letters, unless a plug-in is named so."""
    return [word if word in names else word.lower() for word in words]


def _is_named(model: Listed, word: str) -> bool:
    """A method's name stands for all its models, but `pretrained`, also a kind, is one model."""
    return word == model.name or (word == model.method and word != model.kind)


def _runs(model: Model | None) -> bool:
    return model is not None and model.installed


def _matches(word: str, models: Sequence[Listed], names: set[str]) -> list[bool]:
    if word in names:
        return [_is_named(model, word) for model in models]
    in_catalogue = any(word in (model.name, model.method) for model in catalogue.models().values())
    if in_catalogue:
        found = []
    elif word in KINDS:
        found = [model.kind == word for model in models]
    elif word in GROUPS:
        found = [GROUPS[word](model) for model in models]
    else:
        methods = sorted({model.method for model in models})
        raise unknown("model or group of models", word, [*KINDS, INSTALLED, *GROUPS, *methods])
    if not any(found):
        raise InputError(
            f"The database has no runs of {word}, so it cannot advise on it. Leave it out of "
            f"{flag('models')}, or measure it with `whichcast db build` or `backtest --record`."
        )
    return found
