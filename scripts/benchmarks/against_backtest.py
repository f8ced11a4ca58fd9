"""How much sooner `recommend` answers than a backtest of every model."""

import sys
import tempfile
from pathlib import Path

from benchmarks.markdown import machine
from benchmarks.speed import REPEATS, monthly
from benchmarks.timing import whole_process


def run(mirror: Path | None) -> str:
    command = Path(sys.executable).with_name("whichcast")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.csv"
        monthly(100).to_csv(path, index=False)
        advising = whole_process([command, "recommend", path], REPEATS)[0]
        measuring = whole_process([command, "backtest", path, "--models", "all"], 1)[0]
    return (
        f"On the 100 series, `backtest --models all` takes {measuring:.0f} s, which is "
        f"{measuring / advising:.0f} times as long as `recommend`. {machine()}."
    )
