"""A Dask DataFrame's series: a seeded sample of them, and their forecast as another such frame."""

import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from recommender.forecasting.ensemble import Ensemble
from recommender.forecasting.request import OutputColumns
from recommender.partitions.dealing import sample_size
from recommender.partitions.files import HEAD_PIECES, HEAD_ROWS, id_columns
from recommender.partitions.following import PartitionForecaster, settled
from recommender.partitions.pieces import hashes_of
from seriesdata.errors import InputError
from seriesdata.reading import Reading, ReadOptions, read
from trainers.execution.cluster import connected


def is_dask_frame(data: Any) -> bool:
    frames = sys.modules.get("dask.dataframe")
    return frames is not None and isinstance(data, frames.DataFrame)


@dataclass(frozen=True, eq=False)
class PartitionedFrame:
    """A frame in which each partition holds whole series. Only the sample is computed."""

    frame: Any
    series: int
    sample: Reading
    rows: pd.DataFrame  # of the sample

    @classmethod
    def of(
        cls, frame: Any, options: ReadOptions, seed: int, scheduler: str | None
    ) -> "PartitionedFrame":
        import dask

        if frame.index.name is not None or frame.index.dtype.kind == "M":
            frame = frame.reset_index(drop=frame.index.name in frame.columns)
        with ExitStack() as stack:
            client = stack.enter_context(closing(connected(scheduler))) if scheduler else None
            heads = frame.partitions[:HEAD_PIECES].map_partitions(pd.DataFrame.head, HEAD_ROWS)
            names = id_columns(heads.compute(scheduler=client).reset_index(drop=True), options)
            ids = [label for label in frame.columns if str(label) in names]
            if not ids:  # one series, or a column for each
                rows = frame.compute(scheduler=client)
                sample = read(rows, options)
                return cls(frame.repartition(npartitions=1), len(sample.panel), sample, rows)
            hashes = frame[ids].map_partitions(_series_hashes, seed, meta=("hash", "uint64"))
            distinct = hashes.drop_duplicates()
            counts = (hashes.size, distinct.size, frame[ids[0]].size)
            listed, series, length = map(int, dask.compute(*counts, scheduler=client))
            smallest = distinct.nsmallest(sample_size(series, length)).compute(scheduler=client)
            chosen = frame.map_partitions(
                _sampled, ids, seed, int(smallest.max()), meta=frame._meta
            )
            rows = chosen.compute(scheduler=client).reset_index(drop=True)
        whole = frame if listed == series else frame.shuffle(on=ids, ignore_index=True)
        return cls(whole, series, read(rows, replace(options, id=names)), rows)

    def forecast(
        self, ensemble: Ensemble, output: OutputColumns, options: ReadOptions
    ) -> tuple[Any, tuple]:
        """A frame that is computed when its owner asks, and the notes on the sample's forecast."""
        if output.total_by or output.samples:
            raise InputError(
                "Totals and samples need every series at once. Pass the frame's `compute()`."
            )
        sample = read(self.rows, replace(options, id=self.sample.options.id))
        forecaster = PartitionForecaster(ensemble, settled(sample), output)
        example, facts = forecaster.forecast(self.rows)
        meta = example.iloc[:0]
        return self.frame.map_partitions(_Forecasting(forecaster, meta), meta=meta), tuple(
            facts.merged_notes()
        )


@dataclass(frozen=True, eq=False)
class _Forecasting:
    forecaster: PartitionForecaster
    empty: pd.DataFrame

    def __call__(self, rows: pd.DataFrame) -> pd.DataFrame:
        return self.forecaster.forecast(rows.reset_index(drop=True))[0] if len(rows) else self.empty


def _series_hashes(ids: pd.DataFrame, seed: int) -> pd.Series:
    return pd.Series(hashes_of(ids.drop_duplicates(), seed), name="hash")


def _sampled(rows: pd.DataFrame, ids: list[Any], seed: int, threshold: int) -> pd.DataFrame:
    owners = rows.groupby(ids, dropna=False, observed=True, sort=False).ngroup().to_numpy()
    firsts = np.unique(owners, return_index=True)[1]
    return rows[(hashes_of(rows[ids].iloc[firsts], seed) <= np.uint64(threshold))[owners]]
