"""A page: a template, the facts that it shows, and the data that its scripts draw."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from seriesdata.files import replacing
from seriesdata.notes import Note
from seriesdata.reading import Reading
from seriesdata.safety import printable
from trainers.scoring.units import amount

HERE = Path(__file__).parent
SHARED = ("page", "charts")  # the scripts that every page has


@dataclass(frozen=True, eq=False)
class Page:
    """A report that is ready to be rendered."""

    template: str
    scripts: tuple[str, ...]
    facts: Mapping[str, Any]
    data: Mapping[str, Any]

    def publish(self, path: str | PathLike[str] | None) -> str:
        from jinja2 import Environment, FileSystemLoader, StrictUndefined
        from plotly.offline import get_plotlyjs

        environment = Environment(
            loader=FileSystemLoader(HERE / "templates"),
            autoescape=True,
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            finalize=_shown,
        )
        environment.policies["json.dumps_kwargs"] = {"allow_nan": False, "separators": (",", ":")}
        environment.globals["amount"] = amount
        html = environment.get_template(f"{self.template}.html").render(
            **self.facts,
            data=self.data,
            style=_static("style.css"),
            scripts=[get_plotlyjs(), *(_static(f"{name}.js") for name in (*SHARED, *self.scripts))],
        )
        if path is not None:
            with replacing(Path(path)) as draft:
                draft.write_text(html, encoding="utf-8")
        return html


def _shown(value: Any) -> Any:
    """Text without control characters. Markup, which is also a string, is our own."""
    return printable(value) if type(value) in (str, Note) else value


def _static(name: str) -> str:
    return (HERE / "static" / name).read_text(encoding="utf-8")


def about_data(reading: Reading, notes: tuple[Note, ...]) -> dict[str, Any]:
    """The facts that every page states."""
    return {"name": reading.name, "dataset": reading.summary(), "notes": notes}


def times_of(reading: Reading, series: int, steps: np.ndarray) -> pd.Index:
    """On the local clock, at steps counted from the series' first forecast step."""
    layout = reading.layout
    if layout.origins is not None and layout.days is not None:
        layout = replace(layout, origins=layout.origins[[series]], days=layout.days[[series]])
    times = replace(reading, layout=layout).times(reading.panel.ends[series] + steps[None])
    return times.tz_localize(None) if reading.panel.calendar.dated else times
