import re
import runpy
import shlex
from pathlib import Path

import pytest

from files import csv_of, run
from panels import seasonal

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.fixture
def sales(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return csv_of(seasonal(series=3, length=72, noise=4), tmp_path / "sales.csv")


def test_the_written_pages_are_up_to_date():
    for page, text_of in runpy.run_path(ROOT / "scripts/write_references.py")["PAGES"].items():
        assert (ROOT / "docs" / page).read_text(encoding="utf-8") == text_of(), page


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_benchmarks_have_results(page):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for results in re.findall(r"<!-- benchmark: \w+ -->(.*?)<!-- /benchmark -->", text, re.DOTALL):
        assert re.search(r"\d", results)


def test_the_readme_shows_what_the_demo_prints(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(ROOT / "scripts/write_tourism.py")["main"](Path("demo/tourism.csv"))
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    command, shown = re.search(r"^\$ whichcast (.*?)\n(.*?)^…", text, re.S | re.M).groups()
    assert run(*command.split()).stdout.startswith(shown)


def test_the_guides_commands_run(sales):
    lines = [line for block in blocks("docs/guide.md", "sh") for line in block.splitlines()]
    assert len(lines) > 5
    for line in lines:
        program, *arguments = shlex.split(line, comments=True)
        assert program == "whichcast"
        run(*arguments)
    assert Path("forecast.csv").read_text().startswith("item,date,forecast,0.1")


def test_the_librarys_examples_run(sales):
    names = {}
    for block in blocks("README.md", "python") + blocks("docs/library.md", "python"):
        exec(block, names)
    assert len(names["forecast"]) == 3 * 12
