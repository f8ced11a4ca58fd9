"""Gathering a model's card from the catalogue and a database."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from metadb.meta_dataset import KnownModel, load_meta_dataset
from recommender.advice.installation import what_to_install
from recommender.cards.code import Lines, lines_of, upstream_of
from recommender.cards.track_record import TrackRecord, track_record
from seriesdata.notes import Note, notes_document
from trainers import catalogue
from trainers.catalogue import Model
from trainers.catalogue.entry import Provenance

UNKNOWN = Provenance(None, False, (), None, None, None, 0, None)


@dataclass(frozen=True)
class Card:
    """What is known of one model."""

    name: str
    method: str
    kind: str
    about: str
    local: bool
    covariates: tuple[str, ...] | None  # None if only the database knows the model
    install: str | None
    weights: str | None  # their source, size and licence, where they are downloaded
    provenance: Provenance
    settings: Mapping[str, Any]
    record: TrackRecord | None
    nearest_upstream: str | None  # a library's own model, where this is our version of one
    lines: Lines | None
    notes: tuple[Note, ...]

    def to_dict(self) -> dict[str, Any]:
        document = asdict(self)
        return document.pop("provenance") | document | notes_document(self.notes)


def card_of(name: str, db: Path | None) -> Card:
    """A model of the user's that was recorded in the database has a card, even without its code."""
    measured = load_meta_dataset(db)
    columns = {model.name: i for i, model in enumerate(measured.models)}
    if name in columns and catalogue.lookup(name) is None:
        known, column = measured.models[columns[name]], columns[name]
        settings = dict(measured.settings[column])
        install = what_to_install(known)
        if "library" in settings:
            install = f"pass {settings['model']} as model= or in models=, or register it"
        return Card(
            *(name, known.method, known.kind, known.about, known.local),
            covariates=None,
            install=install,
            weights=None,
            provenance=UNKNOWN,
            settings=settings,
            record=track_record(measured, column),
            nearest_upstream=None,
            lines=None,
            notes=(),
        )
    model = catalogue.find(name)
    found = columns.get(model.name)
    if found is not None and measured.models[found].kind != model.kind:
        found = None  # a plug-in and a built-in model share the name
    return Card(
        *(model.name, model.method, model.kind, model.about, model.local),
        covariates=model.drivers,
        install=model.install_hint,
        weights="; ".join(f"{one.repository}, {one.terms}" for one in model.downloads) or None,
        provenance=model.provenance,
        settings=dict(model.settings),
        record=None if found is None else track_record(measured, found),
        nearest_upstream=upstream_of(model),
        lines=lines_of(model),
        notes=() if found is None else _stale(model, measured.models[found]),
    )


def _stale(model: Model, known: KnownModel) -> tuple[Note, ...]:
    if known.revision == model.revision:
        return ()
    text = (
        f"Most of the database's runs measured revision {known.revision} of {model.name}, and this "
        f"install has revision {model.revision}."
    )
    return (Note("stale-runs", text),)
