"""Whether `recommend --by series` knows which series will be hard, and what it costs."""

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import parquet_panels
from benchmarks.markdown import machine, table
from benchmarks.split import Case, test_cases
from benchmarks.timing import whole_process
from featurizers import rules
from recommender.advice.by_series import outlook
from seriesdata.gaps import filled
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup
from trainers.fitting.fitted import FittedModel
from trainers.scoring.metrics import MEDIAN, nanmean

MIN_SERIES = 8
WINDOWS = 2  # the last of each case
MANY_SERIES = 100_000
RANKERS = {
    "expected": "the expected errors",
    "past": "all past errors of seasonal naive",
    "recent": "its recent errors",
}


def window_scores(history: Panel, actual: np.ndarray, setup: Setup) -> dict[str, float]:
    """How each ranker's order agrees with that of `pretrained`'s errors, all ÷ the recent level."""
    season, width = setup.season, int(history.lengths.max())
    values, recent = history.recent(width), max(2 * season, 2 * setup.horizon, 12)
    changes = np.abs(values[:, season:] - values[:, :-season])
    forecast = FittedModel(catalogue.find("pretrained"), setup, history).predict(history)
    steps = np.arange(setup.horizon)
    baseline = rules.seasonal_naive(filled(history, season).recent(width), steps, season)
    expected = outlook(history, setup)
    errors = pd.DataFrame(
        {
            "later": nanmean(np.abs(actual - forecast.quantiles[..., MEDIAN]), axis=1),
            "later_baseline": nanmean(np.abs(actual - baseline), axis=1),
            "expected": expected["error"],
            "expected_baseline": expected["baseline_error"],
            "past": nanmean(changes, axis=1),
            "recent": nanmean(changes[:, -recent:], axis=1),
        }
    )
    levels = pd.Series(nanmean(np.abs(values[:, -recent:]), axis=1))
    relative = errors.div(levels.where(levels > 0), axis=0).dropna()
    if len(relative) < MIN_SERIES:
        return {}
    totals = np.log(errors.loc[relative.index].sum())
    return relative.rank().corr()["later"][list(RANKERS)].to_dict() | {
        "bias": totals["later"] - totals["expected"],
        "promised": totals["expected"] - totals["expected_baseline"],
        "measured": totals["later"] - totals["later_baseline"],
    }


def ranking(cases: Sequence[Case]) -> str:
    """Each family counts once."""
    rows = [
        window_scores(history, actual, Setup(case.task.horizon, case.task.seasons))
        | {"family": case.dataset.family}
        for case in cases
        if len(case.task.panel) >= MIN_SERIES
        for history, actual in list(case.task.tests())[-WINDOWS:]
    ]
    scores = pd.DataFrame(rows).dropna().groupby("family").mean()
    lines = []
    for name, words in RANKERS.items():
        lead = scores["expected"] - scores[name]
        behind = [f"{lead.mean():.2f} ±{lead.sem():.2f}", f"{(lead > 0).sum()} of {len(lead)}"]
        lines.append([words, f"{scores[name].mean():.2f}", *(behind if lead.any() else ["", ""])])
    bias, promised, measured = np.exp(scores[["bias", "promised", "measured"]].mean())
    return (
        f"{table(['ranked by', 'rank correlation', 'behind by', 'in families'], lines)}\n\n"
        f"The errors were {bias:.2f} ±{bias * scores['bias'].sem():.2f} times those expected, and "
        f"the gain was {1 - measured:.0%} where {1 - promised:.0%} was expected."
    )


def cost() -> str:
    program = Path(sys.executable).with_name("whichcast")
    with tempfile.TemporaryDirectory() as folder:
        source = parquet_panels.written(Path(folder) / "sales", MANY_SERIES)
        options = ["--by", "series", "--horizon", str(parquet_panels.HORIZON)]
        seconds, peak = whole_process([program, "recommend", source, *options], 1)
    return (
        f"{MANY_SERIES:,} series of {parquet_panels.LENGTH} days take {seconds:.0f} seconds and "
        f"{peak / 1e9:.1f} GB; {machine()}."
    )


def run(mirror: Path | None) -> str:
    return f"{ranking(test_cases(mirror))} {cost()}"
