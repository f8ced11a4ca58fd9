"""Amounts as people read them."""

import math
import re

from trainers.scoring.objectives import OBJECTIVES

SCALES = {
    "s": ((3600, " h"), (60, " min"), (1, " s"), (1e-3, " ms")),
    "B": ((1e9, " GB"), (1e6, " MB"), (1e3, " kB"), (1, " B")),
    "J": ((1e6, " MJ"), (1e3, " kJ"), (1, " J"), (1e-3, " mJ")),
    "": ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")),
}
BINARY = {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30}


def amount(name: str, value: float) -> str:
    """An objective's value: three digits for an error, two for a cost."""
    objective = OBJECTIVES[name]
    if math.isnan(value):
        return "unknown"
    if objective.group == "error":
        digits = f"{value:,.0f}" if 99.95 <= value < 1e6 else f"{value:#.3g}"
        return digits + objective.unit
    scales = SCALES[objective.unit]
    size, suffix = next((scale for scale in scales if value >= 0.995 * scale[0]), scales[-1])
    scaled = value / size
    if scaled < 9.95 and (size, suffix) != scales[-1]:
        return f"{scaled:.1f}{suffix}"
    return f"{float(f'{scaled:.2g}'):.0f}{suffix}"


def parse_amount(name: str, text: str) -> float:
    """A number, with or without one of the objective's units, as in `1.5GB`. NaN if it is none."""
    scales = SCALES.get(OBJECTIVES[name].unit, ()) if OBJECTIVES[name].unit else ()
    sizes = {"": 1.0} | {suffix.strip(): size for size, suffix in scales}
    if "B" in sizes:
        sizes = {unit.lower(): size for unit, size in (sizes | BINARY).items()}
        text = text.lower()
    number, unit = re.split(r"(?=[A-Za-z]*$)", text.strip(), maxsplit=1)
    try:
        return float(number) * sizes[unit]
    except (ValueError, KeyError):
        return math.nan


def share(value: float | None, signed: bool = False) -> str:
    """A share in percent, and nothing for None. A signed one that is small keeps a decimal."""
    if value is None:
        return ""
    if abs(value) >= 100:
        return ">9,999%" if value > 0 else "<-9,999%"
    decimals = int(signed and abs(value) < 0.0995)
    return f"{value:{'+' * signed}z,.{decimals}%}"


def duration(seconds: float) -> str:
    return amount("fit_seconds", seconds)
