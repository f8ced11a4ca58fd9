"""`whichcast export`."""

from pathlib import Path
from typing import Any

import click

from recommender.advice.request import AdviceRequest
from recommender.advice.result import is_external
from recommender.api.functions import advice_on
from recommender.cli import options
from recommender.cli.inputs import reads_file
from recommender.cli.output import print_notes, say
from recommender.cli.paths import NamedFile
from recommender.export.folder import REQUIREMENTS, SCRIPT, check_folder, export
from recommender.export.request import ExportRequest
from recommender.export.scripts import HISTORY
from seriesdata.errors import InputError
from seriesdata.flags import flag
from seriesdata.options import declared, picked
from seriesdata.reading import Reading


class _Folder(NamedFile):
    """Checked by the table that goes into it, which a folder or a pattern of inputs could match."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Path:
        if value == "-":
            raise InputError("A folder cannot go to standard output. Name one with -o.")
        super().convert(Path(value, HISTORY), param, ctx)
        return check_folder(value)


@click.command("export")
@reads_file
@click.option(
    "-o",
    "--output",
    type=_Folder("replaced"),
    required=True,
    metavar="FOLDER",
    help="A new or empty folder to write to.",
)
@options.of(ExportRequest)
@options.of(AdviceRequest, without=["k", "by", "verbose"])
def command(reading: Reading, output: Path, **given: Any) -> None:
    """Write a script that forecasts FILE with one model, beside its data and requirements."""
    notes = reading.notes
    if given["model"] is None:
        advice = advice_on(reading, picked(AdviceRequest, given))
        ours = [item for item in advice if not is_external(advice, item)]
        if not ours:
            raise InputError(f"Other tools made the advised forecasts. Name a {flag('model')}.")
        given["model"], notes = ours[0].model, advice.notes
    elif idle := [
        declaration.option.flag or flag(name)
        for name, declaration in declared(AdviceRequest).items()
        if options.typed(name)
    ]:
        raise InputError(
            f"{flag('model')} names the model, so {', '.join(idle)} cannot act. Leave out either."
        )
    script = export(reading, picked(ExportRequest, given), output)
    print_notes([*notes, *script.notes])
    say(f"Wrote the script of {given['model']} to {output}. In that folder, run:")
    say(f"  pip install -r {REQUIREMENTS}")
    say(f"  python {SCRIPT}")
