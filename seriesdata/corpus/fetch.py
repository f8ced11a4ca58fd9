"""Getting a dataset's files, each checked against the manifest's sha256."""

import hashlib
from pathlib import Path
from urllib.parse import quote

from seriesdata.corpus.manifest import Dataset
from seriesdata.errors import InputError
from seriesdata.extras import require
from seriesdata.files import cache_folder
from seriesdata.flags import flag

SOURCE = "https://raw.githubusercontent.com/"


def fetch(dataset: Dataset, mirror: Path | None, source: str = SOURCE) -> list[Path]:
    """The dataset's files: those in `mirror`, else downloaded from `source` into the cache."""
    pairs = zip(dataset.files, dataset.sha256, strict=True)
    if mirror is not None:
        return [_checked(mirror / file, checksum) for file, checksum in pairs]
    return [_download(source, file, checksum) for file, checksum in pairs]


def _checked(path: Path, checksum: str) -> Path:
    if not path.is_file():
        raise InputError(
            f"The mirror has no {path}. Check {flag('mirror')}, or leave it out to download."
        )
    with path.open("rb") as stream:
        found = hashlib.file_digest(stream, "sha256").hexdigest()
    if found != checksum:
        raise InputError(f"{path} has sha256 {found}, not {checksum}. Get a fresh copy of it.")
    return path


def _download(source: str, file: str, checksum: str) -> Path:
    require("build", "Downloading the corpus", "pooch")
    import pooch

    url = source + quote(file)
    target = cache_folder() / "corpus" / file
    try:
        pooch.retrieve(url, f"sha256:{checksum}", fname=target.name, path=target.parent)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot download {url}: {error} Try again, or give a local copy with {flag('mirror')}."
        ) from error
    return target
