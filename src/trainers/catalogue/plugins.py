"""Users' own models."""

from trainers.catalogue.entry import Model


def registered() -> list[Model]:
    return []
