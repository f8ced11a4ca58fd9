"""Numbers such as -999 that stand for a missing value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.wording import counted, listed, quoted

# Numbers that are seldom anything but a code; and round ones, which need to recur to be suspected.
CODE = re.compile(r"-9+(\.9+)?|9{3,}(\.9+)?|99\.9+|-?3276[78]|65535|-999\.25|-7{3,}|-8{3,}")
ROUND_CODE = re.compile(r"-[1-9]0{2,}|-1")
RECURRING = 3
FAR = 3  # times the spread of the other values
MATERIAL_SHARE = 0.01
MIN_OTHERS = 5
SAMPLED_VALUES = 100_000

Codes = Mapping[str, tuple[float, ...]]  # by the name of their column


@dataclass(frozen=True)
class Suspect:
    """An extreme of one column that looks like a code, and stands apart from the rest."""

    column: str
    code: float
    count: int
    certain: bool
    material: bool  # whether the forecast depends on what it means


def find_codes(
    columns: Mapping[str, np.ndarray], owners: np.ndarray, ask: bool = True
) -> tuple[Codes, list[Note]]:
    """The numbers that surely mean missing, and notes on those that only might.

    Args:
        columns: (rows,) numbers, by name.
        owners: (rows,) the series of each row.
        ask: Whether to refuse a doubtful number on which the forecast depends.
    """
    suspects = [s for name, values in columns.items() for s in _suspects(name, values, owners)]
    certain = {suspect.code for suspect in suspects if suspect.certain}
    codes: dict[str, tuple[float, ...]] = {}
    notes: dict[str, Note] = {}
    for suspect in suspects:
        if suspect.code in certain:  # in one column, and so in those beside it
            codes[suspect.column] = (*codes.get(suspect.column, ()), suspect.code)
            continue
        code = _written(suspect.code)
        text = (
            f"{code} occurs {counted(suspect.count, 'time')} in {quoted(suspect.column)}, apart "
            f"from the other values. If it means missing, give {flag('missing', code)}"
        )
        if suspect.material and ask:
            raise InputError(f"{text}; if it is a value, give {flag('missing', 'none')}.")
        notes.setdefault(code, Note("missing-value-code", f"{text}."))
    return codes, list(notes.values())[:3]


def without_codes(
    columns: Mapping[str, np.ndarray], codes: Codes
) -> tuple[dict[str, np.ndarray], list[Note]]:
    """The columns with NaN in place of their codes, and a note on those that occurred."""
    cleaned, found, names, count = dict(columns), [], [], 0
    for name in (name for name in codes if name in columns):
        coded = np.zeros(len(columns[name]), bool)
        for code in codes[name]:
            if (rows := columns[name] == code).any():
                found.append(_written(code))
                coded |= rows
        if coded.any():
            cleaned[name] = np.where(coded, np.nan, columns[name])
            names.append(name)
            count += int(np.count_nonzero(coded))
    if not names:
        return cleaned, []
    written = list(dict.fromkeys(found))
    text = (
        f"Took {' and '.join(written)} as missing, {counted(count, 'time')} in "
        f"{listed(names, 3)}, as {flag('missing', written[0])} would. {flag('missing', 'none')} "
        "reads every number as a value."
    )
    return cleaned, [Note("missing-value-code", text)]


def joined_codes(first: Codes, second: Codes) -> Codes:
    return {
        name: tuple(dict.fromkeys((*first.get(name, ()), *second.get(name, ()))))
        for name in {**first, **second}
    }


def _suspects(name: str, values: np.ndarray, owners: np.ndarray) -> list[Suspect]:
    """A code may hide another behind it, as -9999 does -999, so the extremes are peeled off."""
    codes: list[float] = []
    others = values
    for extreme in (np.fmin, np.fmax):
        while len(others) and _looks_like_code(code := float(extreme.reduce(others))):
            if len(codes) and abs(code) < 99:  # -1 behind -999 is a cold day
                break
            codes.append(code)
            others = others[others != code]
    if not codes or len(others := others[np.isfinite(others)]) < MIN_OTHERS:
        return []
    found = (_judged(name, code, values, others, owners) for code in codes)
    return [suspect for suspect in found if suspect]


def _judged(
    name: str, code: float, values: np.ndarray, others: np.ndarray, owners: np.ndarray
) -> Suspect | None:
    lowest, highest = others.min(), others.max()
    gap = lowest - code if code < lowest else code - highest
    low, high = np.quantile(others[:: len(others) // SAMPLED_VALUES + 1], [0.05, 0.95])
    coded = values == code
    count = int(np.count_nonzero(coded))
    typical, recurs = bool(CODE.fullmatch(_written(code))), count >= RECURRING
    apart = gap > max(high - low, 2)
    only_negative = code < -1 and lowest >= 0
    if not (typical or recurs) or not (apart or only_negative):
        return None
    # Prices of 999 and 799 lie far apart for their spread, but not for their size.
    distant = gap >= abs(code) / 2
    far = apart and distant and gap > FAR * (high - low)
    if code > 0:
        holders = np.bincount(owners[coded], minlength=owners.max() + 1) > 0
        if count >= np.bincount(owners)[holders].sum() / 2:  # it is those series' level
            return None
        certain = far and (count > 1 or code != 999)
    elif typical:
        certain = (code <= -999 and distant) or (far and (recurs or code < -9))
        certain |= code <= -99 and only_negative and recurs
    else:  # among other negative amounts, -500 may be the rent
        certain = far and lowest >= 0
    material = distant and recurs and count >= MATERIAL_SHARE * len(values)
    return Suspect(name, code, count, bool(certain), bool(material))


def _looks_like_code(number: float) -> bool:
    text = _written(number)
    return bool(CODE.fullmatch(text) or ROUND_CODE.fullmatch(text))


def _written(number: float) -> str:
    return f"{number:.7g}" if abs(number) < 1e6 else f"{number:.15g}"  # float32 has seven digits
