"""Ids and headers that differ only in case, Unicode form, spaces or a last full stop."""

import unicodedata
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from seriesdata.labels import folded
from seriesdata.notes import Note
from seriesdata.reading.table import Column, RawTable, by_row, matches
from seriesdata.reading.times.stamps import Timestamps
from seriesdata.reading.wording import quoted

MAX_NAMED = 5


def spelled_as(table: RawTable, names: list[str]) -> RawTable:
    """Headers that differ from these names only in case or spaces take their spelling."""
    columns = list(table.columns)
    for name in (name for name in names if name not in table.names):
        free = (i for i, column in enumerate(columns) if column.name not in names)
        alike = [i for i in free if folded(columns[i].name) == folded(name)]
        if len(alike) == 1:
            columns[alike[0]] = replace(columns[alike[0]], name=name, label=None)
    return table if columns == table.columns else replace(table, columns=columns)


def with_one_spelling(ids: list[Column], stamps: Timestamps) -> tuple[list[Column], list[Note]]:
    """The id columns with each id in its commonest spelling, unless that would repeat a time."""
    ids, notes = list(ids), []
    for place, column in enumerate(ids):
        usual = _usual_spellings(column)
        if usual is None:
            continue
        others = [other for other in ids if other is not column]
        overlapping = np.isin(usual, _overlapping(column, usual, others, stamps))
        respelled = usual != np.arange(len(usual))
        if np.any(joined := respelled & ~overlapping):
            codes = by_row(np.where(joined, usual, np.arange(len(usual))), column.codes, -1)
            cells = pa.DictionaryArray.from_arrays(pa.array(codes, mask=codes < 0), column.distinct)
            ids[place] = replace(column, cells=cells)
            text = (
                f"Took ids in {quoted(column.name)} that differ only in their spelling as one "
                f"series: {_pairs(column, usual, joined, 'as')}."
            )
            notes.append(Note("ids-joined", text, _labels(column, np.unique(usual[joined]))))
        if np.any(apart := respelled & overlapping):
            pairs = _pairs(column, usual, apart, "and")
            text = (
                f"Ids in {quoted(column.name)} differ only in their spelling, but have rows for "
                f"the same times, so they stay separate series: {pairs}. "
                "If they are one, spell them alike."
            )
            notes.append(Note("similar-ids", text, _labels(column, np.flatnonzero(overlapping))))
    return ids, notes


def _usual_spellings(column: Column) -> np.ndarray | None:
    """For each distinct cell, the place of its commonest spelling. None if each has only one."""
    if not column.is_text:
        return None
    texts = column.distinct
    keys = pc.ascii_lower(texts)
    unusual = matches(texts, r"[^!-~ ]|^ |[ .]$|  ")
    if unusual.any():
        cells = texts.filter(pa.array(unusual)).to_pylist()
        plain = pa.array([folded(cell).removesuffix(".") for cell in cells], keys.type)
        keys = pc.replace_with_mask(keys, pa.array(unusual), plain)
    coded = keys.dictionary_encode()
    if len(coded.dictionary) == len(texts):
        return None
    groups = coded.indices.to_numpy()
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(texts))
    rarest_first = np.lexsort([pc.rank(texts).to_numpy(), counts])
    usual = np.zeros(len(coded.dictionary), np.int32)
    usual[groups[rarest_first]] = rarest_first
    return usual[groups]


def _overlapping(
    column: Column, usual: np.ndarray, others: list[Column], stamps: Timestamps
) -> np.ndarray:
    """The usual spellings of those ids that have two spellings at one time in one series."""
    varied = np.bincount(usual)[usual] > 1
    rows = np.flatnonzero(by_row(varied, column.codes, False))
    spellings = column.codes[rows]
    keys = np.stack([stamps.codes[rows], *(c.codes[rows] for c in others), usual[spellings]])
    order = np.lexsort(keys)
    keys, spellings = keys[:, order], spellings[order]
    clashes = np.all(keys[:, 1:] == keys[:, :-1], axis=0) & (spellings[1:] != spellings[:-1])
    return np.unique(keys[-1, 1:][clashes])


def _pairs(column: Column, usual: np.ndarray, chosen: np.ndarray, word: str) -> str:
    places = np.flatnonzero(chosen)
    pairs = []
    for place in places[:MAX_NAMED]:
        rare, common = _labels(column, np.array([place, usual[place]]))
        alike = unicodedata.normalize("NFC", rare) == unicodedata.normalize("NFC", common)
        pairs.append(
            f"{quoted(rare)}{' (in another Unicode form)' * alike} {word} {quoted(common)}"
        )
    more = f", and {len(places) - MAX_NAMED:,} more" * (len(places) > MAX_NAMED)
    return ", ".join(pairs) + more


def _labels(column: Column, places: np.ndarray) -> list[str]:
    return column.distinct.take(places).to_pylist()
