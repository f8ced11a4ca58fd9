"""What a period without a row means: that nothing happened, or that nothing was recorded.

A sales export has no row for a day without sales, and a meter has none for a day on which it was
down. The first never writes a zero, although its values come as near to zero as they can.
"""

from collections import Counter
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seriesdata.calendars import DAY, Calendar
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.reading.placement import RowPlacement
from seriesdata.reading.table import words_of
from seriesdata.reading.vocabulary import RATE_WORDS, STOCK_WORDS, TARGET_WORDS
from seriesdata.reading.wording import listed

SALES_WORDS = (TARGET_WORDS[0] - {"target"}) | {
    *("sale", "units", "orders", "ordered", "revenue", "turnover", "amount", "bookings", "pieces"),
    *("shipments", "shipped", "transactions", "purchases", "umsatz", "stuck", "stueck", "omzet"),
    *("unidades", "importe", "montant"),
}
GAUGE_WORDS = (RATE_WORDS | STOCK_WORDS) | {
    *("meter", "reading", "sensor", "kwh", "mwh", "wh", "kw", "power", "load", "flow", "voltage"),
    *("wind", "rating", "rank", "status"),
}
RARE = 0.05  # a return may cancel a sale, so an export can have a few zeros and negative values
EXAMINED_SERIES = 200
EXAMINED_COLUMNS = 5
# A series' forecast depends on the answer if it lacks this share of its periods, in so many gaps.
MATERIAL_SHARE = 0.1
MATERIAL_GAPS = 5
MIN_ONES = 5
# For Poisson counts, ones are as many times commoner than zeros as the mean is large.
MAX_ONES_PER_ZERO = 8
OVERDISPERSION = 5  # how many times more zeros than Poisson's real demand may have
ERRATIC = 0.5  # the mean change from one row to the next, as a share of the mean

Verdict = Literal["zero", "missing", "doubt"]


def infer_absent(
    placement: RowPlacement,
    values: Sequence[np.ndarray],
    names: Sequence[str],
    calendar: Calendar,
    aggregate: str | None,
    ask: bool,
) -> str | None:
    """`zero` or `missing`; None if it does not show, and then the periods are gaps.

    Args:
        placement: Of the rows, with each series ending at its own last row.
        values: (rows,) for each value column.
        names: Of those columns.
        calendar: The grid's.
        aggregate: How the rows of one period are combined, if they are.
        ask: Whether to refuse in doubt. Rows of a table that was accepted before are not.

    Raises:
        InputError: If it could be either, and the forecast depends on which.
    """
    words = {word for name in names[:EXAMINED_COLUMNS] for word in words_of(name)}
    is_gauge = bool(words & GAUGE_WORDS)
    is_sales = bool(words & SALES_WORDS) and not is_gauge
    if aggregate:
        adds_up = aggregate == "count" or (
            aggregate == "sum" and (is_sales or not _is_regular_feed(placement))
        )
        return "zero" if adds_up else "missing"
    absent = np.flatnonzero(~placement.occupied)
    if not len(absent):
        return None
    columns = values[:EXAMINED_COLUMNS]
    if is_gauge or not all(_omits_zeros(column, len(absent)) for column in columns):
        return "missing"

    series, material = _examined(placement, absent)
    votes: Counter[Verdict] = Counter()
    for column in map(placement.fill, columns):
        for first, end in zip(
            placement.offsets[series], placement.offsets[series + 1], strict=True
        ):
            present = placement.occupied[first:end]
            verdict = _verdict(column[first:end], present, calendar, is_sales)
            votes[verdict] += round(1000 * np.mean(~present)) + 1
    if votes["missing"] >= votes["zero"] + votes["doubt"]:
        return "missing" if material else None
    if 3 * votes["zero"] >= votes["doubt"]:  # the series share one table, and so one convention
        return "zero"
    if not ask or (not is_sales and len(absent) < MATERIAL_SHARE * len(placement.occupied)):
        return None
    raise InputError(
        f"{len(absent):,} of {len(placement.occupied):,} periods have no row, and "
        f"{listed(names, 3)} is hardly ever 0. The forecast depends on what that means. Give "
        f"{flag('absent', 'zero')} if nothing happened then, as in a sales export, or "
        f"{flag('absent', 'missing')} if nothing was recorded."
    )


def _is_regular_feed(placement: RowPlacement) -> bool:
    """Whether periods have the same number of rows, as a meter's do and a log's do not."""
    if not placement.shared or placement.occupied.all():
        return False
    periods_with = np.bincount(np.bincount(placement.places))[1:]
    usual = int(periods_with.argmax()) + 1
    full_enough = periods_with[int(0.9 * (usual - 1)) : usual].sum()
    return usual > 2 and full_enough >= max(0.8 * periods_with.sum(), 10)


def _omits_zeros(values: np.ndarray, absent: int) -> bool:
    zeros, negative = np.count_nonzero(values == 0), np.count_nonzero(values < 0)
    return bool(zeros <= RARE * min(absent, len(values)) and negative <= RARE * len(values))


def _examined(placement: RowPlacement, absent: np.ndarray) -> tuple[np.ndarray, bool]:
    """Some series with `absent` cells, and whether they lack enough for it to matter."""
    lacking = np.diff(np.searchsorted(absent, placement.offsets))
    gaps = np.diff(np.searchsorted(absent[np.diff(absent, prepend=-2) > 1], placement.offsets))
    material = (lacking >= MATERIAL_SHARE * np.diff(placement.offsets)) & (gaps >= MATERIAL_GAPS)
    series = np.flatnonzero(material if material.any() else lacking)
    return series[:: -(-len(series) // EXAMINED_SERIES)], bool(material.any())


def _verdict(values: np.ndarray, present: np.ndarray, calendar: Calendar, sales: bool) -> Verdict:
    """On one series, from its (steps,) values and whether each step has a row."""
    sizes = values[np.isfinite(values) & (values > 0)]
    gaps = np.diff(np.flatnonzero(present)) - 1
    gaps = gaps[gaps > 0]
    if len(gaps) < 3 or len(sizes) < 2:
        return "missing"
    if _are_counts_without_zeros(sizes, int(gaps.sum())):
        return "zero"
    if len(gaps) < MATERIAL_GAPS:
        return "missing"
    if sales and _keeps_opening_times(present, calendar):
        return "zero"
    # If periods are absent by chance, as days without a sale are, this is their share. An outage,
    # which any table may have, counts only once.
    share = len(gaps) / (np.count_nonzero(present) - 1)
    if share < MATERIAL_SHARE:
        return "missing"
    erratic = np.abs(np.diff(sizes)).mean() >= ERRATIC * sizes.mean()
    if sales:
        if erratic and share >= 1 / 3 and sizes.min() <= np.median(sizes) / 4:
            return "zero"
        return "doubt" if erratic or share >= 1 / 3 else "missing"
    if not erratic or (calendar.seconds or DAY) < DAY:
        return "missing"
    like_pieces = _are_whole(sizes) and share >= 2 * MATERIAL_SHARE
    like_money = _are_whole(100 * sizes) and share >= 1 / 3
    return "doubt" if like_pieces or like_money else "missing"


def _are_counts_without_zeros(sizes: np.ndarray, absent: int) -> bool:
    """Whether the absent periods are about as many as the zeros that such counts would have.

    The counts may be in packs, or in multiples of a price. Their unseen zeros are estimated from
    the ones by Turing's formula (Good 1953).
    """
    counts = sizes / sizes.min()
    ones = np.count_nonzero(counts == 1)
    if ones < MIN_ONES or not _are_whole(counts) or (ones == len(sizes) and sizes[0] != 1):
        return False
    beyond_ones = counts.sum() - ones
    few_enough = absent * beyond_ones <= OVERDISPERSION * len(counts) * ones
    return bool(few_enough and ones <= MAX_ONES_PER_ZERO * absent)


def _keeps_opening_times(present: np.ndarray, calendar: Calendar) -> bool:
    """Whether most absent periods are at a point of the cycle, such as Sunday, that has no rows."""
    if not calendar.cycles or len(present) < 3 * calendar.cycles[0]:
        return False
    phases = np.arange(len(present)) % calendar.cycles[0]
    open_share = np.bincount(phases, present) / np.bincount(phases)
    closed = open_share <= RARE * open_share.max()
    return bool(closed[phases[~present]].mean() >= 0.5)


def _are_whole(numbers: np.ndarray) -> bool:
    return bool(np.allclose(numbers, np.round(numbers), rtol=0, atol=1e-3))
