"""Weights that are too large to ship: where they come from, and whether they are here."""

import os
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

from seriesdata.errors import InputError
from seriesdata.files import cache_folder

FOLDER_VARIABLE = "WHICHCAST_WEIGHTS"
CONFIG, TENSORS = "config.json", "model.safetensors"


@dataclass(frozen=True)
class PublishedWeights:
    """A foundation model's `config.json` and `model.safetensors` on Hugging Face.

    Nothing here uses the network.

    Attributes:
        repository: Such as `amazon/chronos-2`.
        commit: Of the repository, which holds the tensors of `sha256`.
        sha256: Of `model.safetensors`. A download that differs gets a note.
        size_bytes: Of that file.
        licence: Said before a download, and on the model's card.
        maker: Who trained the model.
        families: Those of the corpus that it may have been trained on, or the name of one of the
            corpus's lists of them. Its runs on them are neither made nor learned from.
        context: The most steps that it reads.
        horizon: The most that it was trained to forecast.
        paths: How many forecasts of each series it continues past that horizon.
        seconds_per_patch: Of one core, for 16 steps of one series. The advice expects no less.
        model: The model's name, which is also its folder's. The catalogue fills it in.

    Examples:
        >>> weights = whichcast.PublishedWeights(
        ...     "acme/forecaster", commit="main", sha256="9f86d0...", size_bytes=80_000_000,
        ...     licence="MIT", maker="Acme", families=("m4", "m5"), context=512, horizon=64,
        ... )
        >>> weights.terms
        '80 MB, licence MIT'
    """

    repository: str
    _: KW_ONLY
    commit: str
    sha256: str
    size_bytes: int
    licence: str
    maker: str
    families: tuple[str, ...] | str
    context: int
    horizon: int
    paths: int = 1
    seconds_per_patch: float = 0.0
    model: str | None = None

    @property
    def name(self) -> str:
        return self.model or self.repository.rpartition("/")[2]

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

    @property
    def seen_families(self) -> frozenset[str]:
        if not isinstance(self.families, str):
            return frozenset(self.families)
        from seriesdata import corpus

        return corpus.training_families(self.families)

    def require(self) -> None:
        """Refuse, saying how to get the files, unless they are here."""
        if not self.present:
            raise InputError(
                f"The model {self.name} needs its weights ({self.terms}). Run `{self.command}`, or "
                f"put {CONFIG} and {TENSORS} in {self.folder}. {FOLDER_VARIABLE} names another "
                f"folder that holds {self.name}/."
            )
