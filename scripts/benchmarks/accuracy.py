"""`pretrained` against Chronos-2 on the test families, with and without known covariates."""

from collections.abc import Sequence
from pathlib import Path

from benchmarks import split
from benchmarks.markdown import table
from benchmarks.references import chronos_scores
from benchmarks.scores import Score, compare, mean_coverage, score_cases

HEADERS = (
    "`pretrained`",
    "quantile loss ÷ Chronos-2's",
    "median",
    "lower on",
    "80% range covers",
    "Chronos-2's covers",
)


def run(mirror: Path | None) -> str:
    known, plain = split.test_cases(mirror, known=True), split.test_cases(mirror, known=False)
    chronos_known, chronos_plain = (chronos_scores(cases) for cases in (known, plain))
    ours_known, ours_plain = (score_cases(cases, "pretrained") for cases in (known, plain))
    rows = [
        _row("with known covariates", ours_known, chronos_known),
        _row("without", ours_plain, chronos_plain),
        _row("all", ours_known + ours_plain, chronos_known + chronos_plain),
    ]
    return f"{table(HEADERS, rows)}\n\n{_remarks(ours_known, chronos_known)}"


def _row(name: str, ours: Sequence[Score], chronos: Sequence[Score]) -> list[object]:
    ratio = compare(ours, chronos)
    covered = (f"{mean_coverage(side):.0%}" for side in (ours, chronos))
    return [name, ratio, f"{ratio.median:.3f}", f"{ratio.wins} of {ratio.families}", *covered]


def _remarks(ours: Sequence[Score], chronos: Sequence[Score]) -> str:
    share = sum(score.seconds for score in ours) / sum(score.seconds for score in chronos)
    events = [mean_coverage(side, "event_coverage") for side in (ours, chronos)]
    holidays = [mean_coverage(side, "holiday_coverage") for side in (ours, chronos)]
    return (
        f"With known covariates, `pretrained` takes about {share:.0%} of Chronos-2's CPU time. "
        f"Its 80% range covers {events[0]:.0%} of the values during promotions and events, and "
        f"{holidays[0]:.0%} on public holidays; Chronos-2's covers {events[1]:.0%} and "
        f"{holidays[1]:.0%}."
    )
