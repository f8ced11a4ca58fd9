"""Words for groups of models, by which a user limits the choice: `--models`."""

from collections.abc import Callable, Sequence
from typing import Protocol

from seriesdata.errors import InputError, unknown
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.wording import listed
from trainers import catalogue
from trainers.catalogue import Model, upstream
from trainers.catalogue.entry import PLUS

INSTALLED, UPSTREAM = "installed", catalogue.UPSTREAM
FINETUNED = "finetuned"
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


def _is_foundation(model: Listed) -> bool:
    return any(entry.downloads for entry in catalogue.measured_as(model.name, model.kind))


def upstream_library(model: Listed) -> str | None:
    """The library whose own model it is, if it is an upstream one."""
    return _UPSTREAM.get(model.name) if model.kind != "plug-in" else None


def twins_of(model: Listed) -> str:
    """A name that near copies share: their method's, and `pretrained` for `finetuned` too."""
    return "pretrained" if model.method == FINETUNED else model.method


_UPSTREAM = {model.name: model.library.name for model in upstream.MODELS if model.library}
_LIBRARIES = tuple(dict.fromkeys(_UPSTREAM.values()))
# These and the kinds leave out the upstream models.
GROUPS: dict[str, Callable[[Listed], bool]] = {
    "foundation": _is_foundation,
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

    A model's or a method's name wins over a kind's or a library's. Upstream models are chosen only
    by name or by `upstream`, which a library's name beside it narrows to that library's.
    """
    names = {name for model in models for name in (model.name, model.method)}
    words = _respelled(words, names)
    narrows = INSTALLED in words and INSTALLED not in names
    wanted = [word for word in words if not (narrows and word == INSTALLED)]
    libraries = _upstream_libraries(wanted, names)
    matches = [_upstream_matches(libraries, models)] if libraries else []
    others = [word for word in wanted if not (libraries and word in (UPSTREAM, *libraries))]
    matches += [_matches(word, models, names) for word in others]
    matches = matches or [[upstream_library(model) is None for model in models]]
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


def grouped(words: Sequence[str], models: Sequence[Listed]) -> list[bool]:
    """Which of the models the words choose as one of a group, and not by a name."""
    names = {name for model in models for name in (model.name, model.method)}
    groups = [w for w in _respelled(words, names) if w not in names and PLUS not in w]
    if words and not set(groups) - {INSTALLED} and len(groups) < len(words):
        return [False] * len(models)
    return matching(groups, models)


def named_means(words: Sequence[str], models: Sequence[Listed]) -> list[tuple[int, ...]]:
    """The members' places, for each `A+B` among the words that is not itself one of the models."""
    names = [model.name for model in models]
    found = []
    for word in dict.fromkeys(_respelled(words, set(names))):
        if PLUS in word and word not in names:
            members = word.split(PLUS)
            for member in members:
                if member not in names:
                    catalogue.find(member)  # says so if there is no such model
                    raise _no_runs(member)
            found.append(tuple(map(names.index, members)))
    return found


def expansion_notes(words: Sequence[str], models: Sequence[Listed]) -> list[Note]:
    """A note for each word that stands for other models than the user may have in mind."""
    names = {name for model in models for name in (model.name, model.method)}
    words = _respelled(words, names)
    asked_upstream = _upstream_libraries(words, names)
    notes = []
    for word in dict.fromkeys(words):
        if word in _LIBRARIES and word in GROUPS and word not in (*asked_upstream, *names):
            text = (
                f"These are whichcast's versions of the {word} models, with its screening and "
                "effects around them, and they score differently from the library's own. For "
                f"those, use {flag('models', f'{UPSTREAM},{word}')}."
            )
            notes.append(Note("our-versions", text))
        named = [model.name for model in models if _is_named(model, word)]
        if len(named) > 1:
            text = f"The name {word} stands for all {len(named)} models of that method"
            notes.append(Note("whole-method", f"{text}: {listed(named)}."))
    return notes


def _respelled(words: Sequence[str], names: set[str]) -> list[str]:
    """In small letters, unless a model is named otherwise. In `A+B`, a method is one model."""
    spellings = {name.lower(): name for name in _UPSTREAM}

    def respelled(word: str) -> str:
        if word in names:
            return word
        if PLUS not in word:
            return spellings.get(word.lower(), word.lower())
        members = [respelled(member.strip()) for member in word.split(PLUS)]
        if any(member in names and not catalogue.lookup(member) for member in members):
            return PLUS.join(members)  # with a plug-in that is not installed here
        return catalogue.find(PLUS.join(members)).name

    return list(map(respelled, words))


def _upstream_libraries(words: Sequence[str], names: set[str]) -> tuple[str, ...]:
    """Those whose own models the words ask for. A library of which we have no version is one."""
    named = tuple(word for word in words if word in _LIBRARIES)
    if UPSTREAM in words and UPSTREAM not in names:
        return named or _LIBRARIES
    return tuple(w for w in named if w not in (*GROUPS, *names) and not catalogue.lookup(w))


def _upstream_matches(libraries: tuple[str, ...], models: Sequence[Listed]) -> list[bool]:
    """Each library that is named must have a model here."""
    own = [upstream_library(model) for model in models]
    lacking = [library for library in libraries if library not in own]
    if libraries == _LIBRARIES and not any(own):
        raise _no_runs("any upstream model")
    if libraries != _LIBRARIES and lacking:
        raise _no_runs(f"any upstream model of {lacking[0]}")
    return [library in libraries for library in own]


def _no_runs(word: str) -> InputError:
    return InputError(
        f"The database has no runs of {word}, so it cannot advise on it. Leave it out of "
        f"{flag('models')}, or measure it with `whichcast db build` or `backtest --record`."
    )


def _is_named(model: Listed, word: str) -> bool:
    """A method's name stands for all its models, but `pretrained`, also a kind, is one model."""
    return word == model.name or (word == model.method and word != model.kind)


def _runs(model: Model | None) -> bool:
    return model is not None and model.installed


def _matches(word: str, models: Sequence[Listed], names: set[str]) -> list[bool]:
    if word in names:
        return [_is_named(model, word) for model in models]
    in_catalogue = any(word in (model.name, model.method) for model in catalogue.models().values())
    if in_catalogue or catalogue.lookup(word):
        found = []
    elif word in KINDS:
        found = [model.kind == word and not upstream_library(model) for model in models]
    elif word in GROUPS:
        found = [GROUPS[word](model) and not upstream_library(model) for model in models]
    else:
        methods = sorted({model.method for model in models})
        groups = [*KINDS, INSTALLED, UPSTREAM, *GROUPS]
        raise unknown("model or group of models", word, [*groups, *methods])
    if not any(found):
        raise _no_runs(word)
    return found
