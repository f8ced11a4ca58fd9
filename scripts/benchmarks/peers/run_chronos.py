"""Chronos-2's forecasts of the cases in a folder. It runs where chronos-forecasting is installed.

The model has its default settings, and all the known and past covariates, with labels as text.
"""

import json
import os
import sys
import time
from pathlib import Path

import numpy as np
import torch
from chronos import Chronos2Pipeline

DECILES = [tenth / 10 for tenth in range(1, 10)]


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    torch.set_num_threads(1)
    pipeline = Chronos2Pipeline.from_pretrained(os.environ["CHRONOS_FOLDER"], device_map="cpu")
    pipeline.predict_quantiles([np.arange(32.0)], 1, DECILES)  # first calls are not timed
    for case in job["cases"]:
        windows = [inputs(case, dict(np.load(folder / name))) for name in case["histories"]]
        started = time.process_time()
        quantiles = [
            series[0].numpy()
            for window in windows
            for series in pipeline.predict_quantiles(window, case["horizon"], DECILES)[0]
        ]
        seconds = time.process_time() - started
        np.savez(folder / f"{case['name']}.npz", quantiles=quantiles, seconds=seconds)


def inputs(case: dict, arrays: dict) -> list[dict]:
    """A history as Chronos-2 takes it: a dict for each series."""

    def columns(role: str, values: np.ndarray) -> dict[str, np.ndarray]:
        levels = json.loads(str(arrays[f"{role}_levels"]))
        pairs = zip(case[role], values.T, strict=True)
        return {name: column.astype(str) if name in levels else column for name, column in pairs}

    found = []
    for series, rows in enumerate(map(slice, arrays["offsets"][:-1], arrays["offsets"][1:])):
        item = {"target": arrays["values"][rows]}
        for role in ("known", "past"):
            if case[role]:
                item.setdefault("past_covariates", {}).update(columns(role, arrays[role][rows]))
        if case["known"]:
            item["future_covariates"] = columns("known", arrays["future"][series])
        found.append(item)
    return found


if __name__ == "__main__":
    main(Path(sys.argv[1]))
