"""A model's card on the terminal."""

from collections.abc import Iterator

import click

from recommender.cards.card import Card
from recommender.cards.track_record import Condition, TrackRecord
from recommender.cli.output import console, plain_table
from seriesdata.safety import printable
from trainers.scoring.objectives import OBJECTIVES
from trainers.scoring.units import amount


def show_card(card: Card) -> None:
    out = console()
    out.print(printable(f"{card.name} ({card.kind})"), style="bold")
    for line in _facts(card):
        out.print(printable(line))
    out.print("\nIn the database", style="bold")
    if card.record is None:
        out.print("It has no runs here. `whichcast backtest --record` adds some to your database.")
    else:
        _show_record(card.record)
    if card.lines:
        out.print(f"\nIn {card.lines.library}", style="bold")
        out.print(card.lines.differences, end="\n\n")
        click.echo(card.lines.code)  # never wrapped, so that it can be pasted


def _facts(card: Card) -> Iterator[str]:
    yield card.about
    if card.local:
        yield "It is fitted to each series alone."
    if card.covariates is not None:
        yield f"Covariates: {', '.join(card.covariates) or 'none'}"
    settings = ", ".join(f"{name}={value}" for name, value in card.settings.items())
    yield f"Settings: {settings or 'none'}"
    yield from _provenance(card)
    if card.install:
        yield f"To use it: {card.install}"


def _provenance(card: Card) -> Iterator[str]:
    source = card.provenance
    if source.members:
        yield f"Members: {', '.join(source.members)}"
    yield f"Library: {source.library or 'unknown'}"
    yield f"Maker: {source.maker or 'unknown'}"
    yield f"Licence: {source.licence or 'unknown'}"
    if card.weights:
        yield f"Weights to download: {card.weights}"
    elif source.library:
        yield "Weights to download: none"
    if source.trained_on:
        yield f"Trained on: {source.trained_on}"
    if card.nearest_upstream:
        yield (
            "This is whichcast's version of the method, with its own screening, effects and "
            f"settings. The nearest upstream model, {card.nearest_upstream}, forecasts differently "
            f"and has its own card: `whichcast models {card.nearest_upstream}`."
        )


def _show_record(record: TrackRecord) -> None:
    out = console()
    summary = f"Tasks: {record.tasks:,}. Failed runs: {record.failures:,}."
    if record.relative_loss is not None:
        summary += (
            f" Its scaled quantile loss is {record.relative_loss:.2f} times that of the median "
            f"core model, which it beats on {record.wins:,} of them."
        )
    out.print(summary, end="\n\n")
    _show_conditions("well", record.does_well)
    _show_conditions("badly", record.does_badly)
    table = plain_table("cost on a task", "median", "10%", "90%")
    table.columns[0].justify = "left"
    for name, cost in record.costs.items():
        amounts = (amount(name, value) for value in (cost.median, cost.low, cost.high))
        table.add_row(OBJECTIVES[name].label, *amounts)
    out.print(table)


def _show_conditions(how: str, conditions: list[Condition]) -> None:
    if not conditions:
        console().print(f"No kind of task stands out as one where it does unusually {how}.\n")
        return
    table = plain_table(f"does {how} with", "tasks", "loss ÷ median", "elsewhere")
    table.columns[0].justify = "left"
    for condition in conditions:
        losses = f"{condition.relative_loss:.2f}", f"{condition.elsewhere:.2f}"
        table.add_row(condition.text, f"{condition.tasks:,}", *losses)
    console().print(table, "")
