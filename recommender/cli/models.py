"""`whichcast models`."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from recommender.cli import options
from recommender.cli.output import console, plain_table, print_csv, print_json, print_notes
from seriesdata.errors import InputError
from seriesdata.safety import printable

FIELDS = (
    *("name", "method", "kind", "installed", "extra", "about", "local", "seasonal"),
    *("covariates", "core", "revision"),
)


@click.command("models")
@click.argument("name", required=False)
@click.option("--download", is_flag=True, help="Fetch the weights of the foundation model NAME.")
@options.db
@options.form("json", "csv")
def command(name: str | None, download: bool, db: Path | None, form: str) -> None:
    """List the models that can be measured and recommended, or print the card of the model NAME.

    A card says what the model is, who made it, when it does well and badly in the database, its
    settings and its costs. It ends with the script that `whichcast export` writes.
    """
    if name is None and (download or db):
        flag = "--download" if download else "--db"
        raise InputError(f"{flag} needs a model's name, as in `whichcast models NAME {flag}`.")
    if name is None:
        _list(form)
    elif download:
        _download(name, db, form)
    else:
        _card(name, db, form)


def _download(name: str, db: Path | None, form: str) -> None:
    from recommender.cli.downloads import download
    from trainers import catalogue

    if db or form != "table":
        raise InputError("--download prints no card. Leave out --db and --format.")
    download(catalogue.find(name))


def _card(name: str, db: Path | None, form: str) -> None:
    from recommender.cards.card import card_of
    from recommender.cli.card_output import show_card

    if form == "csv":
        raise InputError("A card is not one table. Use --format table or json.")
    card = card_of(name, db)
    if form == "json":
        print_json(card.to_dict())
    else:
        print_notes(card.notes)
        show_card(card)


def _list(form: str) -> None:
    from trainers import catalogue

    models = catalogue.models().values()
    rows = [{field: getattr(model, field) for field in FIELDS} for model in models]
    rows = [row | {"covariates": model.drivers} for row, model in zip(rows, models, strict=True)]
    print_notes(catalogue.plugins.problems())
    if form == "json":
        details = ({"settings": dict(m.settings), **asdict(m.provenance)} for m in models)
        print_json({"models": [row | more for row, more in zip(rows, details, strict=True)]})
    elif form == "csv":
        import pandas as pd

        flat = [row | {"covariates": " ".join(row["covariates"])} for row in rows]
        print_csv(pd.DataFrame(flat))
    else:
        _show(rows, [model.install_hint for model in models])


def _show(rows: list[dict[str, Any]], hints: list[str | None]) -> None:
    out = console()
    for kind in dict.fromkeys(row["kind"] for row in rows):
        table = plain_table(kind, "", numeric=False)
        table.columns[0].width = max(len(row["name"]) for row in rows) + 2
        for row in rows:
            if row["kind"] == kind:
                mark = "" if row["installed"] else " †"
                table.add_row(row["name"] + mark, printable(row["about"]))
        out.print(table, "")
    for hint in dict.fromkeys(filter(None, hints)):
        lacking = [row for row, own in zip(rows, hints, strict=True) if own == hint]
        names = dict.fromkeys(row["method" if len(lacking) > 1 else "name"] for row in lacking)
        out.print(f"† {hint} adds {', '.join(names)}.", style="dim")
    out.print("`whichcast models NAME` prints a model's card.", style="dim")
