"""`whichcast inspect`."""

from typing import TYPE_CHECKING, Any

import click
from rich.table import Table
from rich.text import Text

from recommender.cli import options
from recommender.cli.inputs import reads_file
from recommender.cli.output import console, plain_table, print_json, print_notes
from seriesdata.notes import notes_document
from seriesdata.safety import printable

if TYPE_CHECKING:
    import numpy as np

    from seriesdata.reading import Reading

BARS = "▁▂▃▄▅▆▇█"
PLAIN_BARS = "_.-~=+*#"
SPARK_WIDTH = 28
SHOWN_SERIES = 8
SHOWN_NAMES = 6
OPTION_ROLES = ("time", "id", "value", "known", "past", "static")
FREQUENCIES = {"Y": "yearly", "Q": "quarterly", "M": "monthly", "W": "weekly", "D": "daily"}
FREQUENCIES |= {"B": "business days", "h": "hourly"}


@click.command("inspect")
@reads_file
@options.form("json", "csv")
def command(reading: "Reading", form: str) -> None:
    """Show how FILE is read: its columns, frequency, seasons and gaps, and each assumption."""
    if form == "json":
        document = {"dataset": reading.summary()} | notes_document(reading.notes)
        document |= {"columns": reading.layout.roles, "saved_as": reading.layout.facts}
        print_json(document | {"settings": _settings(reading)})
        return
    if form == "csv":
        import pandas as pd

        from seriesdata.writing import write_table

        write_table(pd.DataFrame(_series_facts(reading, len(reading.panel))), None, "csv")
    else:
        _show(reading)
    print_notes(reading.notes)


def _show(reading: "Reading") -> None:
    out = console()
    summary = reading.summary()
    facts = f": {summary['series']:,} series, {summary['observations']:,} values"
    out.print(Text.assemble((printable(reading.name), "bold"), facts))
    if reading.layout.facts:
        out.print(printable(", ".join(reading.layout.facts)), style="dim")
    found = Table.grid(padding=(0, 2))
    found.add_column(style="bold", no_wrap=True)
    found.add_column(overflow="fold")
    found.add_column(style="dim", no_wrap=True)
    for row in _findings(reading, summary):
        found.add_row(*map(printable, row))
    out.print("", found, "", sep="")
    bars = BARS if out.encoding.startswith("utf") else PLAIN_BARS
    out.print(_series_table(reading, bars))
    if len(reading.panel) > SHOWN_SERIES:
        more = len(reading.panel) - SHOWN_SERIES
        out.print(f"and {more:,} more; --format csv lists them all", style="dim")
    out.print()


def _findings(reading: "Reading", summary: dict[str, Any]) -> list[tuple[str, str, str]]:
    """What was found, and the option that changes it."""
    by_role: dict[str, list[str]] = {role: [] for role in OPTION_ROLES}
    for name, role in reading.layout.roles.items():
        if role in OPTION_ROLES:
            by_role[role].append(name)
        elif role != "country":
            by_role.setdefault("not used", []).append(name + f" ({role})" * (role != "not used"))
    rows = [
        (role, _names(names), f"--{role}" if role in OPTION_ROLES else "")
        for role, names in by_role.items()
        if names or role == "id"
    ]
    freq = summary["freq"]
    words = FREQUENCIES.get(freq[0])
    gaps = summary["missing"]
    share = gaps / len(reading.panel.values)
    return [
        *rows,
        ("frequency", f"{freq} ({words})" if words else freq, "--freq"),
        ("span", f"{summary['start']} to {summary['end']}", ""),
        ("seasons", " and ".join(map(str, reading.seasons)) or "none", "--season"),
        ("horizon", f"{reading.horizon:,}", "--horizon"),
        ("gaps", f"{gaps:,} missing ({share:.1%})" if gaps else "none", "--absent, --missing"),
        *_setting_rows(_settings(reading)),
    ]


def _settings(reading: "Reading") -> dict[str, Any]:
    """What the options say about the calendar, bounds and outliers, with the defaults filled in."""
    panel = reading.panel
    codes = () if panel.countries is None else panel.countries
    return {
        "countries": sorted(set(codes) - {""}),
        "timezone": None if panel.calendar.zone is None else str(panel.calendar.zone),
        **panel.preprocessing.arguments(),
    }


def _setting_rows(settings: dict[str, Any]) -> list[tuple[str, str, str]]:
    lower, upper = settings["lower"], settings["upper"]
    bounds = ["at least 0 where never negative"] if lower is None else []
    if isinstance(lower, float):
        bounds.append(f"at least {lower:,.10g}")
    if upper is not None:
        bounds.append(f"at most {upper:,.10g}")
    rows = [("local clock", settings["timezone"], "--timezone")] if settings["timezone"] else []
    return [
        *rows,
        ("holidays", _names(settings["countries"]), "--country"),
        ("calendar", settings["calendar"], "--calendar"),
        ("bounds", ", ".join(bounds) or "none", "--lower, --upper"),
        ("outliers", settings["outliers"], "--outliers"),
    ]


def _names(names: list[str]) -> str:
    more = f" and {len(names) - SHOWN_NAMES:,} more" * (len(names) > SHOWN_NAMES)
    return ", ".join(name[:60] for name in names[:SHOWN_NAMES]) + more or "none"


def _series_facts(reading: "Reading", count: int) -> dict[str, Any]:
    import numpy as np

    panel = reading.panel
    first = panel.take(np.arange(count)) if count < len(panel) else panel
    edges = reading.times(np.stack([panel.starts, panel.ends - 1], axis=1))
    shares = np.nan_to_num(first.values) / first.counts[first.owners]
    return {
        "series": first.ids,
        "start": edges[0 : 2 * count : 2],
        "end": edges[1 : 2 * count : 2],
        "observations": first.counts,
        "missing": first.lengths - first.counts,
        "mean": np.add.reduceat(shares, first.offsets[:-1]),
    }


def _series_table(reading: "Reading", bars: str) -> Table:
    import numpy as np

    table = plain_table("series", "values", "gaps", "mean", "history")
    name, *_, history = table.columns
    name.justify = history.justify = "left"
    name.max_width, name.overflow = 22, "ellipsis" if bars == BARS else "crop"
    for i, label in enumerate(reading.panel.ids[:SHOWN_SERIES]):
        values = reading.panel.series(i)
        seen = values[~np.isnan(values)]
        mean = float(np.sum(seen / len(seen)))
        shown = f"{mean:,.0f}" if 1000 <= abs(mean) < 1e9 else f"{mean:.4g}"
        counts = (f"{count:,}" for count in (len(seen), len(values) - len(seen)))
        table.add_row(printable(label), *counts, shown, _sparkline(values, bars))
    return table


def _sparkline(values: "np.ndarray", bars: str) -> str:
    """The means of equal stretches, with a blank where one has no value."""
    import numpy as np

    width = min(len(values), SPARK_WIDTH)
    edges = np.arange(1, width) * len(values) // width
    stretches = [s[~np.isnan(s)] for s in np.split(values, edges)]
    means = np.array([np.sum(s / len(s)) / 2 if len(s) else np.nan for s in stretches])
    low, high = np.nanmin(means), np.nanmax(means)
    flat = high - low <= 1e-12 * abs(high)
    levels = means * 0 + 3 if flat else np.round((means - low) / (high - low) * (len(bars) - 1))
    return "".join(" " if np.isnan(level) else bars[int(level)] for level in levels)
