"""The stored scores of release 0.1 and of Chronos-2 on the test cases, and how they are made.

From the folder `scripts`, with an unpacked release 0.1 or an environment with chronos-forecasting:

    python -m benchmarks.references pretrained finetuned --release PATH/src
    python -m benchmarks.references chronos-2 --python PATH/bin/python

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
from benchmarks.caching import folder
from benchmarks.scores import Score, score_quantiles
from benchmarks.split import Case
from seriesdata import corpus
from trainers import catalogue
from trainers.execution.environment import describe

SCORES = Path(__file__).with_name("reference_scores.csv")
PEERS = Path(__file__).with_name("peers")
CHRONOS = "chronos-2"


def reference_scores(model: str, cases: Sequence[Case]) -> list[Score]:
    """The stored scores on these cases, with their seconds converted to this machine's speed."""
    rows = _stored(model)
    keys = [case_key(case, fair=model == CHRONOS) for case in cases]
    if missing := [case.name for case, key in zip(cases, keys, strict=True) if key not in rows]:
        raise LookupError(
            f"{SCORES.name} has no score of {model} on {', '.join(missing)} as they are cut now. "
            "Make them with `python -m benchmarks.references`."
        )
    return [_converted(rows[key]) for key in keys]


def case_key(case: Case, fair: bool = False) -> str:
    """It changes with the case's data and windows. `fair` marks a run on `split.for_peers`."""
    task = case.task
    return f"{task.panel.fingerprint()}-{task.windows}x{task.horizon}{'-fair' * fair}"


def _stored(model: str) -> dict[str, dict]:
    rows = pd.read_csv(SCORES).to_dict("records") if SCORES.exists() else []
    return {row["key"]: row for row in rows if row["model"] == model}


def _converted(row: dict) -> Score:
    score = Score(**{field.name: row[field.name] for field in fields(Score)})
    return replace(score, seconds=score.seconds * _probe_seconds() / row["probe_seconds"])


@cache
def _probe_seconds() -> float:
    return describe(counters=False).probe_seconds


def _write_job(work: Path, model: str, cases: Sequence[Case], mirror: Path | None) -> None:
    """The histories of every window. The values to be forecast are not in a window's file."""
    described = []
    for case in cases:
        names = [f"{case.name}-{window}.npz" for window in range(case.task.windows)]
        for name, (history, _) in zip(names, case.task.tests(), strict=True):
            np.savez(work / name, **split.panel_arrays(history))
        described.append(asdict(case.dataset) | {"histories": names})
    job = {
        "model": model,
        "cases": described,
        "mirror": mirror and str(mirror.resolve()),
        "test_families": sorted(corpus.families_of(corpus.TEST_FOLD)),
    }
    (work / "job.json").write_text(json.dumps(job))


def _run(model: str, cases: Sequence[Case], options: argparse.Namespace) -> None:
    """Adds the model's scores on these cases to the file, even if it fails part of the way."""
    script, environment = "run_chronos.py", {"PYTHONPATH": ""}
    if model == CHRONOS:
        weights = catalogue.find(CHRONOS).downloads[0]
        weights.require()
        environment["CHRONOS_FOLDER"] = str(weights.folder)
    else:
        script = "run_first_release.py"
        environment = {
            "PYTHONPATH": str(options.release.resolve()),
            "WHICHCAST_CACHE": str(folder() / "first-release"),
        }
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        given = [split.for_peers(c, options.mirror) if model == CHRONOS else c for c in cases]
        _write_job(work, model, given, options.mirror)
        command = [options.python, "-P", PEERS / script, work]
        try:
            subprocess.run(command, env=os.environ | environment, check=True)
        finally:
            for case in cases:
                if (work / f"{case.name}.npz").exists():
                    _store(model, case, work / f"{case.name}.npz")


def _store(model: str, case: Case, result: Path) -> None:
    with np.load(result) as arrays:
        score = score_quantiles(case, arrays["quantiles"], float(arrays["seconds"]))
    row = {
        "model": model,
        **asdict(score),
        "probe_seconds": _probe_seconds(),
        "key": case_key(case, fair=model == CHRONOS),
    }
    header = not SCORES.exists()
    pd.DataFrame([row]).to_csv(SCORES, mode="a", header=header, index=False, float_format="%.6g")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("models", nargs="+", help=f"{CHRONOS}, or models of release 0.1")
    parser.add_argument("--release", type=Path, help="the folder of release 0.1's packages")
    parser.add_argument("--python", default=sys.executable, help="the interpreter for the models")
    parser.add_argument("--mirror", type=Path, help="a folder with the corpus files")
    parser.add_argument("--cases", choices=["known", "plain"], help="only these test cases")
    options = parser.parse_args()
    if options.release is None and options.models != [CHRONOS]:
        parser.error("the models of release 0.1 need --release")
    cases = split.test_cases(options.mirror, {"known": True, "plain": False}.get(options.cases))
    for model in options.models:
        stored = _stored(model)
        if wanted := [case for case in cases if case_key(case, model == CHRONOS) not in stored]:
            _run(model, wanted, options)


if __name__ == "__main__":
    main()
