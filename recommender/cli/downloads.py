"""Fetching a foundation model's weights, which only the command line does, and only when asked."""

import time
from typing import TYPE_CHECKING

import click

from recommender.cli.output import print_notes, say
from seriesdata import extras
from seriesdata.errors import InputError

if TYPE_CHECKING:
    from trainers.catalogue import Model


def download(model: "Model") -> None:
    """For `whichcast models NAME --download`. The size and the licence are said first."""
    from trainers.foundation import files

    if not model.downloads:
        raise InputError(f"{model.name} has no weights to download. Leave out --download.")
    for extra in model.extras:
        extras.require(extra, f"The model {model.name}")
    extras.require("foundation", "A download", module="huggingface_hub")
    for weights in model.downloads:
        if weights.present:
            say(f"The weights of {weights.name} are already in {weights.folder}.")
            continue
        say(f"Downloading {weights.repository} from Hugging Face: {weights.terms}.")
        print_notes(files.download(weights))
        say(f"The weights of {weights.name} are now in {weights.folder}.")


def download_typed(names: str | None) -> None:
    """The missing weights of the models whose exact names are between these commas and pluses.

    A method, `all` and `core` fetch nothing. The time taken does not count against the budget.
    """
    from trainers import catalogue
    from trainers.catalogue.entry import PLUS

    started = time.monotonic()
    for name in (names or "").split(","):
        for member in name.split(PLUS):
            model = catalogue.lookup(member.strip())
            if model and model.weights and not model.weights.present:
                catalogue.select(names or "")  # a misspelt name beside it is refused first
                if all(map(extras.installed, catalogue.find(name.strip()).extras)):
                    download(model)
    click.get_current_context().obj += time.monotonic() - started
