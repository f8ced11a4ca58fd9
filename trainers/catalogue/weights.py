"""Weights that are too large to ship: where they come from, and whether they are here."""

import os
from dataclasses import dataclass
from pathlib import Path

from seriesdata.errors import InputError
from seriesdata.files import cache_folder

FOLDER_VARIABLE = "WHICHCAST_WEIGHTS"
CONFIG, TENSORS = "config.json", "model.safetensors"


@dataclass(frozen=True)
class PublishedWeights:
    """A foundation model's files on Hugging Face. Nothing here uses the network."""

    repository: str
    commit: str  # of the repository, which holds the tensors of `sha256`
    size_bytes: int
    licence: str
    maker: str
    sha256: str  # of the tensors that the shipped database measured
    families: str  # the name of the corpus's list of the families that it may have seen
    context: int  # the most steps that it reads
    horizon: int  # and that it forecasts at once
    seconds_per_patch: float  # of one core, for 16 steps of one series, as in the database's runs

    @property
    def name(self) -> str:
        return self.repository.rpartition("/")[2]

    @property
    def folder(self) -> Path:
        named = os.environ.get(FOLDER_VARIABLE)
        return (Path(named).expanduser() if named else cache_folder() / "weights") / self.name

    @property
    def present(self) -> bool:
        return all((self.folder / file).is_file() for file in (CONFIG, TENSORS))

    @property
    def command(self) -> str:
        return f"whichcast models {self.name} --download"

    @property
    def terms(self) -> str:
        return f"{self.size_bytes / 1e6:.0f} MB, licence {self.licence}"

    def saw(self, family: str) -> bool:
        from seriesdata import corpus

        return family in corpus.training_families(self.families)

    def require(self) -> None:
        if not self.present:
            raise InputError(
                f"The model {self.name} needs its weights ({self.terms}). Run `{self.command}`, or "
                f"put {CONFIG} and {TENSORS} in {self.folder}. {FOLDER_VARIABLE} names another "
                f"folder that holds {self.name}/."
            )
