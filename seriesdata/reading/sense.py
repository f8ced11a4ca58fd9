"""Choosing among the ways to read a source by how much sense each makes.

Sheets, files in a zip, header rows and ids are all chosen here. The likeliest candidate comes
first, and one that leaves no doubt ends the search, so a plain file pays nothing.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

BEYOND_DOUBT = 0.95
# How well a text names a series or a column.
WORD, CODE, BLANK = 1.0, 0.7, 0.3
_WORD = re.compile(r"(?![(\[].*[)\]]$).*?(?<!\w)(?:[^\W\d_]{2}|[^\W\d_](?![\d/]))")

Candidate = TypeVar("Candidate")


@dataclass(frozen=True)
class Sense:
    """How much sense one reading makes. All but `figures` run from 0 to 1.

    Attributes:
        regularity: How far each series has one value in each period of a calendar.
        naming: How far the series and the columns have names of their own, in words.
        history: How far there are enough times to speak of a series.
        figures: How many figures the reading covers, where the candidates differ in that.
    """

    regularity: float = 1.0
    naming: float = 1.0
    history: float = 1.0
    figures: int = 1

    @property
    def quality(self) -> float:
        return self.regularity * self.naming * self.history


def most_sensible(
    candidates: Iterable[Candidate],
    judge: Callable[[Candidate], Sense],
    enough: float = BEYOND_DOUBT,
) -> Candidate:
    """The candidate that explains the most figures best; of equals, the earliest.

    Args:
        candidates: At least one, the likeliest first. The only one of a list is not judged.
        judge: Tries a candidate.
        enough: The quality at which the best so far is taken without a look at the rest.
    """
    if isinstance(candidates, Sequence) and len(candidates) == 1:
        return candidates[0]
    best, most = None, -1.0
    for candidate in candidates:
        sense = judge(candidate)
        if (explained := sense.quality * sense.figures) > most:
            best, most = candidate, explained
            if sense.quality >= enough:
                break
    assert best is not None
    return best


def naming_of(names: Sequence[str], code: float = CODE) -> float:
    """How well these texts name as many things. One that occurs twice names only one of them."""
    words = sum(WORD if _WORD.match(name) else code for name in set(names) if name)
    return (words + BLANK * names.count("")) / max(len(names), 1)
