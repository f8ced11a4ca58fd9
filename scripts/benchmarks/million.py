"""From Parquet to a forecast on one machine: a million series, against 100,000."""

import tempfile
from pathlib import Path

from benchmarks import parquet_panels
from benchmarks.markdown import machine, table
from benchmarks.timing import whole_process

SIZES = (100_000, 1_000_000)


def run(mirror: Path | None) -> str:
    measured = []
    for series in SIZES:
        with tempfile.TemporaryDirectory() as folder:
            source = parquet_panels.written(Path(folder) / "sales", series)
            measured.append(whole_process(parquet_panels.command(source, Path(folder) / "out"), 1))
    rows = (
        [f"{series:,}", f"{seconds:.0f}", f"{seconds / measured[0][0]:.1f}", f"{peak / 1e9:.1f}"]
        for series, (seconds, peak) in zip(SIZES, measured, strict=True)
    )
    return f"{table(['series', 'seconds', '÷ the first', 'peak GB'], rows)}\n\n{machine()}."
