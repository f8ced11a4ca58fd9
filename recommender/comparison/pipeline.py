"""From a database to a comparison."""

from pathlib import Path
from typing import Any

import pandas as pd

from metadb.meta_dataset import load_meta_dataset
from metadb.runs import runs_frame
from recommender.comparison.request import CompareRequest
from recommender.comparison.result import Basis, Comparison
from recommender.comparison.selection import Selection, select
from recommender.comparison.standings import standings
from recommender.comparison.verdict import verdict


def compare(path: Path, request: CompareRequest) -> Comparison:
    measured = load_meta_dataset(path)
    selection, notes = select(runs_frame(path, measured), measured, request)
    results = results_of(selection)
    return Comparison(
        tuple(results),
        " ".join(verdict(results, selection)),
        selection.objective,
        selection.baseline,
        tasks=len(selection.tasks),
        datasets=tuple(selection.tasks["dataset"].unique()),
        families=selection.tasks["family"].nunique(),
        notes=tuple(notes),
        _basis=Basis(path, measured, selection),
    )


def results_of(selection: Selection) -> list[dict[str, Any]]:
    """The standings in types that JSON holds."""
    return [
        {str(key): None if pd.isna(value) else value for key, value in row.items()}
        for row in standings(selection).to_dict("records")
    ]
