"""`whichcast forecast` on Parquet that is read, forecast and written in partitions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.cli.output import progress

if TYPE_CHECKING:
    from recommender.cli.forecast_output import ForecastOutput
    from recommender.forecasting.assembling import FitResult
    from recommender.partitions.files import PartitionedPanel
    from seriesdata.reading import ReadOptions

MAX_ROWS_IN_MEMORY = 20_000_000
STREAMED_FORMS = (".parquet", ".pq", ".csv", ".tsv", ".txt", ".jsonl")
WHOLE_PANEL_OPTIONS = ("total_by", "samples", "report")


def partitioned(
    file: str, options: "ReadOptions", given: Mapping[str, Any]
) -> "PartitionedPanel | None":
    """None unless FILE is Parquet, and is large, or a folder on a cluster, or goes to a folder."""
    from seriesdata.reading.formats.folders import Folder

    target = given["output"]
    if target is None or "://" in file or any(given[name] for name in WHOLE_PANEL_OPTIONS):
        return None
    folder, path = Folder.of(file), Path(file)
    source = folder or Folder(path.parent, (path,))
    if not (source.is_parquet and source.files[0].is_file()):
        return None
    from recommender.forecasting.request import ForecastRequest
    from recommender.partitions.files import PartitionedPanel, is_folder, scratch_beside
    from recommender.partitions.pieces import pieces_of
    from recommender.partitions.runners import open_runner

    pieces, scheduler = pieces_of(source), given["scheduler"]
    large = sum(piece.rows for piece in pieces) > MAX_ROWS_IN_MEMORY or (folder and scheduler)
    if not pieces or not (is_folder(target) or (large and target.suffix.lower() in STREAMED_FORMS)):
        return None
    context = click.get_current_context()
    scratch = context.with_resource(scratch_beside(target))
    run = context.with_resource(
        open_runner(ForecastRequest(jobs=given["jobs"]).processes, scheduler)
    )
    panel = PartitionedPanel.of(pieces, options, given["seed"], scratch, run)
    if panel is None:
        return None
    sample = replace(panel.sample, name=path.name, notes=(*source.notes, *panel.sample.notes))
    return replace(panel, sample=sample)


def write_partitioned(
    panel: "PartitionedPanel",
    outcome: "FitResult",
    destination: "ForecastOutput",
    asked: Mapping[str, Any],
) -> None:
    from seriesdata.notes import Note, distinct

    sample, ensemble = panel.sample, outcome.ensemble
    assert destination.output is not None
    with progress(panel.census.series) as advance:
        facts = panel.write_forecast(
            ensemble, destination.columns, destination.output, lambda done: advance(done, "series")
        )
    text = (
        f"The plan and the training come from {len(sample.panel):,} of {facts.dataset['series']:,} "
        "series, and a budget covers only those. Each partition was then forecast on its own."
    )
    told = [note for note in sample.notes if note.code not in facts.notes and not note.series]
    notes = distinct((Note("partitioned", text), *told, *outcome.notes, *facts.merged_notes()))
    destination.save_forecaster(sample, ensemble, asked, None, notes)
    destination.tell(facts.dataset, outcome, notes, asked, facts.rows)
