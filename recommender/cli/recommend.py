"""`whichcast recommend`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from recommender.advice.request import AdviceRequest
from recommender.api.functions import advice_on
from recommender.cli import options
from recommender.cli.inputs import reads_file
from recommender.cli.output import print_csv, print_json, print_notes, write_report
from recommender.report.advice_text import advice_text

if TYPE_CHECKING:
    from seriesdata.reading import Reading


@click.command("recommend")
@reads_file
@options.of(AdviceRequest)
@options.report
@options.form("json", "csv")
def command(reading: "Reading", report: Path | None, form: str, **asked: Any) -> None:
    """Rank forecasting models for FILE, without training them."""
    request = AdviceRequest(**asked)
    advice = advice_on(reading, request)
    if report:
        write_report(advice, report)
    if form == "json":
        print_json(advice.to_dict())
    elif form == "csv":
        print_notes(advice.notes)
        print_csv(advice.to_frame() if advice.by_series is None else advice.by_series)
    else:
        text = advice_text(advice, request.verbose)
        print_notes(text.notes)
        for paragraph in text.paragraphs:
            click.secho(paragraph.text, bold=paragraph.bold or None)
