"""The advice as text: at most 30 lines, or everything with `verbose`."""

import math
import shlex
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from recommender.advice.briefing import BLOWS_UP, UNTRIED, Briefing, Row
from recommender.advice.installation import steps_to_install
from recommender.advice.preferences import Preferences
from recommender.advice.result import Advice, Recommendation, basis_of, briefing_of
from recommender.report import commands
from seriesdata.safety import printable
from trainers.scoring.objectives import OBJECTIVES
from trainers.scoring.units import amount, share

WIDTH = 80
MAX_LINES = 30  # with the notes, for up to five models
USUAL_MODELS = 5
LINES_PER_MODEL = 4  # more, for each model beyond those
KEPT_NOTES = 3  # however little room there is
CHECKED_MODELS = 3  # in the next command
LISTED_SERIES = 10
NOT_INSTALLED = "†"
MARKS = {BLOWS_UP: "!", UNTRIED: "?"}
GLUE = "\N{NO-BREAK SPACE}"
# Where lines are too many, these go in this order.
LEGEND, SPACE, EXTRA, NOTES, REASONS, NEVER = range(6)


@dataclass(frozen=True)
class Paragraph:
    """Some lines, and how long they hold out for their room."""

    text: str
    priority: int = NEVER
    bold: bool = False


@dataclass(frozen=True)
class AdviceText:
    """The command writes the notes to standard error, and the rest to standard output."""

    notes: Sequence[str]
    paragraphs: Sequence[Paragraph]

    def __str__(self) -> str:
        notes = (f"Note: {printable(note)}" for note in self.notes)
        return "\n".join([*notes, *(paragraph.text for paragraph in self.paragraphs)])

    @property
    def lines(self) -> int:
        return str(self).count("\n") + 1


def advice_text(advice: Advice, verbose: bool = False, in_library: bool = False) -> AdviceText:
    """The library's text names its keywords and methods, and the command's its flags."""
    briefing, space = briefing_of(advice), Paragraph("", SPACE)
    paragraphs = [
        Paragraph(_wrapped(f"{briefing.heading} {briefing.data}")),
        space,
        Paragraph(_wrapped(briefing.decision), bold=True),
        *(Paragraph(_wrapped(line), EXTRA) for line in _groups(advice, verbose)),
        space,
        Paragraph("\n".join(_table(briefing))),
        *([Paragraph(briefing.legend, LEGEND)] if briefing.legend else []),
        *map(Paragraph, _footnotes(advice)),
        space,
        *(map(Paragraph, _details(advice)) if verbose else _reasons(briefing.rows)),
        space,
        *_next(advice, verbose, in_library),
    ]
    text = AdviceText(advice.notes, paragraphs)
    room = MAX_LINES + LINES_PER_MODEL * max(len(advice) - USUAL_MODELS, 0)
    if not verbose:
        text = _fitted(text, room, _verbose(in_library))
    if advice.by_series is None:
        return text
    everything = "advice.by_series" if in_library else "--format csv"
    series = Paragraph("\n".join(_series(advice.by_series, everything)))
    return AdviceText(text.notes, [*text.paragraphs, space, series])


def _fitted(text: AdviceText, room: int, option: str) -> AdviceText:
    """Without what matters least, the last first. Notes that go are counted in a note."""
    notes, kept = text.notes, list(text.paragraphs)
    for priority in range(NEVER):
        for i in reversed(range(len(kept))):
            if kept[i].priority == priority and AdviceText(notes, kept).lines > room:
                del kept[i]
        shown = max(len(notes) - (AdviceText(notes, kept).lines - room) - 1, KEPT_NOTES)
        if priority == NOTES and len(notes) > shown + 1:
            notes = [*notes[:shown], f"There are {len(notes) - shown} more notes: see {option}."]
    return AdviceText(notes, kept)


def _wrapped(text: str, first: str = "") -> str:
    """Lines do not break at `GLUE`."""
    lines = textwrap.wrap(
        GLUE.join(map(printable, text.split(GLUE))),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_on_hyphens=False,
        break_long_words=False,
    )
    return "\n".join(lines).replace(GLUE, " ")


def _groups(advice: Advice, verbose: bool) -> Iterator[str]:
    for group in advice.groups:
        series = f"the {group.name} series ({group.share:.0%})"
        if group.model != advice[0].model:
            yield f"For {series}, {group.model} should do better."
        if verbose:
            yield f"For {series}, expect a MASE near {amount('mase', group.mase)}."


def _table(briefing: Briefing) -> Iterator[str]:
    rows, (model, *headers) = (*briefing.rows, *briefing.alternatives), briefing.headers
    widths = [max(map(len, cells)) for cells in zip(headers, *(r.cells for r in rows), strict=True)]
    indent = len(briefing.rows[-1].place) + 2
    labels = {row: row.place.ljust(indent) + printable(row.model) + _marks(row) for row in rows}
    left = min(max(map(len, labels.values())), WIDTH - sum(widths) - 2 * len(widths))

    def line(label: str, cells: Sequence[str]) -> str:
        if len(label) > left:
            label += "\n" + " " * left
        figures = (cell.rjust(width + 2) for cell, width in zip(cells, widths, strict=True))
        return label.ljust(left) + "".join(figures)

    left = max(left, indent + len(model))
    yield line(" " * indent + model, headers)
    yield from (line(labels[row], row.cells) for row in briefing.rows)
    if briefing.alternatives:
        yield "Other libraries, as published"
    yield from (line(labels[row], row.cells) for row in briefing.alternatives)


def _marks(row: Row) -> str:
    marks = NOT_INSTALLED * bool(row.install) + "".join(MARKS[remark] for remark in row.remarks)
    return f" {marks}" if marks else ""


def _footnotes(advice: Advice) -> Iterator[str]:
    briefing, known = briefing_of(advice), basis_of(advice)[0].learners.models
    rows = (*briefing.rows, *briefing.alternatives)
    used = {remark for row in rows for remark in row.remarks}
    names, install = {row.model for row in rows}, []
    if steps := steps_to_install([model for model in known if model.name in names]):
        install = [f"{NOT_INSTALLED} To use it:", steps[0], *(f"and {step}" for step in steps[1:])]
    remarks = [f"{mark} {text.capitalize()}." for text, mark in MARKS.items() if text in used]
    for notes in filter(None, (install, remarks)):  # so that no remark reads as part of a command
        yield _wrapped(" ".join(note.replace(" ", GLUE) for note in notes))


def _reasons(rows: Sequence[Row]) -> Iterator[Paragraph]:
    """Models with the same reason share its line."""
    places: dict[str, list[str]] = {}
    for row in rows:
        places.setdefault(row.reason, []).append(row.place)
    for reason, own in places.items():
        for start in range(0, len(own), USUAL_MODELS):
            label = ",".join(own[start : start + USUAL_MODELS])
            yield Paragraph(_wrapped(reason, f"{label}  "), REASONS)


def _series(table: pd.DataFrame, everything: str) -> Iterator[str]:
    """The first of the series. What cannot be told is left empty."""
    line = "{:<28}  {:<12}{:>8}{:>12}{:>12}{:>6}".format
    yield line("series", "kind", "volume", "error", "of values", "gain")
    for row in table.head(LISTED_SERIES).to_dict("records"):
        name = printable(str(row["unique_id"]))
        shares = (row[column] for column in ("volume_share", "relative_error", "gain"))
        volume, relative, gain = (share(None if math.isnan(part) else part) for part in shares)
        error = "" if math.isnan(row["expected_error"]) else amount("rmse", row["expected_error"])
        name = name if len(name) <= 28 else f"{name[:13]}…{name[-14:]}"
        yield line(name, row["kind"], volume, error, relative, gain).rstrip()
    if len(table) > LISTED_SERIES:
        yield f"and {len(table) - LISTED_SERIES:,} more; {everything} has them all."


def _details(advice: Advice) -> Iterator[str]:
    for item in advice:
        yield from _model(item, f"{item.rank}. ")
    for item in advice.alternatives:
        yield from _model(item, "")
    similar = ", ".join(f"{name} ({winner})" for name, winner in advice.similar.items())
    closing = [
        *(verdict.summary for verdict in (advice.training, advice.foundation) if verdict),
        briefing_of(advice).mase,
        "Costs are for all series, on one core."
        + " Energy is estimated from CPU time." * advice.energy_estimated,
        f"The most similar known data, and what won there: {similar}.",
    ]
    yield from map(_wrapped, closing)


def _model(item: Recommendation, place: str) -> Iterator[str]:
    terms = f" Made by {item.maker}, licence {item.licence}." if item.maker else ""
    if item.download_bytes:
        terms += f" Its weights take {amount('size_bytes', item.download_bytes)}."
    yield _wrapped(f"{place}{item.model}: {item.about}{terms}")
    yield from (_wrapped(reason, "   · ") for reason in item.reasons)
    yield f"   {'score':<22}{item.score:>10.2f}"
    for name, own in item.estimates.items():
        value, low, high = (amount(name, figure) for figure in (own.value, own.low, own.high))
        yield f"   {OBJECTIVES[name].label:<22}{value:>10}   80% range: {low} to {high}"
    yield ""


def _next(advice: Advice, verbose: bool, in_library: bool) -> list[Paragraph]:
    offers = []
    if not advice[0].install:
        export = ".export()" if in_library else "whichcast export"
        offers.append(f"{export} writes the code")
    if not verbose:
        offers.append(f"{_verbose(in_library)} says more")
    more = f" {'; '.join(offers)}." if offers else ""
    step = "Next: whichcast.backtest(data, ...)" if in_library else _backtest_command(advice)
    return [Paragraph(step), Paragraph(_wrapped(f"checks this on your data.{more}"), EXTRA)]


def _verbose(in_library: bool) -> str:
    return "verbose=True" if in_library else "--verbose"


def _backtest_command(advice: Advice) -> str:
    """The backtest takes the default advice's models by itself, so only others are named."""
    assessment, asked = basis_of(advice)
    file, *flags = shlex.split(commands.input_flags(assessment.reading))
    words = [file if len(shlex.quote(file)) <= WIDTH - 4 else "FILE", *flags]
    runnable = [item.model for item in advice if not item.install][:CHECKED_MODELS]
    if runnable and asked != Preferences(asked.k):
        while len(runnable) > 1 and len(f"  --models={','.join(runnable)} \\") > WIDTH:
            runnable.pop()
        words.append(f"--models={','.join(runnable)}")
    if assessment.db is not None:
        words.append(f"--db={assessment.db}")
    lines = ["Next: whichcast backtest"]
    for word in map(shlex.quote, map(printable, words)):
        if len(f"{lines[-1]} {word} \\") > WIDTH:
            lines[-1:] = [f"{lines[-1]} \\", f"  {word}"]
        else:
            lines[-1] += f" {word}"
    return "\n".join(lines)
