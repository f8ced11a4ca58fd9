"""Users' own models, added by a call or by an entry point in the group `whichcast.models`."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING, Any

from seriesdata.errors import InputError, unknown
from seriesdata.notes import Note
from trainers.base.interface import Trainer
from trainers.catalogue.built_in import BUILT_IN, FIRST_RELEASE
from trainers.catalogue.entry import COVARIATES, Model
from trainers.catalogue.library_models import ACCEPTED, entry_for, library_of
from trainers.catalogue.weights import PublishedWeights

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "whichcast.models"
RESERVED = {"all", "core", *(n for model in FIRST_RELEASE for n in (model.name, model.method))}

_registered: dict[str, Model] = {}
_given: dict[str, Model] = {}


def register(name: str, trainer: Any) -> None:
    """Add a model to the catalogue of this process, or replace one added under that name.

    Args:
        name: What `--models` and `model=` will call it: small letters, digits and hyphens.
        trainer: A subclass of `Trainer` or `Foundation`, whose docstring's first line describes it.
            Or a StatsForecast model, an sktime forecaster or a scikit-learn regressor, which is
            copied as it is now.

    Raises:
        InputError: The name is malformed or is a built-in model's, or `trainer` is no model.

    Examples:
        >>> class Median(whichcast.Trainer):
        ...     "Forecasts the median of the history."
        ...     def predict(self, panel, levels):
        ...         medians = np.array([np.nanmedian(values) for values in panel])
        ...         point = np.repeat(medians[:, None], self.setup.horizon, axis=1)
        ...         return whichcast.Forecast(np.repeat(point[..., None], len(levels), 2), point)
        >>> whichcast.register("median", Median)
        >>> from sklearn.linear_model import Ridge
        >>> whichcast.register("my-ridge", Ridge(alpha=10))
    """
    _registered[name] = _entry(name, trainer)


def admit(model: Model) -> Model:
    """Let a model that was passed as an object be found by its name, though not through `all`."""
    _given[model.name] = model
    return model


def given(name: str) -> Model | None:
    return _given.get(name)


def plugged_in() -> list[Model]:
    return [*_from_entry_points()[0], *_registered.values()]


def provides(name: str) -> bool:
    """Whether a plug-in has this name. None is imported to tell."""
    return name in _registered or any(point.name == name for point in _entry_points())


@cache
def _entry_points() -> list["EntryPoint"]:
    """Finding them reads a file of every installed package."""
    from importlib.metadata import entry_points

    return list(entry_points(group=GROUP))


def problems() -> list[Note]:
    """Why each installed plug-in that is missing from the catalogue was left out."""
    return _from_entry_points()[1]


@cache
def _from_entry_points() -> tuple[list[Model], list[Note]]:
    models, failures = [], []
    for point in _entry_points():
        try:
            models.append(_entry(point.name, point.load()))
        except Exception as error:
            text = f"The plug-in {point.name} ({point.value}) was left out: {error}"
            failures.append(Note("plug-in-failed", text))
    return models, failures


def _entry(name: str, trainer: Any) -> Model:
    if not re.fullmatch(r"[a-z0-9][a-z0-9._-]*", name):
        raise InputError(f"{name!r} cannot name a model. Use small letters, digits and hyphens.")
    if name in RESERVED:
        raise InputError(f"The name {name!r} is taken by whichcast. Choose another.")
    if library_of(trainer):
        return entry_for(trainer, name)
    if not (isinstance(trainer, type) and issubclass(trainer, Trainer)):
        raise InputError(
            f"{trainer!r} is not a model. Pass a subclass of whichcast.Trainer, or an instance of "
            f"{ACCEPTED}."
        )
    covariates: Sequence[str] = getattr(trainer, "covariates", ())
    for kind in covariates:
        if kind not in COVARIATES:
            raise unknown("kind of covariate", kind, COVARIATES)
    weights = _weights(name, trainer)
    return Model(
        name,
        name,
        "plug-in",
        trainer,
        about=(trainer.__doc__ or "A plug-in.").strip().splitlines()[0],
        local=trainer.fit is Trainer.fit,
        covariates=tuple(covariates),
        preprocessed=getattr(trainer, "preprocessed", False) is True,
        min_history=getattr(trainer, "min_history", Model.min_history),
        revision=getattr(trainer, "revision", Model.revision),
        weights=weights,
        library=None,
        training_data=getattr(trainer, "training_data", None) if weights else None,
    )


def _weights(name: str, trainer: type[Trainer]) -> PublishedWeights | None:
    """A misspelt family is refused, since the model would then be scored on what it has seen."""
    weights = getattr(trainer, "weights", None)
    if not isinstance(weights, PublishedWeights):
        return None
    from seriesdata import corpus

    known = {dataset.family for dataset in corpus.datasets()}
    known.update(*(own.seen_families for model in BUILT_IN for own in model.downloads))
    if strangers := weights.seen_families - known:
        raise unknown("family of the corpus", min(strangers), sorted(known))
    families = tuple(sorted(weights.seen_families))
    return replace(weights, model=name, families=families)
