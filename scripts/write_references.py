"""Write the docs pages that follow from the code: the command line, and the data's credits."""

from collections.abc import Iterator
from pathlib import Path

import click

from recommender.cli import main
from seriesdata import corpus

DOCS = Path(__file__).resolve().parents[1] / "docs"
NOTICE = "<!-- Written by scripts/write_references.py. -->"


def command_line() -> str:
    sections = _sections(main, click.Context(main, info_name="whichcast", terminal_width=96))
    introduction = (
        "Results go to standard output, and notes and progress to standard error. Bad input exits "
        "with 2.\nEvery command that takes a FILE also has the reading options, which are listed "
        "once, under `inspect`."
    )
    return "\n\n".join([NOTICE, "# The command line", introduction, *sections]) + "\n"


def _sections(command: click.Command, context: click.Context) -> Iterator[str]:
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            child = command.get_command(context, name)
            assert child is not None
            yield from _sections(child, click.Context(child, context, name))
        return
    inspect = main.get_command(context, "inspect")
    assert inspect is not None
    shared = {option.name for option in inspect.params} - {"form"}
    records = [
        record
        for option in command.params
        if isinstance(option, click.Option)
        and (command is inspect or option.name not in shared)
        and (record := option.get_help_record(context))
    ]
    formatter = context.make_formatter()
    if records:
        formatter.write_dl(records)
    usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
    yield f"## {context.command_path.removeprefix('whichcast ')}\n\n{command.help}"
    yield f"```\n{usage}\n\n{formatter.getvalue()}```"


def credits_page() -> str:
    datasets = [*corpus.datasets(), corpus.dataset("tourism_monthly")]
    rows = (
        f"| `{d.name}` | {d.credit} | {d.licence} |" for d in sorted(datasets, key=lambda d: d.name)
    )
    introduction = (
        "whichcast ships no real series. Its database holds measurements on these datasets, and "
        "its\npretrained network learned from those whose licence allows it. The Tourism "
        "competition is used only\nfor the demo and for benchmarks. "
        "`seriesdata/corpus/manifest.toml` says where each file is published."
    )
    table = "\n".join(["| dataset | credit | licence |", "| --- | --- | --- |", *rows])
    return "\n\n".join([NOTICE, "# Data credits", introduction, table]) + "\n"


PAGES = {"reference/cli.md": command_line, "credits.md": credits_page}

if __name__ == "__main__":
    for page, text_of in PAGES.items():
        (DOCS / page).write_text(text_of(), encoding="utf-8")
