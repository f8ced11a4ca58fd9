"""`whichcast recommend`."""

import textwrap
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich.text import Text

from recommender.advice.request import AdviceRequest
from recommender.api.functions import advice_on
from recommender.cli import options
from recommender.cli.inputs import reads_file
from recommender.cli.output import console, heading, plain_table, print_result, write_report
from seriesdata.safety import printable
from trainers.scoring.objectives import ERRORS
from trainers.scoring.units import amount

if TYPE_CHECKING:
    from recommender.advice.result import Advice, Recommendation
    from seriesdata.reading import Reading


@click.command("recommend")
@reads_file
@options.of(AdviceRequest)
@options.report
@options.form("json", "csv")
def command(reading: "Reading", report: Path | None, form: str, **asked: Any) -> None:
    """Rank forecasting models for FILE, without training them."""
    advice = advice_on(reading, AdviceRequest(**asked))
    if report:
        write_report(advice, report)
    print_result(advice, form, lambda: _show(reading, advice))


def _show(reading: "Reading", advice: "Advice") -> None:
    out = console()
    out.print(heading(reading), _wrapped(advice.description, out.width), sep="\n")
    for group in advice.groups:
        other = "" if group.model == advice[0].model else f"; {group.model} should suit them better"
        line = (
            f"{group.share:.0%} {group.name} series: MASE near {amount('mase', group.mase)}{other}"
        )
        out.print(_wrapped(line, out.width, "   · ", "     "))
    out.print("", Text(_wrapped(advice.decision, out.width), "bold"), "", sep="\n")
    table = plain_table("#", "model", "score", "MASE", "80% range", "fit", "predict", "size")
    table.add_column("energy*" if advice.energy_estimated else "energy", justify="right")
    for item, place in zip(advice, _places(advice), strict=True):
        table.add_row(place, *_row(item), style="bold" if item.rank == 1 else None)
    out.print(table)
    starred = " *Estimated from CPU time." if advice.energy_estimated else ""
    out.print(f"\nFor all series, on one core. Lower MASE is better.{starred}", style="dim")
    if "=" in _places(advice):
        out.print("= is level with the model above, within the noise.", style="dim")
    for item in advice:
        title = f"{item.rank}. {printable(item.model)}"
        introduction = Text(_wrapped(item.about, out.width, f"{title}: ", "   "))
        introduction.stylize("bold", 0, len(title))
        introduction.stylize("dim", len(title))
        out.print("", introduction, sep="\n")
        for line in [
            *item.reasons,
            *([f"† not installed: {item.install}"] if item.install else []),
        ]:
            out.print(_wrapped(line, out.width, "   · ", "     "))
    similar = ", ".join(f"{name} ({winner})" for name, winner in advice.similar.items())
    line = f"The most similar known data, and what won there: {similar}."
    out.print("", _wrapped(line, out.width), sep="\n", style="dim")


def _places(advice: "Advice") -> list[str]:
    """Where only costs are weighed, an equal score does not mean a level error."""
    marked = any(name in ERRORS for name in advice.weights)
    later = ("=" if marked and a.score == b.score else str(b.rank) for a, b in pairwise(advice))
    return ["1", *later]


def _row(item: "Recommendation") -> list[str]:
    value = {name: estimate.value for name, estimate in item.estimates.items()}
    mase = item.estimates["mase"]
    return [
        printable(item.model) + (" †" if item.install else ""),
        f"{item.score:.2f}",
        amount("mase", mase.value),
        f"{mase.low:.2f}–{mase.high:.2f}",
        *(amount(name, value[name]) for name in ("fit_seconds", "predict_seconds", "size_bytes")),
        amount("fit_joules", value["fit_joules"] + value["predict_joules"]),
    ]


def _wrapped(text: str, width: int, first: str = "", later: str = "") -> str:
    indents: dict[str, Any] = {"initial_indent": first, "subsequent_indent": later}
    return textwrap.fill(printable(text), max(width, 40), break_on_hyphens=False, **indents)
