"""Catalogue entries."""

from trainers.catalogue.entry import Model

MODELS: list[Model] = []
