// A database's page: the ranking across the tasks that the filters leave, and one of those tasks.
"use strict";

const FILTERS = ["freq", "size", "kind"];
const SHOWN_ROWS = 15;
const HEAT_MODELS = 16;
const NAMED_POINTS = 8;
const NAMED_STEP = 2; // times the cost, to the next point, so that names do not collide
const COSTS = { seconds: { unit: "s", title: "time to fit and forecast" }, memory_bytes: { unit: "B", title: "peak memory" } };
const TOO_FEW = "*";

const capitalised = (text) => text[0].toUpperCase() + text.slice(1);
const fixed = (value, decimals) => (value == null ? "" : value.toFixed(decimals));
const ratioText = (value) => fixed(value, 3);
const digits = (value) => (value == null ? "" : value.toLocaleString("en", { minimumSignificantDigits: 3, maximumSignificantDigits: 3 }));
const chosenTasks = () => DATA.tasks.filter((task) => FILTERS.every((key) => !view[key] || task[key].includes(view[key])));

// The ranking of the chosen tasks, as `db compare` gives it, or nothing if there are none.
function chosenRanking() {
  const ranking = DATA.rankings[DATA.rankingOf[FILTERS.map((key) => view[key]).join("|")]];
  const named = (values) => Object.fromEntries(DATA.columns.map((column, i) => [column, values[i]]));
  return ranking && { ...ranking, rows: ranking.rows.map(named).map((row) => ({ ...row, name: DATA.models[row.model] })) };
}

// A column of figures with their letters. One that has no figure at all is left out.
function gradedColumn(label, rows, graded, key, text) {
  if (rows.every((row) => row[key] == null)) return [];
  const letters = lettersOf(graded, key, text);
  return { label, number: true, order: (row) => row[key], cell: (row) => [text(row[key]), " ", badge(letters.get(row))] };
}

const costColumns = (rows, graded, memory) => [
  gradedColumn("Time", rows, graded, "seconds", (value) => cost(value, "s")),
  gradedColumn("Memory", rows, graded, memory, (value) => cost(value, "B")),
].flat();

function showRanking({ rows, scope, families }) {
  const graded = rows.filter((row) => !row.few_tasks);
  const marks = (row) => `${families > 1 && row.tied_with_best ? " =" : ""}${row.few_tasks && row.tasks ? ` ${TOO_FEW}` : ""}`;
  const interval = (row) => (row.ratio_low < row.ratio_high ? `${fixed(row.ratio_low, 2)} to ${fixed(row.ratio_high, 2)}` : "");
  const columns = [
    { label: "Model", className: "whole", cell: (row) => row.name + marks(row), order: (row) => row.name },
    gradedColumn("Error", rows, graded, "ratio", ratioText),
    families > 1 ? { label: "95% interval", number: true, cell: interval } : [],
    { label: "Wins", number: true, cell: (row) => (row.compared ? `${row.wins} of ${row.compared}` : ""), order: (row) => -row.wins / (row.compared || 1) },
    { label: "Mean rank", number: true, cell: (row) => fixed(row.mean_rank, 1), order: (row) => row.mean_rank },
    { label: "Failures", number: true, cell: (row) => String(row.failures), order: (row) => row.failures },
    costColumns(rows, graded, "memory_bytes"),
  ];
  showTable(byId("ranking"), columns.flat(), rows, { most: SHOWN_ROWS, current: (row) => row === rows[0] });
  byId("scope").textContent = scope;
  byId("marks").textContent = [
    families > 1 && "= cannot be told from the best.",
    `Letters sort ${counted(graded.length, "model")} into fifths, from A, the best, to E.`,
    rows.some((row) => row.few_tasks && row.tasks) && `${TOO_FEW} ran on under half as many tasks as others, so it has no letters and is not in the chart.`,
  ].filter(Boolean).join(" ");
}

// Each point's hover has its labels. A few points are all named, and of many only the front's steps.
function labelledTradeOff(rows, { error, errorText, errorTitle, memory, prefix = "" }) {
  const keys = { error, time: "seconds", memory };
  const texts = { error: errorText, time: (value) => cost(value, "s"), memory: (value) => cost(value, "B") };
  const letters = Object.fromEntries(Object.entries(keys).map(([label, key]) => [label, lettersOf(rows, key, texts[label])]));
  const details = (row) => Object.entries(keys).filter(([, key]) => row[key] != null)
    .map(([label, key]) => `${label} ${texts[label](row[key])}: ${letters[label].get(row)}`);
  const { unit, title } = COSTS[view.cost];
  const points = rows.map((row) => ({ name: row.name, error: row[error] || null, cost: row[unit === "s" ? "seconds" : memory], details: details(row) }));
  const figure = tradeOffFigure(points, { errorTitle, costTitle: prefix + title, unit });
  const few = rows.length <= NAMED_POINTS;
  const named = figure.traces[few ? 0 : 1];
  const shown = (i) => few || i === named.y.length - 1 || named.x[i + 1] > NAMED_STEP * named.x[i];
  const text = named.customdata.map((name, i) => (shown(i) ? plain(name) : ""));
  Object.assign(named, { mode: `${named.mode}+text`, text, textposition: "top right", cliponaxis: false });
  return figure;
}

function showTradeOff({ rows }) {
  const options = { error: "ratio", errorText: ratioText, errorTitle: plain(`${DATA.error} ÷ ${DATA.baseline}'s`), memory: "memory_bytes", prefix: "median " };
  draw(byId("trade-off"), () => labelledTradeOff(rows.filter((row) => !row.few_tasks), options));
}

// For each dataset: by model, the geometric mean of its capped ratios, and whether it ever failed.
function datasetRows(tasks) {
  const datasets = new Map();
  const limit = Math.log(DATA.maxRatio);
  for (const task of tasks) {
    if (!datasets.has(task.dataset)) datasets.set(task.dataset, { name: task.dataset, tasks: 0, logs: [], failed: new Set() });
    const dataset = datasets.get(task.dataset);
    dataset.tasks += 1;
    for (const model of task.failed) dataset.failed.add(model);
    if (task.baseline == null) continue;
    task.models.forEach((model, i) => {
      const log = Math.log(task.figures.error[i] / task.baseline) || 0;
      (dataset.logs[model] ??= []).push(Math.max(-limit, Math.min(limit, log)));
    });
  }
  return [...datasets.values()].map((dataset) => ({ ...dataset, ratios: dataset.logs.map((logs) => Math.exp(sum(logs) / logs.length)) }));
}

function heatCell(dataset, model, models) {
  const ratio = dataset.ratios[model];
  const lowest = ratio === Math.min(...models.map((other) => dataset.ratios[other.model] ?? Infinity));
  const cell = element(lowest ? "strong" : "span", {}, fixed(ratio, 2) + (dataset.failed.has(model) ? "×" : ""));
  const strength = Math.min(Math.abs(Math.log(ratio ?? 1)) / Math.log(3), 1);
  cell.style.background = `color-mix(in srgb, var(--${ratio < 1 ? "accent" : "second"}) ${percent(0.5 * strength)}, transparent)`;
  return cell;
}

function showHeatMap({ rows }) {
  const models = view.every ? rows : rows.slice(0, HEAT_MODELS);
  const columns = [
    { label: "Dataset", cell: (dataset) => link(dataset.name, { dataset: dataset.name, task: "" }, "one-task"), order: (dataset) => dataset.name },
    { label: "Tasks", number: true, cell: (dataset) => String(dataset.tasks) },
    ...models.map(({ name, model }) => ({ label: name, className: "cell", cell: (dataset) => heatCell(dataset, model, models), order: (dataset) => dataset.ratios[model] })),
  ];
  byId("more-models").hidden = rows.length <= HEAT_MODELS;
  showTable(byId("heat"), columns, search(datasetRows(chosenTasks()), view.find), { most: SHOWN_ROWS, empty: "No dataset has that name." });
}

// The task's models with their figures, the most accurate first.
function runsOf(task) {
  const figures = (i) => Object.fromEntries(Object.entries(task.figures).map(([name, values]) => [name, values[i]]));
  return task.models.map((model, i) => ({ name: DATA.models[model], ...figures(i) })).sort((a, b) => a.error - b.error);
}

function taskVerdict(task, runs) {
  const [first, second] = runs;
  const expected = runs.filter((run) => run.estimated_error != null).sort((a, b) => a.estimated_error - b.estimated_error)[0];
  return [
    first && `${first.name} had the least ${DATA.error} of ${counted(runs.length, "model")}, ${digits(first.error)}.`,
    second && `${second.name} had ${digits(second.error)}, and a lead on one task could be luck.`,
    expected && `The lowest estimate was that of ${expected.name}, which had ${digits(expected.error)}.`,
    task.failed.length && `${task.failed.map((model) => DATA.models[model]).join(", ")} failed.`,
  ].filter(Boolean).join(" ");
}

function checkFigure(runs) {
  const timed = view.checked === "seconds";
  const shown = (value) => (timed ? shownCost(value, "s") : value);
  const points = runs.filter((run) => run[view.checked] != null && run[`estimated_${view.checked}`] != null);
  const [x, y] = [`estimated_${view.checked}`, view.checked].map((key) => points.map((run) => shown(run[key])));
  const ends = [Math.min(...x, ...y), Math.max(...x, ...y)];
  const axis = (word) => (timed ? costAxis([...x, ...y], "s", `${word} time`) : { type: "log", title: { text: `${word} ${DATA.error}` }, minorloglabels: "complete" });
  return {
    traces: [
      { name: "models", mode: "markers", x, y, hovertext: points.map((run) => plain(run.name)), hoverinfo: "text", marker: { color: colour("accent"), size: 7 } },
      { name: "as estimated", mode: "lines", x: ends, y: ends, line: { color: colour("faint"), dash: "dot" }, hoverinfo: "skip" },
    ],
    layout: { xaxis: axis("estimated"), yaxis: axis("measured") },
  };
}

// The address may name a dataset or a task that the filters leave out. It then shows their first.
function chosenTask() {
  const tasks = chosenTasks();
  const datasets = [...new Set(tasks.map((task) => task.dataset))];
  const dataset = setOptions(byId("dataset"), datasets.map((name) => [name, name]));
  const own = tasks.filter((task) => task.dataset === dataset);
  const id = setOptions(byId("task"), own.map((task) => [task.id, task.about]));
  return own.find((task) => task.id === id);
}

function showTask(task) {
  const runs = runsOf(task);
  const estimate = (label, key, text) => (task.figures[key] ? { label, number: true, cell: (run) => text(run[key]), order: (run) => run[key] } : []);
  const columns = [
    { label: "Model", className: "whole", cell: (run) => run.name, order: (run) => run.name },
    gradedColumn(capitalised(DATA.error), runs, runs, "error", digits),
    costColumns(runs, runs, "memory"),
    estimate(`Estimated ${DATA.error}`, "estimated_error", digits),
    estimate("Estimated time", "estimated_seconds", (value) => cost(value, "s")),
  ];
  byId("task-title").textContent = `${task.dataset}: ${[task.about, ...task.kind].join(", ")}`;
  byId("task-verdict").textContent = taskVerdict(task, runs);
  showTable(byId("runs"), columns.flat(), runs, { most: 10, empty: "No model succeeded." });
  draw(byId("front"), () => labelledTradeOff(runs, { error: "error", errorText: digits, errorTitle: DATA.error, memory: "memory" }));
  if (byId("check")) draw(byId("check"), () => checkFigure(runs));
}

function showVerdict(ranking) {
  const chosen = FILTERS.map((key) => view[key]).filter(Boolean).join(", ");
  const [first, ...others] = ranking?.verdict ?? [];
  const best = ranking?.rows[0].name;
  const words = ranking ? [element("strong", {}, best), `${first.slice(best.length, -1)} on ${ranking.scope}`] : ["No task matches"];
  byId("headline").replaceChildren(...words, chosen && ` (${chosen})`);
  byId("verdict").textContent = ranking ? others.join(" ") : "Set a filter back to any.";
}

start({ freq: "", size: "", kind: "", cost: "seconds", find: "", every: "", dataset: "", task: "", checked: "error" }, (changed) => {
  const ranking = chosenRanking();
  oneOf("cost", Object.keys(COSTS));
  byId("matching").hidden = !ranking;
  if (changed(...FILTERS)) showVerdict(ranking);
  if (!ranking) return;
  if (changed(...FILTERS)) showRanking(ranking);
  if (changed(...FILTERS, "cost")) showTradeOff(ranking);
  if (changed(...FILTERS, "find", "every")) showHeatMap(ranking);
  const task = chosenTask();
  if (changed(...FILTERS, "dataset", "task", "cost", "checked")) showTask(task);
});
