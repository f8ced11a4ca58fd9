"""`whichcast db evaluate` on the shipped database, or on the one that $WHICHCAST_DB names."""

import os
from pathlib import Path

from benchmarks.markdown import table
from recommender.evaluation import tables

# Words of the titles of the tables that the page keeps.
SHOWN = ("fixed ranking", "winner", "downloaded", "80% range")


def run(mirror: Path | None) -> str:
    path = Path(os.environ["WHICHCAST_DB"]) if "WHICHCAST_DB" in os.environ else None
    parts = []
    for found in tables.evaluate(tables.evaluated_tasks(path)):
        for one in found.tables:
            headers, *rows = one.cells()
            if any(words in one.title for words in SHOWN):
                parts += [f"**{one.title}**", table(headers, rows)]
    counts = f"{found.models} models, {found.tasks} tasks, {found.families} families."
    return "\n\n".join([*parts, counts])
