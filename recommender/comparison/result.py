"""The answer to `compare`."""

import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from metadb.meta_dataset import MetaDataset
from recommender.comparison.selection import Selection
from recommender.reportable import Publishable, Reportable
from seriesdata.notes import Note, notes_document


@dataclass(frozen=True, eq=False)
class Basis:
    """What a comparison was made from, which its page shows more of."""

    path: Path
    measured: MetaDataset
    selection: Selection


@dataclass(frozen=True)
class Comparison(Reportable):
    """The answer to `Database.compare`: how the models did across the datasets.

    Attributes:
        results: A mapping for each `model`, the best first. `ratio` is its error ÷ the baseline's,
            as a geometric mean, with a 95% interval from `ratio_low` to `ratio_high`. That and
            the `median_ratio` cover the `compared` tasks that both ran, of which it has `wins`,
            and on `capped` of which the ratio counted as 5 or a fifth. `ratio_to_best` covers the
            `compared_with_best` tasks, and decides the best. It is `tied_with_best` if its
            `p_value` is above 0.05. It also has a `mean_rank`, its successful `tasks`, its
            `failures`, and the median `seconds` and `memory_bytes` of a run. A model with
            `few_tasks`, under half as many as two others, comes after the rest unless it was asked
            for by name. What is unknown is None.
        verdict: The result in a few sentences.
        objective: The error that was compared.
        baseline: The model whose errors the others' are divided by.
        tasks: How many tasks were covered.
        datasets: The names of their datasets.
        families: From how many sources those are. Each counts once in a mean.
        notes: What to keep in mind.

    Examples:
        >>> found = whichcast.Database().compare(models="naive,theta", freq="monthly")
        >>> found.best, found.baseline
        ('theta', 'seasonal-naive')
    """

    results: tuple[Mapping[str, Any], ...]
    verdict: str
    objective: str
    baseline: str
    tasks: int
    datasets: tuple[str, ...]
    families: int
    notes: tuple[Note, ...]
    _basis: Basis = field(compare=False)
    _make_page: Callable[["Comparison"], Publishable] | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        columns = ["model", "ratio", "ratio_low", "ratio_high", "wins", "compared", "mean_rank"]
        table = self.to_frame()[[*columns, "tied_with_best", "failures", "seconds"]]
        shown = table.to_string(index=False, float_format="{:.3g}".format)
        return f"{textwrap.fill(self.verdict, 96, break_on_hyphens=False)}\n\n{shown}"

    def _page(self) -> Publishable:
        assert self._make_page is not None, "the library's functions attach it"
        return self._make_page(self)

    @property
    def best(self) -> str:
        """The name of the first model."""
        return self.results[0]["model"]

    def to_frame(self) -> pd.DataFrame:
        """The results as a table.

        Returns:
            A row for each model, the best first.
        """
        frame = pd.DataFrame(self.results)
        return frame.astype(dict.fromkeys(frame.columns[frame.isna().all()], float))

    def to_dict(self) -> dict[str, Any]:
        """The comparison as plain lists and dicts.

        Returns:
            What `whichcast db compare --format json` prints.
        """
        return {
            "best": self.best,
            "verdict": self.verdict,
            "objective": self.objective,
            "baseline": self.baseline,
            "tasks": self.tasks,
            "datasets": list(self.datasets),
            "families": self.families,
            **notes_document(self.notes),
            "results": [dict(result) for result in self.results],
        }


def basis_of(comparison: Comparison) -> Basis:
    return comparison._basis
