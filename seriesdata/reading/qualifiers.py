"""What may stand around a number and change its meaning: 57.3K, 1.2 million, <1, 12 (estimated)."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.flags import flag
from seriesdata.notes import Note
from seriesdata.reading.table import matches
from seriesdata.reading.wording import quoted

POWERS = dict.fromkeys(("k", "K", "Tsd", "thousand"), 3)
POWERS |= dict.fromkeys(("m", "M", "MM", "mn", "Mn", "mln", "Mio", "million"), 6)
POWERS |= dict.fromkeys(("B", "bn", "Bn", "bln", "Mrd", "billion"), 9)
POWERS |= dict.fromkeys(("T", "tn", "trillion"), 12)
ALSO_UNITS = ("m", "MM", "T", "tn")  # metres, millimetres and tonnes, unless they are money
_REMARKS = "provisional|preliminary|prelim|estimated|estimate|est|revised|partial|final"
_MONEY = "[$€£¥₹]|USD|EUR|GBP|CHF"
# Read alike by Python's re and by Arrow's RE2.
QUALIFIED = (
    r"^(?P<bound>[<>]=?|[≤≥])? ?(?P<number>[^<>#]*?\d)"
    rf"(?P<magnitude> ?(?:{'|'.join(POWERS)})\.?)?(?P<rest>\)| ?(?:{_MONEY}|%))?"
    rf"(?P<remark> *#.*| +[(\[]?(?i:{_REMARKS})\.?[)\]]?)?$"
)
_QUALIFIED = re.compile(QUALIFIED)


@dataclass(frozen=True)
class Qualifiers:
    """The distinct cells of a column, with what qualifies their numbers taken off."""

    texts: pa.Array
    powers: np.ndarray  # (cells,) of ten
    below: np.ndarray  # (cells,) whether the number is only an upper limit
    notes: tuple[Note, ...] = ()


def unqualified(cell: str) -> str:
    found = _QUALIFIED.match(cell)
    return found["number"] + (found["rest"] or "") if found else cell


def split_qualifiers(texts: pa.Array, name: str) -> Qualifiers:
    """Take off those that can mean only one thing in this column. The rest stay unreadable."""
    powers, below = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    hints = pc.match_substring_regex(texts, r"^[<>≤≥]|\d ?[#A-Za-z(\[]")
    if not pc.any(hints).as_py():
        return Qualifiers(texts, powers, below)
    bound, number, magnitude, rest, remark = pc.extract_regex(texts, QUALIFIED).flatten()
    limited, scaled, remarked = map(_written, (bound, magnitude, remark))
    plain = matches(texts, r"\d") & ~limited
    if not plain.any():  # <10 and >10 alone are labels
        limited[:] = False
    if scaled.any() and _are_magnitudes(number, magnitude, texts):
        suffixes = pc.utf8_trim(magnitude, " .").fill_null("")
        places = pc.index_in(suffixes, pa.array(list(POWERS), suffixes.type)).fill_null(-1)
        powers = np.array([*POWERS.values(), 0])[places.to_numpy()]
    readable = (limited | ~_written(bound)) & ((powers > 0) | ~scaled)
    changed = readable & (limited | scaled | remarked)
    bare = pc.binary_join_element_wise(number, rest, pa.scalar("", number.type))

    def example(chosen: np.ndarray) -> str:
        return f"such as {quoted(pc.min(texts.filter(pa.array(chosen))).as_py())} in {quoted(name)}"

    notes = []
    if np.any(changed & scaled):
        text = f"Numbers {example(changed & scaled)} are multiplied out: K is 1,000, M a million."
        notes.append(Note("magnitude-suffixes", text))
    if np.any(changed & limited):
        text = (
            f"Values {example(changed & limited)} give only a limit. One below its limit is taken "
            f"as half of it, and one above as the limit. {flag('missing')} makes gaps of them."
        )
        notes.append(Note("censored-values", text))
    if np.any(changed & remarked):
        notes.append(Note("remarks", f"Passed over remarks {example(changed & remarked)}."))
    below = changed & matches(bound, "[<≤]")
    return Qualifiers(pc.if_else(pa.array(changed), bare, texts), powers, below, tuple(notes))


def _are_magnitudes(numbers: pa.Array, suffixes: pa.Array, texts: pa.Array) -> bool:
    """Whether the suffixes multiply: 273 K may be a temperature, 5 m a length and 3M a name."""
    written = [suffix for suffix in pc.unique(suffixes).to_pylist() if suffix]
    kinds = {suffix.strip(" .") for suffix in written}
    if len(texts) - texts.null_count == 1 and not matches(texts, r"\d[.,]\d").any():
        return False
    if len({POWERS[kind] for kind in kinds}) > 1 or matches(texts, _MONEY).any():
        return True
    if kinds <= set(ALSO_UNITS):
        return False
    if not any(re.fullmatch(r" \w", suffix) for suffix in written):
        return True
    # Beside 950, 1.2 K is the next size up; beside 273, 274 K is not.
    digits = pc.extract_regex(numbers, r"(?P<whole>\d{1,15})").flatten()[0].cast(pa.float64())
    sizes, scaled = digits.to_numpy(zero_copy_only=False), _written(suffixes)
    plain = sizes[~scaled & ~np.isnan(sizes)]
    return len(plain) > 0 and bool(plain.max() >= 20 * max(sizes[scaled].min(), 1))


def _written(parts: pa.Array) -> np.ndarray:
    return pc.binary_length(parts).fill_null(0).to_numpy() > 0
