"""The parts of `scripts/benchmark`. Each has `run(mirror)`, which gives Markdown."""
