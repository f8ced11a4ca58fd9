"""The tables of `whichcast db evaluate`."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from threadpoolctl import threadpool_limits

from metadb.connection import SHIPPED
from metadb.meta_dataset import MetaDataset, load_meta_dataset
from recommender.advice.preferences import ACCURACY
from recommender.evaluation.calibration import COST_FACTORS, calibration_tables
from recommender.evaluation.choices import choice_tables
from recommender.evaluation.figures import FigureTable
from recommender.evaluation.papers import BALANCED, TRADED, paper_tables
from recommender.evaluation.reasons import reason_tables
from recommender.evaluation.unseen import UnseenAdvice
from recommender.metalearning.fitting import without_derivable_means
from seriesdata.errors import InputError

MIN_FAMILIES = 3
NEEDED = tuple(dict.fromkeys((*ACCURACY, *COST_FACTORS, *BALANCED, *TRADED)))
PASSES = 4  # over the folds, at most


@dataclass(frozen=True)
class PoolEvaluation:
    """Some of the tables, and what they rest on."""

    name: str
    models: int
    tasks: int
    families: int
    tables: list[FigureTable]


def evaluated_tasks(path: Path | None) -> MetaDataset:
    measured = without_derivable_means(load_meta_dataset(path))
    families, models = len(set(measured.families)), len(measured.models)
    if families < MIN_FAMILIES or models < 2:
        raise InputError(
            f"Evaluating needs two models or more, run on {MIN_FAMILIES} families or more, and "
            f"{path or SHIPPED} has {models} on {families}. Add runs with `whichcast db build`."
        )
    return measured


def evaluate(
    measured: MetaDataset, advance: Callable[[], None] = lambda: None
) -> list[PoolEvaluation]:
    """The advice as shipped, and then beside the papers. `advance` is called for each fold."""
    counts = len(measured.models), len(measured.families), len(set(measured.families))
    with threadpool_limits(1):
        advice = UnseenAdvice.of(measured, NEEDED, advance)
        ours = [*choice_tables(advice), *calibration_tables(advice, advance)]
        ours += reason_tables(advice)
        theirs = list(paper_tables(advice, advance))
    return [
        PoolEvaluation("The advice", *counts, ours),
        PoolEvaluation("Beside the papers", *counts, theirs),
    ]
