"""Check that each upstream model's exported script gives `whichcast forecast --model`'s quantiles.

The script runs in a process in which whichcast cannot be imported, or with --fresh in a new
environment that is made from its requirements.txt, which needs an index of packages.
"""

import argparse
import subprocess
import sys
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from trainers import catalogue

TOLERANCE = 0.01
HORIZON = 7
FIGURES = ["forecast", *(str(tenth / 10) for tenth in range(1, 10))]
PACKAGES = ("whichcast", "recommender", "metadb", "featurizers", "trainers", "seriesdata")
WITHOUT_US = (
    f"import runpy, sys; sys.modules.update(dict.fromkeys({PACKAGES})); "
    "runpy.run_path('forecast.py', run_name='__main__')"
)
CASES = {"plain": [], "covariates": ["--known", "price,event", "--country", "DE"]}


def sales(with_plan: bool) -> pd.DataFrame:
    """Daily series of unlike lengths, with a gap, whose forecast reaches over Christmas."""
    rng, frames = np.random.default_rng(0), []
    for name, length, level in (("007", 400, 200), ("NA", 300, 60), ('a,"b"', 350, 900)):
        days = pd.date_range(end="2024-12-29", periods=length)
        price, event = rng.uniform(4, 6, length), rng.choice(["", "", "", "tv", "web"], length)
        factor = (1 + 0.3 * (days.dayofweek == 5)) * (5 / price) * (1 + 0.4 * (event == "tv"))
        sold = level * factor * rng.normal(1, 0.04, length)
        sold[100:103] = sold[-HORIZON:] = np.nan
        frame = pd.DataFrame({"item": name, "day": days, "sold": sold})
        frames.append(frame.assign(price=price, event=event) if with_plan else frame[:-HORIZON])
    return pd.concat(frames)


def run(*command: object, folder: Path) -> None:
    done = subprocess.run(list(map(str, command)), cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(f"{command} failed:\n{done.stderr[-3000:]}")


def new_python(exported: Path, place: Path) -> Path:
    python = place / ("Scripts" if sys.platform == "win32" else "bin") / "python"
    if not place.exists():
        venv.create(place, with_pip=True)
        install = ["pip", "install", "--no-compile", "-r", "requirements.txt"]
        run(python, "-I", "-m", *install, folder=exported)
    return python


def difference(model: str, case: str, folder: Path, fresh: bool) -> float:
    """The largest relative difference in any quantile, or NaN if a number is missing."""
    sales(case == "covariates").to_parquet(folder / "sales.parquet")
    options = ["sales.parquet", "--value", "sold", "--horizon", HORIZON, "--model", model]
    whichcast, exported = [sys.executable, "-m", "whichcast"], folder / case
    run(*whichcast, "forecast", *options, *CASES[case], "-o", "own.csv", folder=folder)
    run(*whichcast, "export", *options, *CASES[case], "-o", exported, folder=folder)
    if fresh:
        run(new_python(exported, folder / "venv"), "-I", "forecast.py", folder=exported)
    else:
        run(sys.executable, "-c", WITHOUT_US, folder=exported)
    own = pd.read_csv(folder / "own.csv", converters={0: str})
    theirs = pd.read_csv(exported / "forecast.csv", converters={0: str})
    if not np.array_equal(own.iloc[:, :2], theirs.iloc[:, :2]):
        raise SystemExit(f"{model} gives other ids or times on {case} data.")
    return float(np.max(np.abs(theirs[FIGURES].to_numpy() / own[FIGURES].to_numpy() - 1)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="?", default="upstream", help="names between commas")
    parser.add_argument("--fresh", action="store_true", help="make a new environment for each")
    arguments = parser.parse_args()
    agree = True
    for model in catalogue.select(arguments.models):
        if not model.installed:
            print(f"{model.name:30} not checked: {model.install_hint}")
            agree = False
            continue
        with TemporaryDirectory() as folder:
            for case in CASES:
                found = difference(model.name, case, Path(folder), arguments.fresh)
                print(f"{model.name:30} {case:12} differs by at most {found:.2%}", flush=True)
                agree &= found <= TOLERANCE
    sys.exit(not agree)


if __name__ == "__main__":
    main()
