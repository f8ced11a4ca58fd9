"""The server, as the official client sees it. Every folder here is a temporary one."""

import json
import os
import shutil
from pathlib import Path

import anyio
import pandas as pd
import pytest
from mcp import Client, StdioServerParameters

import whichcast
from files import COMMAND, frame_of, refusal
from panels import seasonal
from recommender.agents.folder import ServedFolder
from recommender.agents.server import server_for
from recommender.agents.tools import TOOLS

SALES = frame_of(seasonal(series=3, length=48))
NOISY = "import recommender.agents.tools as t; r = t.read_with; "
NOISY += "t.read_with = lambda *a: print('stray') or r(*a); "


@pytest.fixture
def served(tmp_path):
    """A folder whose name is a pattern for the one beside it, with links that lead there."""
    served, outside = tmp_path / "data[1]", tmp_path / "data1"
    for folder in (served, outside, served / "parts", served / "linked"):
        folder.mkdir()
        SALES.to_csv(folder / "sales.csv", index=False)
    (served / "door").symlink_to(outside)
    (served / "loop").symlink_to("loop")
    (served / "link.csv").symlink_to(outside / "sales.csv")
    (served / "dangling.csv").symlink_to(outside / "new.csv")
    (served / "linked" / "more.csv").symlink_to(outside / "sales.csv")
    (served / "alias.csv").symlink_to("sales.csv")
    yield served
    assert [path.name for path in outside.iterdir()] == ["sales.csv"]
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data1", "data[1]"]


def answers(server, *calls):
    async def ask():
        async with Client(server) as client:
            return [await client.call_tool(name, arguments) for name, arguments in calls]

    return anyio.run(ask)


def answer(folder, tool, **arguments):
    [result] = answers(server_for(ServedFolder.at(folder)), (tool, arguments))
    return result.content[0].text if result.is_error else result.structured_content


@pytest.mark.slow
@pytest.mark.posix
def test_the_official_client_runs_every_tool_over_standard_input_and_output(served):
    arguments = ["-c", NOISY + COMMAND[2], "mcp", str(served)]
    environment = os.environ | {"PYTHONPATH": str(Path(whichcast.__file__).parents[1])}
    server = StdioServerParameters(command=COMMAND[0], args=arguments, env=environment)
    SALES.groupby("item").head(44).to_csv(served / "earlier.csv", index=False)
    data, strays = {"data": "sales.csv", "horizon": 4}, []
    calls = {
        "inspect": data,
        "recommend": data | {"k": 2},
        "forecast": data | {"data": "earlier.csv", "model": "naive", "output": "out/then.csv"},
        "backtest": data | {"models": ["naive"], "against": "out/then.csv", "report": "page.html"},
        "export": data | {"model": "naive"},
    }

    async def overhear(message):
        strays.append(message)

    async def ask():
        async with Client(server, message_handler=overhear) as client:
            assert {tool.name for tool in (await client.list_tools()).tools} == set(calls)
            results = {name: await client.call_tool(name, given) for name, given in calls.items()}
            return results, await client.call_tool("inspect", {"data": "../data1/sales.csv"})

    results, refused = anyio.run(ask)
    assert refused.is_error and "outside the served folder" in refused.content[0].text
    assert strays == []
    found = {name: result.structured_content for name, result in results.items()}
    for name, result in results.items():
        assert json.loads(result.content[0].text) == found[name]
        assert len(result.content[0].text) < 8000
    assert found["inspect"]["columns"] == {"item": "id", "date": "time", "sold": "value"}
    advised = [item.model for item in whichcast.recommend(SALES, horizon=4, k=2)]
    assert [item["model"] for item in found["recommend"]["recommendations"]] == advised
    written = pd.read_csv(served / found["forecast"]["output"])
    assert list(written["forecast"]) == pytest.approx(SALES["sold"][43::48].repeat(4).tolist())
    ours, theirs = found["backtest"]["results"]
    assert (theirs["model"], theirs["sql"]) == ("then.csv", ours["sql"])
    assert len(pd.read_csv(served / found["backtest"]["output"])) == 2 * 3 * 4
    assert (served / "page.html").stat().st_size
    assert "model='naive'" in (served / found["export"]["output"] / "forecast.py").read_text()


@pytest.mark.posix
def test_no_option_that_names_a_file_leads_outside(served):
    outside = str(served.with_name("data1") / "sales.csv")
    paths = ["../data1/sales.csv", outside, "link.csv", "dangling.csv", "door/sales.csv"]
    paths += ["door/new.csv", "door/../data1/sales.csv", "none/../../data1/x.csv", "loop/../door/x"]
    patterns = ["../data1/*.csv", "door/*.csv", "d*/s*.csv", "d*/none*", "**/sales.csv", "li*.csv"]
    patterns += ["linked", "linked/*", ".", "*/../../data1/*.csv"]
    calls = []
    for name, tool in TOOLS.items():
        for option, parameter in tool.parameters.items():
            reads = option in ("data", "future", "against")
            if reads or parameter.file:
                texts = [*paths, *patterns] if reads else paths
                texts += ["vendor=link.csv"] * (option == "against")
                calls += [(name, {"data": "sales.csv", option: text}) for text in texts]
    tried = {option for _, arguments in calls for option in arguments}
    assert tried >= {"data", "future", "against", "db", "record", "output", "report"}
    results = answers(server_for(ServedFolder.at(served)), *calls)
    for call, result in zip(calls, results, strict=True):
        assert result.is_error and "outside the served folder" in result.content[0].text, call


@pytest.mark.posix
@pytest.mark.parametrize("data", ["alias.csv", "parts", "parts/*.csv", "parts/../sales.csv"])
def test_links_folders_and_patterns_within_the_folder_are_read(served, data):
    assert answer(served, "inspect", data=data)["dataset"]["observations"] == 144


@pytest.mark.posix
@pytest.mark.parametrize(
    ("tool", "arguments", "cause"),
    [
        ("inspect", {"data": "sale.csv"}, "no file 'sale.csv' in the served folder. It has 'alias"),
        ("inspect", {"data": "-"}, "no file '-'"),
        ("inspect", {"data": "~/sales.csv"}, "no file '~/sales.csv'"),
        ("inspect", {"data": "a\0b"}, "is no path"),
        ("inspect", {"data": "file://sales.csv"}, "is an address"),
        ("inspect", {"data": None}, "No file is named"),
        ("inspect", {"data": ["sales.csv"]}, "Give text"),
        ("inspect", {"value": "sould"}, "value= names 'sould', but there is no such column"),
        ("recommend", {"prefer": "sped"}, "Did you mean 'speed'?"),
        ("recommend", {"limits": "fast"}, "Give an object"),
        ("recommend", {"db": "sqlite:///own.sqlite"}, "is an address"),
        ("backtest", {"scheduler": "nowhere"}, "Unknown option 'scheduler'"),
        ("backtest", {"output": "x.csv", "report": "./x.csv"}, "the same file"),
        ("forecast", {"output": "parts/sales.csv"}, "is never replaced"),
        ("forecast", {"output": "x.doc"}, "End its name in .csv"),
        ("export", {"output": "parts"}, "is never replaced"),
    ],
)
def test_bad_input_gets_the_usual_message(served, tool, arguments, cause):
    message = answer(served, tool, **{"data": "sales.csv"} | arguments)
    assert message.startswith("Error: ") and cause in message


@pytest.mark.posix
def test_neither_the_current_folder_nor_a_linked_one_for_results_is_used(served, monkeypatch):
    shutil.copy(served / "sales.csv", served / "parts" / "plan")
    monkeypatch.chdir(served / "parts")
    assert "no such column" in answer(served, "backtest", data="sales.csv", against="plan")
    (served / "_results").symlink_to("door")
    assert "outside the served folder" in answer(served, "export", data="sales.csv")


@pytest.mark.needs("foundation")
def test_missing_weights_are_not_downloaded(tmp_path):
    SALES.to_csv(tmp_path / "sales.csv", index=False)
    assert "--download" in answer(tmp_path, "forecast", data="sales.csv", model="chronos-2")


def test_a_long_result_is_cut_and_written_whole_to_a_file(tmp_path):
    SALES.assign(**{f"remark {n}": "x" for n in range(30)}).to_csv(tmp_path / "a.csv", index=False)
    found = answer(tmp_path, "inspect", data="a.csv")
    assert (len(found["columns"]), found["shortened"]) == (20, ["columns"])
    assert len(json.loads((tmp_path / found["details"]).read_text())["columns"]) == 33


def test_a_folder_that_is_not_there_is_refused(tmp_path):
    assert "There is no folder" in refusal("mcp", tmp_path / "none")
