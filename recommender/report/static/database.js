// The explorer of a database: pick a task, and see what each model did there.
"use strict";

const SCALES = { s: [[60, " min"], [1, " s"], [1e-3, " ms"]], B: [[1e6, " MB"], [1e3, " kB"], [1, " B"]] };
const objectiveOf = (name) => DATA.objectives.find((objective) => objective.name === name);
const current = () => DATA.tasks[byId("task").value];
const counted = (count, word) => `${count.toLocaleString("en")} ${word}${count === 1 ? "" : "s"}`;

function shown(name, value) {
  if (value === null) return "none";
  const scales = SCALES[objectiveOf(name).unit];
  if (!scales) return value.toLocaleString("en", { maximumSignificantDigits: 3 });
  const rounded = +value.toPrecision(2);
  const [size, suffix] = scales.find(([least]) => rounded >= least) ?? scales.at(-1);
  return `${+(rounded / size).toFixed(rounded < size ? 2 : 1)}${suffix}`;
}

// The task's models with their figures, the most accurate first.
function runsOf(task) {
  const at = (table, i) => Object.fromEntries(DATA.objectives.map(({ name }) => [name, table[name][i]]));
  const runs = task.models.map((model, i) => ({
    name: DATA.models[model], measured: at(task.measured, i), estimated: at(task.estimated, i), grades: at(task.grades, i),
  }));
  return runs.sort((a, b) => (a.measured.mase ?? Infinity) - (b.measured.mase ?? Infinity));
}

const positive = (value) => Math.max(value, 1e-3); // a log axis has no zero
const axisOf = (title) => ({ type: "log", title: { text: title }, minorloglabels: "complete" });

function points(runs, name, x, y, more) {
  return {
    name, mode: "markers", x: runs.map((run) => positive(x(run))), y: runs.map((run) => positive(y(run))),
    hovertext: runs.map((run) => plain(run.name)), hoverinfo: "text+x+y", ...more,
  };
}

function frontFigure() {
  const cost = byId("cost").value;
  const [x, y] = [(run) => run.measured[cost], (run) => run.measured.mase];
  const runs = runsOf(current()).filter((run) => x(run) !== null && y(run) !== null);
  const front = [];
  for (const run of [...runs].sort((a, b) => x(a) - x(b) || y(a) - y(b))) {
    if (!front.length || y(run) < y(front.at(-1))) front.push(run);
  }
  const line = { mode: "lines+markers", line: { color: colour("accent"), shape: "hv", width: 1.5 }, marker: { size: 7, symbol: "square" } };
  return {
    traces: [points(runs, "all", x, y, { marker: { color: colour("faint"), size: 7 } }), points(front, "Pareto front", x, y, line)],
    layout: { xaxis: { ...logAxis(runs.map((run) => positive(x(run)))), title: { text: objectiveOf(cost).label } }, yaxis: axisOf("MASE") },
  };
}

function checkFigure() {
  const name = byId("checked").value;
  const [x, y] = [(run) => run.estimated[name], (run) => run.measured[name]];
  const runs = runsOf(current()).filter((run) => x(run) !== null && y(run) !== null);
  const values = runs.flatMap((run) => [positive(x(run)), positive(y(run))]);
  const ends = [Math.min(...values), Math.max(...values)];
  const exact = { name: "as estimated", mode: "lines", x: ends, y: ends, line: { color: colour("faint"), dash: "dot" }, hoverinfo: "skip" };
  return {
    traces: [points(runs, "models", x, y, { marker: { color: colour("accent"), size: 7 } }), exact],
    layout: { xaxis: axisOf("estimated"), yaxis: axisOf("measured") },
  };
}

function showTask() {
  const runs = runsOf(current());
  const expected = runs.filter((run) => run.estimated.mase !== null).sort((a, b) => a.estimated.mase - b.estimated.mase)[0];
  const second = expected ? ` The lowest estimate was that of ${expected.name}, which scored ${shown("mase", expected.measured.mase)}.` : "";
  byId("verdict").textContent = `${runs[0].name} had the lowest MASE, ${shown("mase", runs[0].measured.mase)}.${second}`;
  const cell = (run, name) => element("td", { className: "whole" },
    element("span", { className: `grade ${run.grades[name]}` }, run.grades[name]), ` ${shown(name, run.measured[name])} `,
    element("span", { className: "quiet" }, `(${shown(name, run.estimated[name])})`));
  byId("labels").tBodies[0].replaceChildren(...runs.map((run) =>
    element("tr", {}, element("td", { className: "whole" }, run.name), ...DATA.objectives.map(({ name }) => cell(run, name)))));
  draw(byId("front"), frontFigure);
  draw(byId("check"), checkFigure);
}

function showDataset() {
  const words = (task) => `${task.series.toLocaleString("en")} series of ${counted(task.length, "step")}, ` +
    `horizon ${task.horizon}, ${counted(task.windows, "window")}${task.covariates ? ", covariates" : ""}`;
  const options = DATA.tasks.flatMap((task, i) => (task.dataset === byId("dataset").value ? [element("option", { value: i }, words(task))] : []));
  byId("task").replaceChildren(...options);
  showTask();
}

byId("dataset").append(...[...new Set(DATA.tasks.map((task) => task.dataset))].map((name) => element("option", { value: name }, name)));
byId("dataset").onchange = showDataset;
byId("task").onchange = byId("cost").onchange = byId("checked").onchange = showTask;
showDataset();
