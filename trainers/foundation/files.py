"""A foundation model's two files: fetching them, and their checksum."""

import hashlib
import shutil
from functools import cache
from pathlib import Path

from seriesdata.errors import InputError
from seriesdata.files import replacing
from seriesdata.notes import Note
from trainers.catalogue.weights import CONFIG, FOLDER_VARIABLE, TENSORS, PublishedWeights

FILES = (CONFIG, TENSORS)
MAIN = "main"


def download(weights: PublishedWeights) -> list[Note]:
    """Put the files in the weights' folder, from Hugging Face's cache or else from its Hub."""
    cached = _cached(weights)
    if cached and _sha256(cached / TENSORS) == weights.sha256:
        _copy(cached, weights.folder)
        return []
    try:
        _fetch(weights)
    except Exception as error:  # the client passes on those of its HTTP library
        if not cached:
            cause = str(error).strip().partition("\n")[0].rstrip(".")
            raise InputError(
                f"{weights.repository} could not be downloaded ({type(error).__name__}: {cause}). "
                f"Try again, or put its {CONFIG} and {TENSORS} in {weights.folder}."
            ) from error
        _copy(cached, weights.folder)
    if _sha256(weights.folder / TENSORS) == weights.sha256:
        return []
    text = (
        f"The weights of {weights.name} are not those that the shipped database measured, so its "
        "estimates may be off."
    )
    return [Note("other-weights", text)]


def _cached(weights: PublishedWeights) -> Path | None:
    """The snapshot in Hugging Face's cache. Its client does not look there once it is offline."""
    from huggingface_hub import try_to_load_from_cache

    for revision in (weights.commit, MAIN):
        found = [try_to_load_from_cache(weights.repository, f, revision=revision) for f in FILES]
        if all(isinstance(path, str) for path in found):
            return Path(str(found[0])).parent
    return None


def _fetch(weights: PublishedWeights) -> None:
    from huggingface_hub import hf_hub_download

    def fetch(revision: str) -> None:
        for file in FILES:
            hf_hub_download(weights.repository, file, revision=revision, local_dir=weights.folder)

    try:
        fetch(weights.commit)
    except OSError:  # a mirror may have only the main branch; the checksum then tells
        fetch(MAIN)


def _copy(snapshot: Path, folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make {folder}: {error.strerror}. {FOLDER_VARIABLE} names another folder."
        ) from error
    for file in FILES:
        with replacing(folder / file) as draft:
            shutil.copyfile(snapshot / file, draft)


def checksum(folder: Path) -> bytes:
    """Of both files, since the configuration also changes the forecasts."""
    digests = [_sha256(folder / file) for file in FILES]
    return hashlib.sha256("".join(digests).encode()).digest()


def _sha256(path: Path) -> str:
    status = path.stat()
    return _sha256_of_version(path, status.st_size, status.st_mtime_ns)


@cache
def _sha256_of_version(path: Path, size: int, modified: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
