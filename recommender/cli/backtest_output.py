"""A backtest's tables, for a terminal of 80 columns."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from recommender.cli.output import console, heading, plain_table
from seriesdata.safety import printable
from trainers.scoring.units import amount, share

if TYPE_CHECKING:
    from rich.table import Table

    from recommender.backtesting.result import Backtest
    from seriesdata.reading import Reading

COSTS = ("fit_seconds", "predict_seconds", "size_bytes")
BESIDE = ("bias", "in 80%", "gain")
SHOWN_ROWS = 60
LEVELS_ACROSS = 3


def show_backtest(reading: "Reading", result: "Backtest", by: str | None) -> None:
    out = console()
    out.print(heading(reading), "", printable(" ".join(result.verdict)), "", sep="\n")
    measured = [row for row in result.results if row["status"] == "ok"]
    several = result.dataset["series"] > 1
    out.print(_errors(measured, several), "", sep="\n")
    for first in range(0, len(result.quantiles), LEVELS_ACROSS):
        levels = result.quantiles[first : first + LEVELS_ACROSS]
        out.print(_levels(measured, levels), "", sep="\n")
    if by and measured:
        _show_breakdown(result)
    else:
        out.print(_costs(measured), "", sep="\n")
    out.print(_legend(result, several), style="dim")
    for row in measured:
        if part := row["fallback_share"]:
            out.print(f"{row['model']}: naive made {max(part, 0.01):.0%} of its forecasts.")
    for model, status in result.failures.items():
        out.print(printable(f"{model}: {status}"))
    for note in result.notes:
        if note.code == "against-verdict":
            out.print("", printable(note), sep="\n")


def _errors(measured: list[Mapping[str, Any]], several: bool) -> "Table":
    errors = {"sql": "sql", "MASE": "mase"} | ({"median": "median_mase"} if several else {})
    table = plain_table("model", *errors, "estimate", *BESIDE)
    for row in measured:
        scores = [*(row[key] for key in errors.values()), row["estimates"].get("mase")]
        table.add_row(printable(row["model"]), *map(_error, scores), *_beside(row))
    return table


def _levels(measured: list[Mapping[str, Any]], levels: Sequence[float]) -> "Table":
    table = plain_table("model", *(name for level in levels for name in (f"≤ {level}", "loss")))
    for row in measured:
        pairs = [(row[f"coverage_{level}"], row[f"sql_{level}"]) for level in levels]
        cells = [
            (f"{part:.1%}", _error(loss)) if part is not None else ("", "") for part, loss in pairs
        ]
        table.add_row(printable(row["model"]), *(cell for pair in cells for cell in pair))
    return table


def _costs(measured: list[Mapping[str, Any]]) -> "Table":
    table = plain_table("model", "fit", "predict", "size")
    for row in measured:
        if row["fit_seconds"] is not None:
            table.add_row(row["model"], *(amount(name, row[name]) for name in COSTS))
    return table


def _show_breakdown(result: "Backtest") -> None:
    frame, out = result.to_frame(), console()
    first, keys = frame.head(SHOWN_ROWS), list(frame.columns).index("model")
    label = printable("/".join(map(str, frame.columns[:keys])))
    table = plain_table(label, "model", "sql", "MASE", *BESIDE)
    table.columns[0].justify, table.columns[0].no_wrap = "left", False
    labels = first.iloc[:, :keys].astype(str).to_numpy()
    rows = first.astype(object).where(first.notna(), None).to_dict("records")
    for parts, row in zip(labels, rows, strict=True):
        names = map(printable, ("/".join(parts), row["model"]))
        table.add_row(*names, _error(row["sql"]), _error(row["mase"]), *_beside(row))
    out.print(table, "", sep="\n")
    if len(frame) > len(first):
        out.print(f"The first {len(first)} of {len(frame):,} rows. --format csv prints them all.\n")


def _error(score: float | None) -> str:
    return "" if score is None else amount("mase", score)


def _beside(row: Mapping[Any, Any]) -> list[str]:
    return [share(row["bias"], signed=True), share(row["coverage"]), share(row["gain"])]


def _legend(result: "Backtest", several: bool) -> str:
    from seriesdata.reading.wording import counted

    split = "window" if result.validation == "rolling" else "fold"
    windows = counted(result.windows, f"{result.validation} {split}")
    median = "'median' is the MASE of the middle series; " if several else ""
    checked = ""
    for level in result.quantiles[-1:]:
        checked = (
            f" '≤ {level}' is the share of values at or below that quantile, which should be "
            f"{100 * level:g}%; 'loss' is the quantile loss at that level."
        )
    return (
        f"Over {windows}; lower errors are better. {median}'estimate' is the MASE that was "
        "expected; 'bias' is above zero if the forecasts were too high; 'in 80%' is the share of "
        "values inside the 80% interval; 'gain' is the share of seasonal-naive's MASE saved."
        f"{checked}"
    )
