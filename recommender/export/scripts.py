"""The text of `forecast.py`, and the tables that it reads. Users' text enters only as literals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from string import Template
from textwrap import indent
from typing import Any

import numpy as np
import pandas as pd

from recommender.export.request import ExportRequest
from recommender.export.tables import KINDS, TIME, distinct_names, long_tables, times_ahead
from seriesdata.notes import Note
from seriesdata.panel import Panel
from seriesdata.reading import Reading
from trainers.base.interface import Setup
from trainers.catalogue import Model
from trainers.upstream.calls import call_for, source_of

HISTORY, FUTURE = "data.parquet", "future.parquet"

OURS = Template('''\
"""Forecasts $history with whichcast's model $name, and writes forecast.csv.$first"""

import csv
import re
import sys
from pathlib import Path

import pandas as pd

import whichcast
$preamble
folder = Path(__file__).parent
forecaster = whichcast.Forecaster(
$arguments
)
history = pd.read_parquet(folder / "$history")
$fit
table = forecaster.predict().loc[:, "unique_id":]
for note in forecaster.notes_:
    print(f"Note: {str(note)!r}", file=sys.stderr)
$write
''')

UPSTREAM = Template('''\
$source


def main():
    """Forecasts $history with $name, and writes forecast.csv."""
    import csv
    import logging
    import re
    import sys
    from pathlib import Path

    logging.disable(logging.INFO)
    folder = Path(__file__).parent
    history = pd.read_parquet(folder / "$history")
    plan = pd.read_parquet(folder / "$future")
$before    table, _ = forecast(
        history,
        plan,
$arguments
    )
    for name, error in table[["unique_id", "error"]].dropna().drop_duplicates().to_numpy():
        print(f"No forecast for {name!r}: {error!r}", file=sys.stderr)
    table = table.drop(columns=["mean", "error"])
    table.insert(2, "forecast", table["0.5"])
$after$write
    if table["forecast"].isna().all():
        sys.exit("The model could forecast none of the series.")


if __name__ == "__main__":
    main()
''')

WRITE = r"""
# A spreadsheet would run an id such as =1+1, so that gets a quote before it.
formula = re.compile(r"^(?![-+][\d.,]+%?\Z)(?=[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20].)", re.S)
table["unique_id"] = [formula.sub("'", name) for name in table["unique_id"]]
table.to_csv(folder / "forecast.csv", index=False, quoting=csv.QUOTE_NONNUMERIC)"""


@dataclass(frozen=True, eq=False)
class Script:
    """The code of `forecast.py`, the tables beside it by file name, and what they leave out."""

    code: str
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...] = ()


def script_for(
    model: Model, reading: Reading, request: ExportRequest, preamble: Sequence[str] = ()
) -> Script:
    """An upstream model's needs only its library. Any other calls whichcast.

    The lines of the `preamble` register the user's own models.
    """
    setup = Setup(reading.horizon, reading.seasons, request.seed, request.lookback)
    if model.upstream:
        return _upstream(model, reading, setup)
    return _ours(model, reading, setup, preamble)


def _ours(model: Model, reading: Reading, setup: Setup, preamble: Sequence[str]) -> Script:
    long = long_tables(reading)
    arguments = {"model": model.name, **long.options, "seed": setup.seed}
    if setup.lookback is not None:
        arguments["lookback"] = setup.lookback
    tables, fit = {HISTORY: long.history}, "forecaster.fit(history)"
    if long.future is not None:
        tables[FUTURE] = long.future
        fit = f'forecaster.fit(history, future=pd.read_parquet(folder / "{FUTURE}"))'
    downloads = "".join(f"    {weights.command}\n" for weights in model.downloads)
    code = OURS.substitute(
        name=model.name,
        preamble="".join(f"{line}\n" for line in preamble),
        first=downloads and f"\n\nFirst fetch the weights, once:\n\n{downloads}",
        history=HISTORY,
        arguments=_keywords(arguments, 4),
        fit=fit,
        write=WRITE,
    )
    return Script(code, tables)


def _upstream(model: Model, reading: Reading, setup: Setup) -> Script:
    panel = replace(reading.panel, ids=np.array(distinct_names(reading.panel.ids), object))
    call = call_for(model, panel, setup)
    plan, before, after = call.plan, [], _clipping(panel)
    times = pd.Series(times_ahead(reading))
    if not times.astype(str).equals(plan[TIME].reset_index(drop=True).astype(str)):
        [column] = distinct_names(["own_ds"], taken=plan.columns)
        plan = plan.assign(**{column: times.array})
        before = [
            f'times = plan.pop("{column}")  # as you write them; ds is what the library takes'
        ]
        after.append('table["ds"] = times.array')
    notes = _left_out(model, panel)
    before += [f"# {note}" for note in notes]
    code = UPSTREAM.substitute(
        source=source_of(model).strip(),
        name=model.name,
        history=HISTORY,
        future=FUTURE,
        before="".join(f"    {line}\n" for line in before),
        arguments=_keywords(call.arguments, 8),
        after="".join(f"    {line}\n" for line in after),
        write=indent(WRITE, "    "),
    )
    return Script(code, {HISTORY: call.history, FUTURE: plan}, notes)


def _left_out(model: Model, panel: Panel) -> tuple[Note, ...]:
    notes = []
    if kinds := [kind for kind in KINDS if getattr(panel, kind) and kind not in model.covariates]:
        text = f"{model.name} ignores {' and '.join(kinds)} covariates, so the data lacks them."
        notes.append(Note("covariates-ignored", text))
    if panel.countries is not None and "calendar" not in model.covariates:
        notes.append(Note("holidays-ignored", f"{model.name} ignores the country's holidays."))
    return tuple(notes)


def _clipping(panel: Panel) -> list[str]:
    """The lines that keep a forecast within the bounds that the user gave."""
    lower, upper = panel.preprocessing.lower, panel.preprocessing.upper
    if lower is None and upper is None:
        return []
    lines = ["figures = table.columns[2:]"]
    if lower is None:
        lines += [
            'never_negative = history.groupby("unique_id")["y"].min() >= 0',
            'floored = table["unique_id"].map(never_negative)',
            "table.loc[floored, figures] = table.loc[floored, figures].clip(lower=0)",
        ]
    lower = None if lower == -np.inf else lower
    return [*lines, f"table[figures] = table[figures].clip(lower={lower}, upper={upper})"]


def _keywords(arguments: Mapping[str, Any], spaces: int) -> str:
    return "\n".join(f"{' ' * spaces}{name}={value!r}," for name, value in arguments.items())
