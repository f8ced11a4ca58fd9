"""`whichcast db evaluate` and `whichcast db explain`."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click
from rich.table import Table

from recommender.advice.preferences import ALIASES, objective_named
from recommender.cli import options
from recommender.cli.output import console, plain_table, print_json, progress, write_report
from seriesdata.errors import unknown
from seriesdata.safety import printable
from trainers.scoring.objectives import OBJECTIVES

if TYPE_CHECKING:
    from recommender.evaluation.importance import Importance

SHOWN_FEATURES = 12


@click.command()
@options.db
@options.form("json")
def evaluate(db: Path | None, form: str) -> None:
    """Test the advice on families that it never saw, beside other ways to choose."""
    from recommender.evaluation import tables
    from recommender.metalearning.regressor_fitting import family_folds

    measured = tables.evaluated_tasks(db)
    fits = tables.PASSES * len(set(family_folds(measured.families)))
    click.echo(
        "Fitting the learners anew without each fold, which can take some minutes.", err=True
    )
    with progress(fits) as advance:
        results = tables.evaluate(measured, lambda: advance(1, "folds"))
    if form == "json":
        print_json({"pools": [asdict(result) for result in results]})
        return
    out = console()
    for pool in results:
        facts = f"{pool.models} models, {pool.tasks} tasks, {pool.families} families"
        out.print(f"{pool.name}: {facts}\n", style="bold")
        for found in pool.tables:
            headers, *rows = found.cells()
            table = plain_table(*headers)
            table.columns[0].justify, table.columns[0].no_wrap = "left", False
            for row in rows:
                table.add_row(*row)
            out.print(found.title, table, "", sep="\n")
    out.print(
        "Each family counts once, and ± is one standard error. The loss is the quantile loss. "
        "--format json adds each ratio's median, and the families below 1 and above it.",
        style="dim",
    )


@click.command()
@click.option(
    "--objective",
    type=click.Choice([*OBJECTIVES, *ALIASES], case_sensitive=False),
    default="mase",
    metavar="OBJ",
    show_default=True,
    help="Whose regressor to explain.",
)
@click.option("--model", help="Only this model's estimates.  [default: all]")
@options.features
@options.report
@options.db
@options.form("json")
def explain(
    objective: str,
    model: str | None,
    features: str,
    report: Path | None,
    db: Path | None,
    form: str,
) -> None:
    """Show which features set the models apart, and which way, over the whole database."""
    from recommender.api.database import comparison_of
    from recommender.evaluation.importance import importance
    from recommender.metalearning.serialization import load_learners
    from recommender.report.database_page import Effects, database_page

    objective = objective_named(objective)
    learners = load_learners(db, features)
    names = [known.name for known in learners.models]
    if model is not None and model not in names:
        raise unknown("model", model, names)
    if objective not in learners.regressors:
        raise unknown("objective of this database", objective, learners.regressors)
    found = importance(learners, objective, None if model is None else names.index(model))
    if report:
        comparison = comparison_of(db, {"datasets": "all"})
        write_report(database_page(comparison, Effects(objective, model, found)), report)
    learner = learners.regressors[objective].learner
    if form == "json":
        document = {"objective": objective, "model": model, "learner": learner}
        sizes = {name: one.size for name, one in found.items()}
        directions = {name: one.direction for name, one in found.items()}
        print_json(document | {"importance": sizes, "direction": directions})
        return
    out = console()
    whose = "the models'" if model is None else f"{printable(model)}'s"
    heading = f"What moves {whose} {OBJECTIVES[objective].label} (learner: {learner})"
    out.print(heading, "", sep="\n", style="bold")
    out.print(_importance_table(found, model))
    out.print(
        "\nThe effect is the mean absolute Shapley value, beside the other models.", style="dim"
    )


def _importance_table(found: Mapping[str, "Importance"], model: str | None) -> Table:
    from featurizers import FEATURES

    headers = ("lowers it for", "raises it for") if model is None else ("against a low value",)
    table = plain_table("feature", "when high", "effect", *headers, numeric=False)
    table.columns[0].no_wrap = True
    for name, one in list(found.items())[:SHOWN_FEATURES]:
        words = FEATURES[name].high.format(season="seasonal", second="second seasonal")
        if model is None:
            direction = [printable(", ".join(one.most_moved(sign))) for sign in (-1, 1)]
        else:
            direction = [f"{math.expm1(one.direction[model]):+.1%}"]
        table.add_row(name, words, f"{one.size:.1%}", *direction)
    return table
