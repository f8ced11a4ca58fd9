"""An exported script's `requirements.txt`, pinned to the versions that are installed here."""

import json
import platform
import re
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata

OURS = "whichcast"
# A name, any extras, any versions, and the extra that asks for it. A requirement that holds only on
# some systems does not match, and is left to pip on the system where the script runs.
REQUIREMENT = re.compile(
    r"(?P<name>[\w.-]+)\s*(\[(?P<extras>.*?)\])?(?P<versions>[^;]*)"
    r"""(;\s*extra\s*==\s*['"](?P<extra>[\w.-]+)['"])?"""
)


def requirements_text(packages: Iterable[str], unpublished: Iterable[str] = ()) -> str:
    """The packages, such as `gluonts[torch]`, and then all that they need.

    Those that are `unpublished` are named by the place that they were installed from, since PyPI
    may hold a stranger's package of the same name.
    """
    packages, places = list(packages), set(map(_normal, unpublished))
    needed = _with_dependencies(packages)
    direct = {_normal(package.partition("[")[0]): package for package in packages}
    lines = [f"# The versions that were installed beside Python {platform.python_version()}."]
    for name in dict.fromkeys([*direct, *sorted(needed.keys() - {"pip"})]):
        package = direct.get(name, name)
        lines.append(
            _from_its_source(name, package) if name in places else _pinned(name, package, needed)
        )
    return "\n".join(lines) + "\n"


def _with_dependencies(packages: Iterable[str]) -> dict[str, str]:
    """By name, each package that is needed, with the versions that were first asked of it."""
    needed: dict[str, str] = {}
    seen = set()
    waiting = [found for package in packages if (found := REQUIREMENT.fullmatch(package))]
    for requirement in waiting:
        name = _normal(requirement["name"])
        extras = frozenset(re.findall(r"[\w.-]+", requirement["extras"] or ""))
        needed.setdefault(name, requirement["versions"].strip(" ()"))
        if (name, extras) not in seen:
            seen.add((name, extras))
            waiting += (found for found in _required_by(name) if found["extra"] in (None, *extras))
    return needed


def _required_by(name: str) -> Iterator[re.Match[str]]:
    lines = metadata.requires(name) if _version(name) else None
    return filter(None, map(REQUIREMENT.fullmatch, lines or ()))


def _pinned(name: str, package: str, needed: Mapping[str, str]) -> str:
    if version := _version(name):
        return f"{package}=={version.partition('+')[0]}"  # PyPI has no builds such as 2.9.0+cpu
    ours = (found["versions"] for found in _required_by(OURS) if _normal(found["name"]) == name)
    return f"{package}{needed[name] or next(ours, '').strip()}  # not installed, so not pinned"


def _from_its_source(name: str, package: str) -> str:
    """As PEP 610 records it. Without a record, the line is only a comment."""
    version = _version(name)
    record = metadata.distribution(name).read_text("direct_url.json") if version else None
    if record is None:
        return f"# First install {package} {version or ''} from your own copy, not from PyPI."
    source = json.loads(record)
    url = source["url"]
    if control := source.get("vcs_info"):
        url = f"{control['vcs']}+{url}@{control['commit_id']}"
    if "subdirectory" in source:
        url += f"#subdirectory={source['subdirectory']}"
    return f"{package} @ {url}  # version {version}; on another machine, name your own copy"


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()
