"""AutoGluon's scores on the test cases, which are kept in `autogluon_scores.csv`.

From the folder `scripts`, on an idle machine, since its runs have a time limit:

    python -m benchmarks.peers.autogluon_runs [--first N]

Only the scores that the file lacks are made, and each is stored as it ends. AutoGluon runs in an
environment of its own, since its pins conflict with the project's.
"""

import argparse
import json
import os
import subprocess
import venv
from dataclasses import asdict, fields, replace
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks import split
from benchmarks.caching import folder
from benchmarks.references import CHRONOS, case_key
from benchmarks.scores import Score, score_quantiles
from benchmarks.split import Case
from seriesdata.panel import Panel
from trainers import catalogue
from trainers.base.interface import Setup

VERSION = "1.6.3"
REQUIREMENTS = ("torch==2.13.0", f"autogluon.timeseries=={VERSION}")
SCORES = Path(__file__).with_name("autogluon_scores.csv")
SECONDS = 60


def stored(cases: list[Case]) -> list[Score]:
    """The scores on those of these cases that were run. Their seconds are wall time.

    Until a case has a run on `split.for_peers`, one on the case itself stands for it.
    """
    rows = {row["key"]: row for row in _rows()}
    found = (rows.get(case_key(case, fair=True), rows.get(case_key(case))) for case in cases)
    return [Score(**{f.name: row[f.name] for f in fields(Score)}) for row in found if row]


def in_running_order(cases: list[Case]) -> list[Case]:
    """By the hash of their names, so that the first few are a fair sample."""
    return sorted(cases, key=lambda case: sha256(case.name.encode()).digest())


def _rows() -> list[dict]:
    rows = pd.read_csv(SCORES).to_dict("records") if SCORES.exists() else []
    return [row for row in rows if row["version"] == VERSION]


def _installed_python() -> Path:
    home = folder() / f"autogluon-{VERSION}"
    interpreter, installed = home / "bin" / "python", home / "installed"
    if not installed.exists():
        venv.create(home, with_pip=True)
        for requirement in REQUIREMENTS:
            subprocess.run([interpreter, "-m", "pip", "install", "-q", requirement], check=True)
        installed.touch()
    return interpreter


def _measure(case: Case, python: Path, mirror: Path | None) -> dict:
    """A row of the file."""
    task = split.for_peers(case, mirror).task
    known = _names(task.panel, "known")
    weights = catalogue.find(CHRONOS).downloads[0]
    weights.require()
    settings = {
        "horizon": task.horizon,
        "windows": task.windows,
        "known": known,
        "season": Setup(task.horizon, task.seasons).season,
        "seconds": SECONDS,
        "chronos_folder": str(weights.folder.resolve()),
    }
    environment = os.environ | {"PYTHONPATH": ""}
    with TemporaryDirectory() as temporary:
        work = Path(temporary)
        (work / "task.json").write_text(json.dumps(settings))
        for window, (history, _) in enumerate(task.tests()):
            _history(history).to_parquet(work / f"history{window}.parquet")
            if known:
                _future(history, task.horizon).to_parquet(work / f"future{window}.parquet")
        script = Path(__file__).with_name("run_autogluon.py")
        subprocess.run([python, "-P", script, work], check=True, env=environment)
        with np.load(work / "result.npz") as result:
            score = score_quantiles(case, result["quantiles"], float(result["seconds"]))
            trained = " ".join(result["trained"])
    about = {"version": VERSION, "trained": trained}
    return asdict(score) | about | {"key": case_key(case, fair=True)}


def _names(panel: Panel, kind: str) -> list[str]:
    covariates = getattr(panel, kind)
    return [f"{kind}{i}" for i in range(len(covariates.names))] if covariates else []


def _times(panel: Panel, series: np.ndarray, positions: np.ndarray) -> pd.DataFrame:
    times = replace(panel.calendar, zone=None).times(positions).astype("datetime64[ns]")
    return pd.DataFrame({"item_id": series, "timestamp": times})


def _columns(panel: Panel, kind: str, values: np.ndarray) -> dict[str, np.ndarray]:
    """Labels go as text, so that it takes them as categories."""
    covariates = getattr(panel, kind)
    columns = zip(_names(panel, kind), covariates.names, values.T, strict=True)
    return {
        name: column.astype(str) if given in covariates.levels else column
        for name, given, column in columns
    }


def _history(panel: Panel) -> pd.DataFrame:
    frame = _times(panel, panel.owners, panel.starts[panel.owners] + panel.ages)
    frame["target"] = panel.values
    for kind in ("known", "past"):
        if covariates := getattr(panel, kind):
            frame = frame.assign(**_columns(panel, kind, covariates.values))
    return frame


def _future(panel: Panel, horizon: int) -> pd.DataFrame:
    positions = panel.ends[:, None] + np.arange(horizon)
    frame = _times(panel, np.repeat(np.arange(len(panel)), horizon), positions.ravel())
    return frame.assign(**_columns(panel, "known", panel.future.reshape(len(frame), -1)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--mirror", type=Path, help="a folder with the corpus files")
    parser.add_argument("--python", type=Path, help="one with AutoGluon; by default it is made")
    parser.add_argument("--first", type=int, metavar="N", help="only the first N cases")
    options = parser.parse_args()
    python = options.python or _installed_python()
    done = {row["key"] for row in _rows()}
    for case in in_running_order(split.test_cases(options.mirror))[: options.first]:
        if case_key(case, fair=True) not in done:
            row = pd.DataFrame([_measure(case, python, options.mirror)])
            header = not SCORES.exists()
            row.to_csv(SCORES, mode="a", header=header, index=False, float_format="%.6g")


if __name__ == "__main__":
    main()
