"""A comparison's table, for a terminal of 80 columns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from recommender.cli.output import console, plain_table
from recommender.comparison.result import basis_of
from recommender.comparison.statistics import CONFIDENCE, MAX_RATIO
from recommender.comparison.verdict import error_label, scope
from seriesdata.reading.wording import counted
from seriesdata.safety import printable
from trainers.scoring.units import amount, duration

if TYPE_CHECKING:
    from recommender.comparison.result import Comparison

SHOWN_ROWS = 40


def show_comparison(comparison: "Comparison") -> None:
    out, results = console(), comparison.results
    heading = f"{counted(len(results), 'model')} on {scope(basis_of(comparison).selection)}"
    out.print(heading, style="bold")
    out.print("", printable(comparison.verdict), "", sep="\n")
    rows = results[:SHOWN_ROWS]
    cells = [_cells(row, comparison.families > 1) for row in rows]
    headers = [header for header in cells[0] if any(row[header] for row in cells)]
    table = plain_table(*headers)
    for shown in cells:
        table.add_row(*(shown[header] for header in headers))
    out.print(table, "", sep="\n")
    if len(results) > len(rows):
        out.print(f"The first {len(rows)} of {len(results)} models. --format csv prints all.\n")
    out.print(printable(_legend(comparison)), style="dim")


def _cells(row: Mapping[str, Any], tested: bool) -> dict[str, str]:
    """By header. A column that stays empty is not shown."""
    marks = "=" * (tested and row["tied_with_best"]) + "*" * (row["few_tasks"] and row["tasks"] > 0)
    interval = row["ratio_low"] is not None and row["ratio_low"] < row["ratio_high"]
    return {
        "model": f"{printable(row['model'])} {marks}".strip(),
        "error": "" if row["ratio"] is None else f"{row['ratio']:.3f}",
        "interval": f"{_end(row['ratio_low'])}-{_end(row['ratio_high'])}" if interval else "",
        "wins": f"{row['wins']}/{row['compared']}" if row["compared"] else "",
        "rank": "" if row["mean_rank"] is None else f"{row['mean_rank']:.1f}",
        "time": "" if row["seconds"] is None else duration(row["seconds"]),
        "memory": ""
        if row["memory_bytes"] is None
        else amount("memory_bytes", row["memory_bytes"]),
    }


def _end(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 10 else f"{ratio:.0f}" if ratio < 1000 else ">999"


def _legend(comparison: "Comparison") -> str:
    results = comparison.results[:SHOWN_ROWS]
    interval = f", with a {CONFIDENCE:.0%} interval" if comparison.families > 1 else ""
    sentences = [
        f"'error' is the {error_label(comparison.objective)} divided by {comparison.baseline}'s"
        f"{interval}, and 'wins' counts the tasks on which it was lower, of those that both ran. "
        "'rank' is a mean, and the costs are medians."
    ]
    if comparison.families > 1:
        sentences.append("= cannot be told from the best.")
    if any(row["few_tasks"] and row["tasks"] for row in results):
        sentences.append("* ran on under half as many tasks as others; name it to rank it.")
    if failed := [f"{row['model']} on {row['failures']}" for row in results if row["failures"]]:
        sentences.append(f"Tasks that failed: {', '.join(failed)}.")
    if any(row["capped"] for row in results):
        sentences.append(f"No task counts as more than {MAX_RATIO} times better or worse.")
    return " ".join(sentences)
