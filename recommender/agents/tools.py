"""The five tools. Each takes the library's keywords, calls it, and gives a short document."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from recommender.advice.request import AdviceRequest
from recommender.agents.folder import ServedFolder
from recommender.agents.parameters import Parameter, checked, parameters_of
from recommender.api import functions
from recommender.api.data import DATA_OPTIONS, read_with
from recommender.api.signatures import library_call
from recommender.backtesting.request import BacktestRequest
from recommender.export.request import ExportRequest
from recommender.forecasting.request import ForecastRequest, OutputOptions
from recommender.reportable import Reportable
from seriesdata.errors import InputError
from seriesdata.files import replacing
from seriesdata.notes import notes_document
from seriesdata.options import as_list, picked
from seriesdata.reading.wording import quoted
from seriesdata.writing import FORMS, json_text, write_table

Document = dict[str, Any]

MAX_ITEMS = 20  # of a list; a result with a longer one also goes to a file, whole
MAX_IDS = 10
SHOWN_ROWS = 5
DIGITS = 6
MAIN_OBJECTIVES = ("sql", "mase", "fit_seconds", "predict_seconds", "memory_bytes")

DATA = Parameter(
    "A table of time series in the served folder: a file, a folder or a pattern such as "
    "sales/*.csv. Columns, frequency and format are found from it unless you give them.",
    file="read",
)
TABLE = "A new .csv, .tsv, .parquet, .json or .xlsx file for {}. The default is one in _results."
REPORT = Parameter("A new file for an HTML page of the result, for people.", file="new")


@dataclass(frozen=True)
class Call:
    """One call's arguments, with each path checked."""

    folder: ServedFolder
    data: Path
    output: Path | None
    report: Path | None
    options: dict[str, Any]

    def table_path(self, stem: str) -> Path:
        path = self.output or self.folder.fresh(stem, ".csv")
        if path.suffix.lower() not in FORMS:
            raise InputError(
                f"Cannot tell which format to write to {quoted(path.name)}. End its name in .csv, "
                ".tsv, .parquet, .json, .jsonl or .xlsx."
            )
        return path

    def write(self, frame: Any, path: Path) -> Document:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_table(frame, path)
        return {"output": self.folder.name_of(path), "rows": len(frame)}

    def publish(self, result: Reportable) -> Document:
        if self.report is None:
            return {}
        self.report.parent.mkdir(parents=True, exist_ok=True)
        result.to_html(self.report)
        return {"report": self.folder.name_of(self.report)}


def inspect(call: Call) -> Document:
    """Show how a file of time series is read, before anything else is done with it.

    Gives its series, frequency, seasons and gaps, each column's role, and each assumption made.
    """
    reading = read_with(call.data, call.options)
    found = {"dataset": reading.summary(), "columns": reading.layout.roles}
    return found | {"saved_as": reading.layout.facts} | notes_document(reading.notes)


def recommend(call: Call) -> Document:
    """Rank forecasting models for a file, with each one's expected error and cost, and why.

    Nothing is trained, so it takes about a second. `sql` is the scaled quantile loss.
    """
    advice = functions.recommend(call.data, **call.options)
    document = advice.to_dict()
    shown = {*MAIN_OBJECTIVES, *advice.weights, *call.options.get("limits", ())}
    for item in (*document["recommendations"], *document.get("alternatives", ())):
        del item["explanation"], item["about"]
        item["estimates"] = {name: e for name, e in item["estimates"].items() if name in shown}
    return document | call.publish(advice)


def backtest(call: Call) -> Document:
    """Measure models on the end of a file, and score any past forecasts beside them.

    It trains, so it takes seconds to minutes. Each forecast and its actual value go to a file.
    """
    target = call.table_path("backtest")
    result = functions.backtest(call.data, **call.options)
    document = result.to_dict()
    for row in document["results"]:
        del row["estimates"]
    return document | call.write(result.predictions, target) | call.publish(result)


def forecast(call: Call) -> Document:
    """Train the best models for a file within a budget, and write the forecast to a file.

    It has a row for each series and step, with the median as `forecast`, and the quantiles.
    """
    from recommender.api.forecaster import Forecaster

    target, options = call.table_path("forecast"), dict(call.options)
    sums = {name: options.pop(name) for name in ("total_by", "cumulative") if name in options}
    future = options.pop("future", None)
    forecaster = Forecaster(**options).fit(call.data, future=future)
    frame = forecaster.predict(**sums)
    document = {"horizon": forecaster.horizon_, "freq": forecaster.freq_}
    document |= {"members": forecaster.members_, "effects": [e.text for e in forecaster.effects_]}
    document |= notes_document(forecaster.notes_) | call.write(frame, target)
    document["first_rows"] = json.loads(json_text(frame.head(SHOWN_ROWS)))
    return document | call.publish(forecaster)


def export(call: Call) -> Document:
    """Write a folder with a Python script that runs one model on a file, its data and its needs.

    Nothing is trained or run.
    """
    from recommender.export.folder import export as write_folder

    target, options = call.output or call.folder.fresh("export"), dict(call.options)
    reading = read_with(call.data, options)
    if "model" not in options:
        options["model"] = functions.advice_on(reading, AdviceRequest(k=1))[0].model
    script = write_folder(reading, picked(ExportRequest, options), target)
    files = sorted(file.name for file in target.iterdir())
    document = {"model": options["model"], "output": call.folder.name_of(target), "files": files}
    return document | notes_document((*reading.notes, *script.notes))


@dataclass(frozen=True)
class Tool:
    """A function above, with the options that it takes beside those on the data."""

    work: Callable[[Call], Document]
    groups: tuple[type, ...] = ()
    others: Mapping[str, Parameter] = field(default_factory=dict)

    @property
    def parameters(self) -> dict[str, Parameter]:
        return {"data": DATA, **self.others, **parameters_of(*self.groups, *DATA_OPTIONS)}

    @library_call()
    def run(self, folder: ServedFolder, arguments: Mapping[str, Any]) -> Document:
        parameters = self.parameters
        options = checked(arguments, parameters)
        written = [name for name in options if parameters[name].file in ("new", "extended")]
        options = {
            name: _confined(folder, name, parameters[name], v) for name, v in options.items()
        }
        if len({options[name] for name in written}) < len(written):
            raise InputError(f"Two of {', '.join(written)} are the same file. Give each its own.")
        data, output, report = (options.pop(name, None) for name in ("data", "output", "report"))
        document = self.work(Call(folder, data, output, report, options))
        return _short(document, folder, self.work.__name__)


TOOLS = {
    "inspect": Tool(inspect),
    "recommend": Tool(recommend, (AdviceRequest,), {"report": REPORT}),
    "backtest": Tool(
        backtest,
        (BacktestRequest,),
        {"output": Parameter(TABLE.format("the predictions"), file="new"), "report": REPORT},
    ),
    "forecast": Tool(
        forecast,
        (ForecastRequest, OutputOptions),
        {
            "output": Parameter(TABLE.format("the forecast"), file="new"),
            "report": REPORT,
            "total_by": Parameter(
                "Also forecast the totals over these id or static columns, or `all`.",
                ("string", "array"),
            ),
            "cumulative": Parameter("Make each row the sum up to its step.", ("boolean",)),
        },
    ),
    "export": Tool(
        export,
        (ExportRequest,),
        {"output": Parameter("A new folder. The default is one in _results.", file="new")},
    ),
}


def _confined(folder: ServedFolder, name: str, parameter: Parameter, value: Any) -> Any:
    """The value as the library takes it. Whatever names a file becomes a path that is checked."""
    if name == "against":
        return [folder.forecasts(str(text)) for text in as_list(value)]
    if name == "db":
        return folder.file(value)
    if parameter.file == "extended":
        return folder.file(value, must_exist=False)
    if parameter.file is None:
        return value
    return folder.new(value) if parameter.file == "new" else folder.source(value)


def _short(document: Document, folder: ServedFolder, stem: str) -> Document:
    """An agent reads every word. If more than ids are cut, `details` names a file with it all."""
    del document["notes"]  # `findings` has them too
    cut = []

    def shortened(item: Any, key: object = None) -> Any:
        if isinstance(item, Mapping):
            return {str(name): shortened(part, name) for name, part in limited(item.items(), key)}
        if isinstance(item, list | tuple):
            return [shortened(part) for part in limited(item, key)]
        return float(f"{item:.{DIGITS}g}") if isinstance(item, float) and abs(item) < 1e6 else item

    def limited(items: Any, key: object) -> list[Any]:
        items = list(items)
        if key in ("ids", "series"):
            return items[:MAX_IDS]
        if len(items) > MAX_ITEMS and key not in (None, "findings"):
            cut.append(key)
            return items[:MAX_ITEMS]
        return items

    short = shortened(document)
    if cut:
        path = folder.fresh(stem, ".json")
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as draft:
            draft.write_text(json.dumps(document), encoding="utf-8")
        short |= {"shortened": cut, "details": folder.name_of(path)}
    return short
