"""Run the commands in the docs' `console` blocks, and write what they print under them.

A block that ends in "…" keeps its number of lines. The commands run in a copy of docs/examples.
"""

import os
import re
import shlex
import shutil
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

from click.testing import CliRunner

from recommender.cli import main
from trainers.catalogue.weights import FOLDER_VARIABLE

DOCS = Path(__file__).resolve().parents[1] / "docs"
EXAMPLE = re.compile(r"^```console\n\$ whichcast (.*?)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def rerun(example: re.Match[str]) -> str:
    arguments, shown = example.groups()
    result = CliRunner().invoke(main, shlex.split(arguments), catch_exceptions=False)
    if result.exit_code:
        raise SystemExit(f"whichcast {arguments} failed: {result.output}")
    lines = [line.rstrip() for line in result.output.splitlines()]
    if shown.endswith("…\n"):
        lines = [*lines[: shown.count("\n") - 1], "…"]
    return "\n".join(["```console", f"$ whichcast {arguments}", *lines, "```"])


if __name__ == "__main__":
    with TemporaryDirectory() as folder, chdir(folder):
        os.environ[FOLDER_VARIABLE] = folder  # as for a new user, no weights are downloaded
        shutil.copytree(DOCS / "examples", folder, dirs_exist_ok=True)
        for page in [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]:
            text = EXAMPLE.sub(rerun, page.read_text(encoding="utf-8"))
            page.write_text(text, encoding="utf-8")
