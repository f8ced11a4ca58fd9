"""`whichcast db evaluate` on the shipped database, or on the one that $WHICHCAST_DB names."""

import os
from pathlib import Path

from benchmarks.markdown import table
from recommender.evaluation import tables


def run(mirror: Path | None) -> str:
    path = Path(os.environ["WHICHCAST_DB"]) if "WHICHCAST_DB" in os.environ else None
    parts = []
    for found in tables.evaluate(tables.evaluated_tasks(path)):
        parts.append(f"### {found.name}")
        parts.append(f"{found.models} models, {found.tasks} tasks, {found.families} families.")
        for one in found.tables:
            headers, *rows = one.cells()
            parts += [f"**{one.title}**", table(headers, rows)]
    return "\n\n".join(parts)
