"""A Dask DataFrame's series: a seeded sample of them, and their forecast as another such frame."""

from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.partitions.files import HEAD_PIECES, HEAD_ROWS, id_columns
from recommender.partitions.pieces import hashes_of
from recommender.partitions.predict import EndOf, PartitionForecaster, with_panel_end
from recommender.partitions.shuffle import sample_size
from seriesdata.errors import InputError
from seriesdata.reading import Reading, ReadOptions, Schema, read
from seriesdata.reading.formats.frames import computed, is_numbered
from seriesdata.reading.times.axis import ROW_ORDER
from trainers.execution.cluster import connected


@dataclass(frozen=True, eq=False)
class PartitionedFrame:
    """A frame in which each partition holds whole series. Only the sample is computed."""

    frame: Any
    series: int
    sample: Reading
    rows: pd.DataFrame  # of the sample

    @classmethod
    def of(
        cls,
        frame: Any,
        options: ReadOptions,
        schema: Schema | None,
        seed: int,
        scheduler: str | None,
    ) -> "PartitionedFrame":
        import dask
        import dask.dataframe as dd

        if frame.ndim == 1:
            frame = frame.to_frame("value" if frame.name is None else frame.name)
        given, frame = frame, frame.map_partitions(_index_as_columns)
        with ExitStack() as stack:
            client = stack.enter_context(closing(connected(scheduler))) if scheduler else None
            labels = id_columns(_head(frame, client), options, schema)
            names, ids = tuple(labels), list(labels.values())
            # One series, a column for each, or times that only all the rows together give.
            if not ids or options.time == (ROW_ORDER,):
                rows = computed(given, client)
                sample = read(rows, options, schema=schema)
                return cls(
                    dd.from_pandas(rows, npartitions=1, sort=False), len(sample.panel), sample, rows
                )
            hashes = frame[ids].map_partitions(_series_hashes, seed, meta=("hash", "uint64"))
            distinct = hashes.drop_duplicates()
            counts = (hashes.size, distinct.size, frame[ids[0]].size)
            listed, series, length = map(int, dask.compute(*counts, scheduler=client))
            smallest = distinct.nsmallest(sample_size(series, length)).compute(scheduler=client)
            chosen = frame.map_partitions(
                _sampled, ids, seed, int(smallest.max()), meta=frame._meta
            )
            rows = chosen.compute(scheduler=client)
            sample = read(rows, replace(options, id=names), schema=schema)
            sample = with_panel_end(sample, partial(_each_partition, frame, client))
        if listed > series:
            frame = frame.shuffle(on=ids)
        return cls(frame, series, sample, rows)

    def forecast(
        self, ensemble: Ensemble, output: OutputColumns, options: ReadOptions
    ) -> tuple[Any, tuple]:
        """A frame that is computed when its owner asks, and the notes on the sample's forecast."""
        if output.total_by or output.samples:
            raise InputError(
                "Totals and samples need every series at once. Pass the frame's `compute()`."
            )
        options = replace(options, id=self.sample.options.id)
        sample = replace(
            self.sample, options=options, horizon=options.horizon or self.sample.horizon
        )
        forecaster = PartitionForecaster.of(ensemble, sample, output)
        made = forecaster.forecast(self.rows)
        assert made is not None
        example, facts = made
        meta = example.iloc[:0]
        return self.frame.map_partitions(_Forecasting(forecaster, meta), meta=meta), tuple(
            facts.merged_notes()
        )


@dataclass(frozen=True, eq=False)
class _Forecasting:
    forecaster: PartitionForecaster
    empty: pd.DataFrame

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        made = self.forecaster.forecast(rows) if len(rows) else None
        return self.empty if made is None else made[0]


def _each_partition(frame: Any, client: Any, function: EndOf) -> tuple[Any, ...]:
    import dask

    return dask.compute(*map(dask.delayed(function), frame.to_delayed()), scheduler=client)


def _index_as_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """Only columns can be shuffled by. The reader takes these as it would take the index."""
    if is_numbered(rows.index):
        return rows
    levels = {
        f"__index_level_{place}__" if name is None else name: rows.index.get_level_values(place)
        for place, name in enumerate(rows.index.names)
        if name not in list(rows.columns)
    }
    return pd.concat([pd.DataFrame(levels), rows.reset_index(drop=True)], axis=1)


def _head(frame: Any, client: Any) -> pd.DataFrame:
    """The first rows of the first few partitions that have any, as after a filter few may."""
    import dask

    waiting = frame.map_partitions(pd.DataFrame.head, HEAD_ROWS).to_delayed()
    found: list[pd.DataFrame] = []
    while waiting and len(found) < HEAD_PIECES:
        batch, waiting = waiting[:HEAD_PIECES], waiting[HEAD_PIECES:]
        found += [rows for rows in dask.compute(*batch, scheduler=client) if len(rows)]
    if not found:
        raise InputError("The Dask frame has no rows. Check the filters that made it.")
    return pd.concat(found, ignore_index=True)


def _series_hashes(ids: pd.DataFrame, seed: int) -> pd.Series:
    return pd.Series(hashes_of(ids.drop_duplicates(), seed), name="hash")


def _sampled(rows: pd.DataFrame, ids: list[Any], seed: int, threshold: int) -> pd.DataFrame:
    owners = rows.groupby(ids, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    firsts = np.unique(owners, return_index=True)[1]
    return rows[(hashes_of(rows[ids].iloc[firsts], seed) <= np.uint64(threshold))[owners]]
