import ast
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import whichcast
from files import run

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PACKAGES = ("whichcast", "recommender", "metadb", "featurizers", "trainers", "seriesdata")
NOT_RUN = "<!-- not run by the tests -->\n"


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language):
    pattern = rf"(?<!{NOT_RUN})^```{language}\n(.*?)^```"
    return re.findall(pattern, text_of(page), re.DOTALL | re.MULTILINE)


def commands(page):
    """The arguments of each whichcast command on the page that is meant to be run."""
    return arguments_in("".join(blocks(page, "(?:sh|console)")))


def arguments_in(text):
    lines = text.splitlines()
    found = (re.fullmatch(r"(?:\$ )?whichcast (.*)", line) for line in lines)
    return [shlex.split(command[1], comments=True) for command in found if command]


def note_codes():
    """Each code that the source gives a `Note`, with a place where it does so."""
    codes = {}
    for path in sorted(path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(text_of(path))):
            match node:
                case ast.Call(func=ast.Name("Note"), args=[ast.Constant(code), *_]):
                    codes[code] = f"{name_of(path)}:{node.lineno}"
    return codes


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture
def examples(tmp_path, monkeypatch):
    shutil.copytree(DOCS / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def test_the_written_pages_are_up_to_date():
    for page, written in runpy.run_path(ROOT / "scripts/write_references.py")["PAGES"].items():
        assert text_of(DOCS / page) == written(), "Run python scripts/write_references.py."


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_paths_lead_somewhere(page):
    text = text_of(page)
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    folders = "|".join(["docs", "scripts", "tests", *PACKAGES])
    for path in re.findall(rf"`((?:{folders})/[\w./-]*)[` ]", text):
        assert (ROOT / path).exists(), path


def test_each_benchmark_has_its_results_in_one_place():
    pattern = r"<!-- benchmark: (\w+) -->(.*?)<!-- /benchmark -->"
    found = [block for page in PAGES for block in re.findall(pattern, text_of(page), re.DOTALL)]
    assert (
        sorted(part for part, _ in found) == runpy.run_path(ROOT / "scripts/benchmark")["parts"]()
    )
    for part, results in found:
        assert (ROOT / f"scripts/benchmarks/{part}.py").exists()
        assert re.search(r"\d", results), part


def test_the_library_reference_has_every_public_name():
    listed = re.findall(r"^::: whichcast\.(\w+)", text_of(DOCS / "reference/library.md"), re.M)
    assert sorted(listed) == sorted(whichcast.__all__)


@pytest.mark.slow
def test_the_page_of_notes_lists_exactly_the_codes_in_the_source():
    listed = re.findall(r"^\| `([\w-]+)` \|", text_of(DOCS / "reference/notes.md"), re.M)
    codes = note_codes()
    faults = [
        *(f"add a row for `{code}`, from {codes[code]}" for code in codes if code not in listed),
        *(f"remove `{code}`, which no Note has" for code in listed if code not in codes),
        *(f"list `{code}` only once" for code in codes if listed.count(code) > 1),
    ]
    assert not faults, "\n".join(["In docs/reference/notes.md:", *faults])


def test_the_changelogs_latest_release_is_this_version():
    latest = re.search(r"^## (?!Unreleased)(.*)", text_of(ROOT / "CHANGELOG.md"), re.M)[1]
    assert latest == whichcast.__version__


@pytest.mark.needs("deep")  # without it, the first model is marked as not installed
def test_the_readme_shows_what_the_demo_prints(examples):
    text = text_of(ROOT / "README.md")
    command, shown = re.search(r"^\$ whichcast (.*?)\n(.*?)^…", text, re.S | re.M).groups()
    printed = run(*command.split()).output
    assert "\n".join(map(str.rstrip, printed.splitlines())).startswith(shown)
    assert f"whichcast {command}" in text_of(ROOT / "scripts/demo")


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES[1:] if commands(page)], ids=name_of)
def test_the_commands_that_a_page_shows_run(page, examples):
    for arguments in commands(page):
        result = run(*arguments)
        if "-o" in arguments:
            output = Path(arguments[arguments.index("-o") + 1])
            assert (output / "forecast.py" if output.is_dir() else output).stat().st_size
        else:
            assert result.stdout


def test_the_commands_that_are_not_run_have_only_options_that_exist():
    pattern = rf"{NOT_RUN}```sh\n(.*?)^```"
    text = "".join(re.findall(pattern, "".join(map(text_of, PAGES)), re.DOTALL | re.MULTILINE))
    assert arguments_in(text)
    for arguments in arguments_in(text):
        assert run(*arguments, "--help").stdout.startswith("Usage:")


def test_the_export_page_leads_to_a_forecast(examples):
    for block in blocks(DOCS / "how-to/export-a-model.md", "python"):
        exec(block, {})
    runpy.run_path("quick/forecast.py")
    assert len(text_of(Path("quick/forecast.csv")).splitlines()) == 1 + 3 * 6


@pytest.mark.slow
def test_the_python_examples_run(examples):
    names = {}
    for block in blocks(ROOT / "README.md", "python"):
        exec(block, names)
    assert len(names["forecast"]) == 3 * 12
    names = {}
    for block in blocks(DOCS / "how-to/use-python.md", "python"):
        exec(block, names)
    assert len(names["forecast"]) == len(names["later"]) == 3 * 6
    names = {}
    for block in blocks(DOCS / "how-to/run-every-night.md", "python"):
        exec(block, names)
    assert (len(names["forecast"]), names["refit"]) == (3 * 6, False)
    assert names["advice"].notes[0].code == "absent-periods"
