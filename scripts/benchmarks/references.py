"""Chronos-2's stored scores on the test cases, and how they are made.

From the folder `scripts`, after `whichcast models chronos-2 --download`:

    python -m benchmarks.references

Only the scores that the file lacks are made, so a run that was stopped goes on.
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict, fields, replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import split
from benchmarks.scores import Score, score_quantiles
from benchmarks.split import Case
from trainers import catalogue
from trainers.execution.environment import describe

SCORES = Path(__file__).with_name("reference_scores.csv")
RUNNER = Path(__file__).with_name("peers") / "run_chronos.py"
CHRONOS = "chronos-2"


def chronos_scores(cases: Sequence[Case]) -> list[Score]:
    """The stored scores on these cases, with their seconds converted to this machine's speed."""
    rows = _stored()
    keys = [case_key(case, fair=True) for case in cases]
    if missing := [case.name for case, key in zip(cases, keys, strict=True) if key not in rows]:
        raise LookupError(
            f"{SCORES.name} has no score on {', '.join(missing)} as they are cut now. "
            "Make them with `python -m benchmarks.references`."
        )
    return [_converted(rows[key]) for key in keys]


def case_key(case: Case, fair: bool = False) -> str:
    """It changes with the case's data and windows. `fair` marks a run on `split.for_peers`."""
    task = case.task
    return f"{task.panel.fingerprint()}-{task.windows}x{task.horizon}{'-fair' * fair}"


def _stored() -> dict[str, dict]:
    rows = pd.read_csv(SCORES).to_dict("records") if SCORES.exists() else []
    return {row["key"]: row for row in rows}


def _converted(row: dict) -> Score:
    score = Score(**{field.name: row[field.name] for field in fields(Score)})
    return replace(score, seconds=score.seconds * _probe_seconds() / row["probe_seconds"])


@cache
def _probe_seconds() -> float:
    return describe(counters=False).probe_seconds


def _write_job(work: Path, cases: Sequence[Case]) -> None:
    """The histories of every window. The values to be forecast are not in a window's file."""
    described = []
    for case in cases:
        names = [f"{case.name}-{window}.npz" for window in range(case.task.windows)]
        for name, (history, _) in zip(names, case.task.tests(), strict=True):
            np.savez(work / name, **split.panel_arrays(history))
        described.append(asdict(case.dataset) | {"histories": names})
    (work / "job.json").write_text(json.dumps({"cases": described}))


def _run(cases: Sequence[Case], mirror: Path | None) -> None:
    """Adds the scores on these cases to the file, even if it fails part of the way."""
    weights = catalogue.find(CHRONOS).downloads[0]
    weights.require()
    environment = os.environ | {
        "PYTHONPATH": "",
        "CHRONOS_FOLDER": str(weights.folder),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        _write_job(work, [split.for_peers(case, mirror) for case in cases])
        try:
            subprocess.run([sys.executable, "-P", RUNNER, work], env=environment, check=True)
        finally:
            for case in cases:
                if (work / f"{case.name}.npz").exists():
                    _store(case, work / f"{case.name}.npz")


def _store(case: Case, result: Path) -> None:
    with np.load(result) as arrays:
        score = score_quantiles(case, arrays["quantiles"], float(arrays["seconds"]))
    row = {
        "model": CHRONOS,
        **asdict(score),
        "probe_seconds": _probe_seconds(),
        "key": case_key(case, fair=True),
    }
    header = not SCORES.exists()
    pd.DataFrame([row]).to_csv(SCORES, mode="a", header=header, index=False, float_format="%.6g")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--mirror", type=Path, help="a folder with the corpus files")
    mirror, stored = parser.parse_args().mirror, _stored()
    wanted = [case for case in split.test_cases(mirror) if case_key(case, fair=True) not in stored]
    if wanted:
        _run(wanted, mirror)


if __name__ == "__main__":
    main()
