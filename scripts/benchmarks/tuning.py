"""`tune` on ten datasets of Auto-PyTorch-TS's table, beside the results published there."""

from pathlib import Path

import numpy as np

from benchmarks import unseen
from benchmarks.budgeted import without_weights
from benchmarks.caching import code_version, folder
from benchmarks.cases import last_window
from benchmarks.markdown import machine, table
from benchmarks.ratios import geometric_mean, with_error
from recommender.forecasting.tuning import Tuning

BUDGET = 600
# The season of the MASE scale, and the MASE of Deng et al. (2022) with their samples budget.
PAPER = {
    "m3_yearly": (1, 2.64),
    "m3_quarterly": (4, 1.09),
    "m3_monthly": (12, 0.87),
    "m3_other": (1, 1.92),
    "tourism_quarterly": (4, 1.59),
    "tourism_monthly": (12, 1.47),
    "nn5_daily": (7, 0.78),
    "hospital_patient_counts": (12, 0.75),
    "m4_hourly": (24, 0.85),
    "m4_weekly": (52, 0.44),
}


def run(mirror: Path | None) -> str:
    errors, ratios, trials, seconds = [], [], [], []
    for name, (season, published) in PAPER.items():
        task, study = last_window(name, mirror), folder() / f"{code_version()}-{name}.study"
        with without_weights():
            tuned = unseen.forecast(task, _restarted(study), "tuned", budget=BUDGET)
            results = tuned, unseen.forecast(task, label="without weights")
        ours, untuned = (unseen.errors(task, result["quantiles"], season) for result in results)
        errors.append([published, ours["mase"], untuned["mase"]])
        ratios.append(ours["sql"] / untuned["sql"])
        trials.append(tuned["trials"])
        seconds.append(tuned["seconds"])
    rows = [
        [f"`{name}`", *(f"{x:.3f}" for x in (*row, ratio))]
        for name, row, ratio in zip(PAPER, errors, ratios, strict=True)
    ]
    means = geometric_mean(np.array(errors) / np.array(errors)[:, :1])
    rows.append(["geometric mean ÷ the paper's", *(f"{x:.3f}" for x in means), ""])
    headers = ["", "the paper's MASE", "`tune`'s", "`forecast`'s", "`sql` of `tune` ÷ `forecast`'s"]
    return (
        f"{table(headers, rows)}\n\nThat ratio is {with_error(np.array(ratios))}, median "
        f"{np.median(ratios):.3f}, lower on {sum(r < 1 for r in ratios)} of {len(ratios)}. "
        f"With `--budget {BUDGET}`, `tune` took {min(seconds):.0f} to {max(seconds):.0f} s for "
        f"{min(trials)} to {max(trials)} trials. {machine()}."
    )


def _restarted(study: Path) -> unseen.FitFunction:
    """A search that was interrupted starts again, so that none gets more than the budget."""

    def fit(*arguments: object) -> unseen.FitResult:
        study.unlink(missing_ok=True)
        return Tuning(study=study)(*arguments)

    return fit
