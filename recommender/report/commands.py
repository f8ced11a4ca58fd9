"""The commands that a page offers. Each runs as it stands."""

import shlex
from os import PathLike
from typing import Any

from seriesdata.errors import InputError
from seriesdata.preprocessing import Preprocessing
from seriesdata.reading import Reading, ReadOptions
from seriesdata.safety import printable


def input_flags(reading: Reading) -> str:
    """The file and the reading options, as a shell takes them."""
    return _flags(_file(reading), _given(reading))


def training_code(reading: Reading) -> dict[str, str]:
    """The parts of the command and of the Python call that forecast this input."""
    given, remark = _given(reading), ""
    if not _has_future(reading):
        known = given.pop("known")
        given.pop("future", None)
        given |= {"past": (*given.get("past", ()), *known), "horizon": reading.horizon}
        remark = printable(
            f"No values ahead were given for {', '.join(known)}, so this reads them as past "
            "covariates. To use a plan, give them with --known, and the plan with --future FILE."
        )
    flags = _flags(_file(reading), given)
    future = f", future={given.pop('future')!r}" if "future" in given else ""
    given["horizon"] = reading.horizon
    arguments = "".join(f", {name}={value!r}" for name, value in given.items())
    data = f"{_file(reading)!r}{future}"
    return {"flags": flags, "arguments": arguments, "data": data, "remark": remark}


def _file(reading: Reading) -> str:
    """As it was given, so that a command runs where the page was made. A URL may hold a secret."""
    if reading.path is None or "://" in reading.path:
        return reading.name
    like_an_option = reading.path.startswith("-") and reading.path != "-"
    return f"./{reading.path}" if like_an_option else reading.path


def _has_future(reading: Reading) -> bool:
    try:
        reading.require_future()
    except InputError:
        return False
    return True


def _given(reading: Reading) -> dict[str, Any]:
    given = vars(reading.options) | reading.panel.preprocessing.arguments()
    future = given["future"]
    if future is not None:
        given["future"] = str(future) if isinstance(future, str | PathLike) else "future.csv"
    defaults = vars(ReadOptions()) | Preprocessing().arguments()
    return {name: value for name, value in given.items() if value != defaults[name]}


def _flags(file: str, given: dict[str, Any]) -> str:
    words = [file]
    for name, value in given.items():
        if name == "dayfirst":
            words.append("--dayfirst" if value else "--monthfirst")
        else:
            parts = value if isinstance(value, tuple) else (value,)
            words += [f"--{name.replace('_', '-')}={part}" for part in parts]
    return printable(shlex.join(words))
