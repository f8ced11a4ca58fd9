// The charts that the pages share. They follow the theme, and shrink whole in print.
"use strict";

const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

// Plotly reads a little HTML in its labels.
function plain(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

const figures = new Map();

// `figure` gives traces and a layout. It is called again whenever the colours or the width change.
// `onClick` gets the `customdata` of a point that is clicked.
function draw(target, figure, onClick) {
  const first = !figures.has(target);
  figures.set(target, figure);
  const { traces, layout } = figure();
  const touch = matchMedia("(pointer: coarse)").matches;
  const axis = { gridcolor: colour("rule"), linecolor: colour("rule"), zeroline: false, automargin: true };
  const themed = {
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    font: { family: "system-ui, sans-serif", size: 12, color: colour("quiet") },
    margin: { l: 8, r: 8, t: 8, b: 8 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" },
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("rule"), font: { color: colour("ink") }, align: "left" },
    dragmode: touch ? false : "zoom",
    ...layout,
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  };
  // Plotly takes a tap for a double click, and would undo a zoom by dropping the figure's own frame.
  Plotly.react(target, traces, themed, { responsive: true, displayModeBar: false, doubleClick: false });
  if (first && !touch) target.on("plotly_doubleclick", () => setTimeout(() => draw(target, figures.get(target))));
  if (first) target.on("plotly_afterplot", () => makeScalable(target));
  if (first && onClick) target.on("plotly_click", ({ points }) => points[0].customdata != null && onClick(points[0].customdata));
  makeScalable(target);
}

// Printing does not wait for a plot to be resized. With a view box, it shrinks and is not cut off.
function makeScalable(target) {
  for (const svg of target.querySelectorAll("svg.main-svg")) {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  }
}

function redraw() {
  for (const [target, figure] of figures) {
    if (!target.offsetWidth) continue;
    draw(target, figure);
    Plotly.Plots.resize(target);
  }
}

for (const query of ["(prefers-color-scheme: dark)", "print", "(max-width: 40rem)"]) {
  matchMedia(query).addEventListener("change", redraw);
}

// By the units of trainers/scoring/units.py, whose `amount` this follows.
const SCALES = {
  s: [[3600, " h"], [60, " min"], [1, " s"], [1e-3, " ms"]],
  B: [[1e9, " GB"], [1e6, " MB"], [1e3, " kB"], [1, " B"]],
  J: [[1e6, " MJ"], [1e3, " kJ"], [1, " J"], [1e-3, " mJ"]],
  "": [[1e9, "G"], [1e6, "M"], [1e3, "k"], [1, ""]],
};

// A cost in seconds (`s`), bytes (`B`), joules (`J`) or as a count, to two digits.
function cost(value, unit) {
  if (value == null) return "unknown";
  const scales = SCALES[unit];
  const scale = scales.find(([size]) => value >= 0.995 * size) ?? scales.at(-1);
  const scaled = value / scale[0];
  return `${scaled < 9.95 && scale !== scales.at(-1) ? scaled.toFixed(1) : (+scaled.toPrecision(2)).toFixed(0)}${scale[1]}`;
}

// A logarithmic axis for costs, whose ticks carry their unit. At least two are in view.
function costAxis(amounts, unit, title) {
  const powers = amounts.map(Math.log10).filter(Number.isFinite);
  const low = powers.length ? Math.floor(Math.min(...powers)) : 0;
  const high = Math.max(Math.ceil(Math.max(...powers)), low + 1);
  const decades = Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i));
  const tickvals = decades.map((value) => (unit === "s" && { 100: 60, 1e3: 600, 1e4: 3600, 1e5: 36000 }[value]) || value);
  const ticktext = tickvals.map((value) => cost(value, unit).replace(".0", ""));
  return { type: "log", range: [low - 0.1, high + 0.1], tickvals, ticktext, title: { text: title } };
}

// The least cost that a chart shows, since a logarithmic axis has no zero.
const shownCost = (value, unit) => Math.max(value, SCALES[unit].at(-1)[0]);

// Those that nothing beats on both counts, the cheapest first.
function paretoFront(points) {
  const front = [];
  for (const point of [...points].sort((a, b) => a.cost - b.cost || a.error - b.error)) {
    if (!front.length || point.error < front.at(-1).error) front.push(point);
  }
  return front;
}

// Error against cost. A point has a `name`, an `error`, a `cost` and maybe `details` for its hover.
// Those whose names are `marked` stand out. A point that lacks a figure is left out.
function tradeOffFigure(all, { errorTitle, costTitle, unit, marked = [] }) {
  const points = all.filter((point) => point.error != null && point.cost != null).map((point) => ({ ...point, cost: shownCost(point.cost, unit) }));
  const trace = (name, chosen, look) => ({
    name, mode: "markers", x: chosen.map((point) => point.cost), y: chosen.map((point) => point.error),
    customdata: chosen.map((point) => point.name), hoverinfo: "text",
    hovertext: chosen.map((point) => [`<b>${plain(point.name)}</b>`, ...(point.details ?? []).map(plain)].join("<br>")),
    ...look,
  });
  const front = { mode: "lines+markers", line: { color: colour("accent"), shape: "hv", width: 1.5 }, marker: { size: 7, symbol: "square" } };
  const marks = [{ color: colour("second"), symbol: "diamond", size: 13 }, { color: colour("third"), symbol: "triangle-up", size: 13 }];
  return {
    traces: [
      trace("models", points, { marker: { color: colour("faint"), size: 6 } }),
      trace("none is both better and cheaper", paretoFront(points), front),
      ...marked.map((name, i) => trace(plain(name), points.filter((point) => point.name === name), { marker: marks[i] })),
    ],
    layout: {
      xaxis: costAxis(points.map((point) => point.cost), unit, costTitle),
      yaxis: { type: "log", title: { text: errorTitle }, minorloglabels: "complete" },
    },
  };
}
