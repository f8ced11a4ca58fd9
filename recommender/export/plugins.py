"""How a script gets the user's own models, which it cannot find in the catalogue."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import entry_points, packages_distributions
from typing import Any

from seriesdata.errors import InputError
from trainers.catalogue import Model, descriptions, plugins
from trainers.catalogue.library_models import LibraryModel


@dataclass(frozen=True)
class Provision:
    """What a script needs for one plug-in."""

    lines: tuple[str, ...] = ()  # of code, before the model is named
    published: tuple[str, ...] = ()  # packages
    unpublished: tuple[str, ...] = ()


def provision_of(model: Model) -> Provision:
    """Its package, if an entry point adds it. Another library's object is written out as a call."""
    for point in entry_points(group=plugins.GROUP, name=model.name):
        if point.dist is not None:
            return Provision(unpublished=(point.dist.name,))
    if isinstance(model, LibraryModel) and (written := _written_out(model)):
        return written
    raise InputError(
        f"{model.name} is known only to this process, so a script could not find it. Put it in a "
        f"package with an entry point in the group {plugins.GROUP}, or export another model."
    )


def _written_out(model: LibraryModel) -> Provision | None:
    """None unless the call, with classes of installed packages, makes the same model again."""
    imports = sorted({_public_import(path) for path in _classes(model.description)})
    providers = packages_distributions()
    packages = [providers.get(module.partition(".")[0], [None])[0] for module, _ in imports]
    call = descriptions.written(model.description)
    try:
        classes = {name: getattr(sys.modules[module], name) for module, name in imports}
        same = descriptions.describe(eval(call, classes)) == model.description
    except Exception:  # each library has errors of its own
        return None
    if not same or None in packages:
        return None
    lines = [f"from {module} import {name}" for module, name in imports]
    lines.append(f"whichcast.register({model.name!r}, {call})")
    return Provision(tuple(lines), published=tuple(filter(None, packages)))


def _classes(described: Any) -> Iterator[str]:
    if isinstance(described, dict):
        if described.keys() == {"class", "arguments"}:
            yield described["class"]
        described = list(described.values())
    if isinstance(described, list):
        for part in described:
            yield from _classes(part)


def _public_import(path: str) -> tuple[str, str]:
    """The module and the name of a class, from above any private module that it is defined in."""
    module, _, name = path.partition(":")
    public = module.partition("._")[0]
    return public if hasattr(sys.modules.get(public), name) else module, name
