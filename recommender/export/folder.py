"""Writing the folder, whole or not at all."""

import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from recommender.export.plugins import Provision, provision_of
from recommender.export.request import ExportRequest
from recommender.export.requirements import OURS, requirements_text
from recommender.export.scripts import Script, script_for
from seriesdata.errors import InputError
from seriesdata.files import PREFIX
from seriesdata.flags import flag
from seriesdata.reading import Reading
from trainers import catalogue
from trainers.catalogue import Model
from trainers.upstream.calls import requirements_of

SCRIPT, REQUIREMENTS = "forecast.py", "requirements.txt"


def export(reading: Reading, request: ExportRequest, folder: str | PathLike[str]) -> Script:
    """Write the script of the model that is named, with its data and its requirements.

    Nothing is trained, so the model need not be installed.
    """
    assert request.model is not None, "the caller asks the advice"
    target, model = check_folder(folder), catalogue.find(request.model)
    if model.upstream and request.lookback is not None:
        raise InputError(
            f"{model.name} is set up as its library's docs show, so {flag('lookback')} cannot "
            "act. Leave it out."
        )
    reading.require_future()
    provisions = [provision_of(leaf) for leaf in model.leaves if leaf.kind == "plug-in"]
    requirements = _requirements(model, provisions)
    script = script_for(model, reading, request, [line for p in provisions for line in p.lines])
    with _filling(target) as draft:
        for name, table in script.tables.items():
            table.to_parquet(draft / name, index=False)
        (draft / REQUIREMENTS).write_text(requirements, encoding="utf-8")
        (draft / SCRIPT).write_text(script.code, encoding="utf-8")
    return script


def check_folder(folder: str | PathLike[str]) -> Path:
    """Refuse anything but a new folder or an empty one."""
    if not isinstance(folder, str | PathLike):
        raise InputError(f"{folder!r} is no folder. Give the path of a new or empty one.")
    target = Path(folder)
    with _explained(target):
        if target.is_dir() and any(target.iterdir()):
            raise InputError(f"{target} already has files. Name a new folder, or an empty one.")
        if not target.is_dir() and (target.exists() or target.is_symlink()):
            raise InputError(f"{target} is a file. Name a new folder, or an empty one.")
    return target


def _requirements(model: Model, provisions: list[Provision]) -> str:
    if model.upstream:
        return requirements_text([*requirements_of(model), "pyarrow"])
    published = [package for provision in provisions for package in provision.published]
    providers = [package for provision in provisions for package in provision.unpublished]
    ours = f"{OURS}[{','.join(model.extras)}]" if model.extras else OURS
    return requirements_text([ours, *providers, *published], unpublished=[OURS, *providers])


@contextmanager
def _filling(target: Path) -> Iterator[Path]:
    """A draft folder, whose files become the target's if the block succeeds.

    A folder that exists stays the same one, since it may be a mount or somebody's current folder.
    """
    with _explained(target):
        exists = target.is_dir()
        draft = (target if exists else target.parent) / f"{PREFIX}{uuid.uuid4().hex[:8]}.draft"
        draft.mkdir(parents=True)
        try:
            yield draft
            if exists:
                for file in sorted(draft.iterdir(), key=lambda file: file.name == SCRIPT):
                    file.rename(target / file.name)
            else:
                draft.rename(target)
        finally:
            shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _explained(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose another path."
        ) from error
