// A series over time with forecasts of it: as a chart, in the words of its hover, and as a table.
"use strict";

// The numbers that `packed` in chart_data.py wrote, with null for a gap.
function unpack([places, least, width, text]) {
  const { buffer } = Uint8Array.from(atob(text), (character) => character.charCodeAt(0));
  const codes = new { 1: Uint8Array, 2: Uint16Array, 4: Uint32Array, 8: Float64Array }[width](buffer);
  return Array.from(codes, (code) => (code ? (code - 1 + least) / 10 ** places : null));
}

const inRowsOf = (length, values) => Array.from({ length: values.length / length }, (_, i) => values.slice(i * length, (i + 1) * length));
const formats = new Map();

// To so many places, or else to at least three digits.
function number(value, places = value ? Math.max(2 - Math.floor(Math.log10(Math.abs(value))), 0) : 0) {
  if (value == null) return "";
  if (Math.abs(value) >= 1e15 || places > 9) return value.toPrecision(3);
  if (!formats.has(places)) formats.set(places, new Intl.NumberFormat("en", { minimumFractionDigits: places, maximumFractionDigits: places }));
  return formats.get(places).format(value);
}

const signed = (text) => (/[1-9]/.test(text) ? (text.startsWith("-") ? text : `+${text}`) : text.replace("-", ""));
const rangeText = (low, high, places) => `${number(low, places)} to ${number(high, places)}`;

// A chart has `first`, its place on DATA.axis, the `actual` values from there, and their `name`.
// Its `forecasts` each have a `name`, `from`, the step at which it begins, the `point` values,
// `bands` of `{ name, low, high }`, the widest first, and `look`, a place in LOOKS.
// Its `drivers` each have a `name`, maybe a `part` for each step of the first forecast, and maybe
// `marks` on some of those steps, which are `marked` in words. Numbers are shown to so many `places`.
const LOOKS = ["accent", "second"];
const MARKS = [["second", "diamond", 9], ["third", "square-open", 13], ["ink", "circle-open", 17]];

const brief = (name) => (name.length > 32 ? `${name.slice(0, 18)}…${name.slice(-12)}` : name); // to fit a legend or a hover
const stepsOf = (chart) => Math.max(chart.actual.length, ...chart.forecasts.map(({ from, point }) => from + point.length));
const covering = (chart, step) => chart.forecasts.filter(({ from, point }) => point[step - from] != null);
const actualText = (chart, step) => number(chart.actual[step], chart.actualPlaces ?? chart.places);

function driverText({ part, marks }, ahead, places) {
  if (part?.[ahead]) return signed(number(part[ahead], places));
  return marks?.[ahead] ? "planned" : "";
}

function hoverText(chart, step) {
  const lines = [];
  if (step < chart.actual.length) lines.push(`${chart.name}: ${actualText(chart, step) || "missing"}`);
  for (const { name, from, point, bands: [band] } of covering(chart, step)) {
    lines.push(`${brief(name)}: ${number(point[step - from], chart.places)}`);
    if (band) lines.push(`${band.name}: ${rangeText(band.low[step - from], band.high[step - from], chart.places)}`);
  }
  for (const driver of chart.drivers ?? []) {
    const text = driverText(driver, step - chart.forecasts[0].from, chart.places);
    if (text) lines.push(`${brief(driver.name)}: ${text}`);
  }
  return [`<b>${DATA.axis.labels[chart.first + step]}</b>`, ...lines.map(plain)].join("<br>");
}

// What the value axis must hold: the forecasts, and the actual values but for a few that lie far out.
function frameOf(chart, actual) {
  const known = (values) => values.filter((value) => value != null).sort((a, b) => a - b);
  const ordered = known(actual);
  const few = Math.ceil(ordered.length / 20);
  const ahead = chart.forecasts.flatMap(({ point, bands }) => [...point, ...bands.flatMap(({ low, high }) => [...low, ...high])]);
  const core = known([...ahead, ...ordered.slice(few, -few)]);
  const reach = 2 * (core.at(-1) - core[0]);
  const held = known([...core, ...ordered.filter((value) => !reach || (value >= core[0] - reach && value <= core.at(-1) + reach))]);
  const margin = 0.07 * (held.at(-1) - held[0]) || 0.1 * Math.abs(held[0]) || 1;
  return held.length ? [held[0] - margin, held.at(-1) + margin] : [0, 1];
}

// The first step of a chart that is framed on its forecasts. On a phone they get half of the width.
function framedFrom(chart) {
  const end = stepsOf(chart);
  const start = Math.min(end, ...chart.forecasts.map(({ from }) => from));
  const before = matchMedia("(max-width: 40rem)").matches ? Math.max(end - start, 12) : Math.max(2 * (end - start), 36);
  return Math.max(start - before, 0);
}

function seriesFigure(chart, whole) {
  const [shown, end] = [whole ? 0 : framedFrom(chart), stepsOf(chart)];
  const steps = Array.from({ length: end - shown }, (_, i) => shown + i);
  const timeAt = (step) => DATA.axis.times[chart.first + step];
  const timesOf = ({ from, point }) => point.map((_, i) => timeAt(from + i));
  const actual = chart.actual.slice(shown);
  const [low, high] = frameOf(chart, actual);
  const within = (value) => Math.min(Math.max(value, low + 0.02 * (high - low)), high - 0.02 * (high - low));

  const traces = [];
  const add = (name, trace) =>
    traces.push({ name: plain(brief(name)), legendgroup: name, showlegend: !traces.some((other) => other.legendgroup === name), hoverinfo: "skip", ...trace });
  const lonely = (i) => actual[i - 1] == null && actual[i + 1] == null; // a line would not show it
  if (actual.length) {
    add(chart.name, {
      x: actual.map((_, i) => timeAt(shown + i)), y: actual, mode: "lines+markers", line: { color: colour("ink"), width: 1.2 },
      marker: { size: actual.map((_, i) => (lonely(i) ? 4 : 0)), line: { width: 0 } },
    });
  }
  for (const forecast of chart.forecasts) {
    const x = timesOf(forecast);
    const given = (values) => values.filter((_, i) => forecast.point[i] != null);
    const outline = (there, back) => [...given(there), ...given(back).reverse()];
    forecast.bands.forEach((band, i) => add(band.name, {
      x: outline(x, x), y: outline(band.low, band.high), mode: "lines", fill: "toself",
      fillcolor: colour(i ? "core" : "band"), line: { color: colour("core"), width: x.length === 1 ? 6 : 0 }, // one step has no area
    }));
    add(forecast.name, { x, y: forecast.point, mode: x.length > 14 ? "lines" : "lines+markers", line: { color: colour(LOOKS[forecast.look ?? 0]), width: 2 }, marker: { size: 4 } });
  }
  (chart.drivers ?? []).filter(({ marks }) => marks).forEach(({ marks, marked }, i) => {
    const [hue, symbol, size] = MARKS[i % MARKS.length];
    const chosen = (values) => values.filter((_, step) => marks[step]);
    add(marked, { x: chosen(timesOf(chart.forecasts[0])), y: chosen(chart.forecasts[0].point), mode: "markers", marker: { color: colour(hue), symbol, size } });
  });
  const beyond = steps.filter((step) => chart.actual[step] != null && (chart.actual[step] < low || chart.actual[step] > high));
  if (beyond.length) {
    add("off the chart", {
      x: beyond.map(timeAt), y: beyond.map((step) => within(chart.actual[step])), mode: "markers",
      marker: { color: colour("ink"), size: 9, symbol: beyond.map((step) => (chart.actual[step] > high ? "triangle-up" : "triangle-down")) },
    });
  }
  // Only this trace answers a pointer, so that one hover gives all of one step and nothing of another.
  const heightAt = (step) => chart.actual[step] ?? covering(chart, step).map(({ from, point }) => point[step - from])[0] ?? low;
  traces.push({
    x: steps.map(timeAt), y: steps.map((step) => within(heightAt(step))), mode: "lines", line: { width: 0, color: colour("panel") }, showlegend: false,
    text: steps.map((step) => hoverText(chart, step)), hovertemplate: "%{text}<extra></extra>",
  });
  const starts = [...new Set(chart.forecasts.map(({ from }) => from))].filter((from) => from > shown);
  const rule = { color: colour("faint"), width: 1, dash: "dot" };
  const layout = {
    hovermode: "x", hoverdistance: -1, showlegend: chart.forecasts.length > 0,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal", itemclick: false, itemdoubleclick: false },
    shapes: starts.map((from) => ({ type: "line", x0: timeAt(from - 1), x1: timeAt(from - 1), yref: "paper", y0: 0, y1: 1, line: rule })),
    xaxis: { showgrid: false, showspikes: true, spikemode: "across", spikethickness: -1, spikedash: "solid", spikecolor: colour("faint"), hoverformat: " " },
    yaxis: { range: [low, high], separatethousands: true, exponentformat: Math.max(-low, high) < 1e7 && high - low > 1e-4 ? "none" : "B" },
  };
  return { traces, layout };
}

// The same figures as the hover, for print and the keyboard.
function showSteps(target, chart) {
  const steps = Array.from({ length: stepsOf(chart) }, (_, step) => step).filter((step) => covering(chart, step).length);
  const column = (label, cell) => ({ label, cell, number: true });
  const columns = [{ label: "When", cell: (step) => DATA.axis.labels[chart.first + step], className: "when" }];
  if (steps[0] < chart.actual.length) columns.push(column(chart.name, (step) => actualText(chart, step)));
  for (const { name, bands: [band] } of new Map(chart.forecasts.map((forecast) => [forecast.name, forecast])).values()) {
    const of = (text) => (step) => covering(chart, step).filter((own) => own.name === name).map((own) => text(own, step - own.from));
    columns.push(column(name, of(({ point }, i) => number(point[i], chart.places))));
    if (band) columns.push(column(band.name, of(({ bands: [{ low, high }] }, i) => rangeText(low[i], high[i], chart.places))));
  }
  for (const driver of chart.drivers ?? []) {
    columns.push(column(driver.name, (step) => driverText(driver, step - chart.forecasts[0].from, chart.places)));
  }
  showTable(target, columns, steps);
}

// Fills what the macro `series_chart` of frame.html wrote.
function showChart(id, title, facts, chart) {
  byId(`${id}-title`).textContent = title;
  byId(`${id}-facts`).replaceChildren(...facts);
  byId(`${id}-more`).hidden = framedFrom(chart) === 0;
  draw(byId(`${id}-plot`), () => seriesFigure(chart, Boolean(view.history)));
  showSteps(byId(`${id}-steps`), chart);
}

// The search of the macro `series_search`. A name that is typed whole, or the only match, is chosen
// at once, and Enter chooses the first. Call it before `start`.
function findSeries(items, textOf) {
  const matches = (ordered = items) => search(ordered, view.find ?? "", textOf);
  byId("find").oninput = ({ target: { value } }) => {
    const [first, second] = search(items, value, textOf);
    const sure = first && value.trim() && (!second || folded(first.name) === folded(value.trim()));
    go({ find: value, ...(sure && { series: first.name }) }, { replace: true });
  };
  byId("find").onkeydown = ({ key }) => {
    if (key === "Enter") byId("matches").querySelector("tbody a")?.click();
  };
  return matches;
}

const seriesLink = ({ name }) => link(name, { series: name }, "series");
