"""What the shipped database holds."""

from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from metadb.meta_dataset import load_meta_dataset
from metadb.summary import summarise

PERIODS = {
    "under a day": 0.99,
    "daily": 6,
    "weekly": 27,
    "monthly": 89,
    "quarterly": 364,
    "yearly": np.inf,
}


def run(mirror: Path | None) -> str:
    meta_dataset, summary = load_meta_dataset(), summarise()
    core = np.array([model.core for model in meta_dataset.models])
    runs, series = (meta_dataset.statuses != "").sum(axis=0), meta_dataset.features["series"]
    periods = Counter(
        next((name for name, most in PERIODS.items() if days < most), "plain steps")
        for days in meta_dataset.features["period_days"]
    )
    sizes = {"1": series == 1, "2 to 49": (series > 1) & (series < 50), "50 or more": series >= 50}
    features, families = meta_dataset.features, Counter(meta_dataset.families)
    foundation = np.array([bool(model.downloads) for model in meta_dataset.models])
    others = ~core & ~foundation
    rows = {
        "tasks": f"{summary['tasks']}",
        "datasets": f"{summary['datasets']}, in {summary['families']} families",
        "by frequency": ", ".join(f"{count} {name}" for name, count in periods.most_common()),
        "by number of series": ", ".join(
            f"{name}: {chosen.sum()}" for name, chosen in sizes.items()
        ),
        "with covariates": int(meta_dataset.features["has_covariates"].sum()),
        "mostly intermittent": np.count_nonzero(features["intermittent_share"] >= 0.5),
        "under 30 values a series": np.count_nonzero(features["length"] < 30),
        "the largest family": f"{max(families.values()) / len(series):.1%} of the tasks",
        "core models": f"{core.sum()}, each on {runs[core].min()} tasks or more",
        "foundation models": f"{foundation.sum()}, each on {runs[foundation].min()} tasks or more",
        "other models": f"{others.sum()}, each on {runs[others].min()} tasks or more",
        "runs": f"{summary['runs']:,}, of which {summary['failed_runs']} failed",
        "size": f"{summary['bytes'] / 1e6:.1f} MB",
    }
    return table(["the shipped database", ""], rows.items())
