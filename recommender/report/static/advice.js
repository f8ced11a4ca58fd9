// The explorer: sliders and limits change the ranking, and any two models can be set side by side.
"use strict";

const STAR = { mase: "MASE", sql: "quantile<br>loss", fit_seconds: "fit", predict_seconds: "predict", memory_bytes: "memory", size_bytes: "size" };
const COLUMNS = { mase: "MASE", fit_seconds: "Fit", predict_seconds: "Predict", memory_bytes: "Memory", size_bytes: "Size" };
const MAX_WEIGHT = 12;
const objectives = new Map(DATA.objectives.map((objective) => [objective.name, objective]));
const candidates = DATA.models.filter((model) => model.candidate);
const named = (name) => DATA.models.find((model) => model.name === name);
const measured = (labels) => Object.entries(labels).filter(([name]) => objectives.has(name));
const keysOf = (prefix) => DATA.objectives.map(({ name }) => `${prefix}.${name}`);
const breakable = (name) => element("span", {}, ...name.split(/(?<=\+)/).flatMap((part) => [part, element("wbr", {})]));
const modelCell = (model) => [link(breakable(model.name), { model: model.name }, "comparison"), model.marks ? `\u00a0${model.marks}` : ""];
// A line of code that is too long breaks between words, and not after the dashes of a flag.
const codeWords = (code) => code.split(/(\s+)/).map((word, i) => (i % 2 ? word : element("span", {}, word)));

// By objective, each model's letter.
const letters = new Map(DATA.objectives.filter(({ graded }) => graded).map(({ name }) => {
  const rows = DATA.models.map((model) => ({ model, ...model.estimates[name] }));
  const shown = new Map(rows.map((row) => [row.value, row.shown]));
  return [name, new Map([...lettersOf(rows, "value", (value) => shown.get(value))].map(([row, letter]) => [row.model, letter]))];
}));
const gradedCell = (model, name) => [model.estimates[name].shown, " ", badge(letters.get(name)?.get(model))];

// The sliders' values for these weights.
function slidersFor(weights) {
  const scale = MAX_WEIGHT / Math.max(...Object.values(weights));
  return Object.fromEntries(DATA.objectives.map(({ name }) => [`weight.${name}`, `${+((weights[name] ?? 0) * scale).toPrecision(10)}`]));
}

// By objective, the numbers that the state holds under a prefix.
function amountsAt(prefix) {
  const given = DATA.objectives.map(({ name }) => [name, Number.parseFloat(view[`${prefix}.${name}`])]);
  return Object.fromEntries(given.filter(([, amount]) => amount >= 0 && amount < Infinity));
}

function presetOf(weights) {
  const shares = sharesOf(weights);
  const same = (preset) => DATA.objectives.every(({ name }) => Math.abs((preset[name] ?? 0) - (shares[name] ?? 0)) < 1e-9);
  return Object.keys(DATA.presets).find((name) => same(DATA.presets[name]));
}

function commandFor(weights, limits) {
  const weighed = Object.entries(weights).filter(([, weight]) => weight > 0).map(([name, weight]) => `--weight ${name}=${weight}`);
  const limited = Object.entries(limits).map(([name, limit]) => `--max ${name}=${limit}${objectives.get(name).typed[0]}`);
  const preferences = presetOf(weights) ? [`--prefer ${presetOf(weights)}`] : weighed;
  return ["whichcast recommend", DATA.input, ...preferences, ...limited, DATA.k === 5 ? "" : `-k ${DATA.k}`, DATA.more].filter(Boolean).join(" ");
}

function showRanking() {
  const [weights, typed] = [amountsAt("weight"), amountsAt("max")];
  const limits = Object.fromEntries(Object.entries(typed).map(([name, limit]) => [name, limit * objectives.get(name).typed[1]]));
  const shares = sharesOf(weights);
  const weighed = Object.keys(shares).length > 0;
  const { best, scored } = weighed ? shortlist(candidates, weights, limits, DATA.k) : { best: [] };
  // Where only costs are weighed, an equal score does not mean a level error.
  const level = (i) => i > 0 && Object.entries(shares).some(isError) && scored.get(best[i]).uncapped === scored.get(best[i - 1]).uncapped;
  const columns = [
    { label: "#", cell: (model) => (level(best.indexOf(model)) ? "=" : `${best.indexOf(model) + 1}`) },
    { label: "Model", cell: modelCell, className: "name" },
    { label: "Score", number: true, cell: (model) => scored.get(model).score.toFixed(2) },
    ...measured(COLUMNS).map(([name, label]) => ({
      label, number: true, className: name.endsWith("bytes") ? "wide" : "", cell: (model) => model.estimates[name].shown,
    })),
  ];
  showTable(byId("ranking"), columns, best, { empty: weighed ? "No model should meet these limits." : "Give some objective a weight." });
  const used = Object.entries(DATA.marks).filter(([mark]) => best.some(({ marks }) => marks.includes(mark)));
  if (best.some((_, i) => level(i))) used.unshift(["=", "is level with the model above, within the noise"]);
  byId("marks").textContent = used.map(([mark, words]) => `${mark}\u00a0${words}.`).join(" ");
  byId("command").replaceChildren(...codeWords(commandFor(weights, typed)));
  for (const { name } of DATA.objectives) {
    byId(`share.${name}`).value = percent(shares[name] ?? 0);
    byId(`share.${name}`).parentNode.classList.toggle("unused", !shares[name]);
  }
  for (const button of document.querySelectorAll("[data-preset]")) button.ariaPressed = button.dataset.preset === presetOf(weights);
  return { best, scored };
}

// The second model's figure against the first's.
function gapText([one, other], name) {
  const [first, second] = [one, other].map((model) => model.estimates[name]);
  if (!first.value || !second.value) return "";
  if (first.shown === second.shown) return "same";
  const ratio = second.value / first.value;
  const times = (factor) => (+factor.toPrecision(2)).toLocaleString("en");
  return ratio >= 3 ? `× ${times(ratio)}` : ratio <= 1 / 3 ? `÷ ${times(1 / ratio)}` : `${signed(number(100 * (ratio - 1), +(Math.abs(ratio - 1) < 0.1)))}%`;
}

function showComparison(models, scored) {
  const cell = (model) => ({ name }) => [...gradedCell(model, name), element("div", { className: "quiet range" }, model.estimates[name].range)];
  const columns = [{ label: "Objective", cell: ({ label }) => label }, ...models.map((model) => ({ label: breakable(model.name), number: true, className: "model", cell: cell(model) }))];
  if (models.length > 1) columns.push({ label: "Second against first", number: true, cell: ({ name }) => gapText(models, name) });
  showTable(byId("expected"), columns, [...DATA.objectives].sort((a, b) => b.graded - a.graded));
  byId("details").replaceChildren(...models.map((model) => detailsOf(model, scored?.get(model))));
  draw(byId("star"), () => starFigure(models));
  draw(byId("front"), () => frontFigure(models), (name) => go({ model: name }));
}

function detailsOf(model, scores) {
  const parts = [element("h3", {}, model.name), element("p", {}, model.about)];
  if (scores?.uncapped && !scores.parts.every(isError)) {
    const bars = element("div", { className: "bars" });
    showBars(bars, scores.parts.map(([name, part]) => [DATA.rule.criteria[name].label, part / scores.uncapped]));
    parts.push(element("h4", {}, `What makes up its score of ${scores.score.toFixed(2)}`), bars);
  }
  if (model.quoted) {
    const { flags, arguments: options, data } = DATA.training;
    const code = `whichcast forecast ${flags} --model ${model.quoted.shell}\n\nimport whichcast as wc\nwc.Forecaster(model=${model.quoted.python}${options}).fit(${data}).predict()`;
    parts.push(element("h4", {}, "To forecast with it"), element("pre", {}, ...codeWords(code)));
  }
  return element("div", {}, ...parts);
}

function frontFigure(models) {
  const { label, unit } = objectives.get(view.cost);
  const words = (title, { shown, range }) => `${title} ${shown}${range && ` (${range})`}`;
  const points = DATA.models.map(({ name, estimates: { mase, [view.cost]: spent } }) =>
    ({ name, error: mase.value, cost: spent.value, details: [words("MASE", mase), words(label, spent)] }));
  return tradeOffFigure(points, { errorTitle: "MASE", costTitle: label, unit, marked: models.map(({ name }) => name) });
}

// AutoXPCR's indices: the best figure divided by the model's. Costs too small to feel count as equal.
function starFigure(models) {
  const spokes = [...measured(STAR), ["mase", STAR.mase]];
  const felt = (name) => (model) => Math.max(amountOf(model, name), DATA.rule.criteria[name].floor, 1e-300);
  const axis = { gridcolor: colour("rule"), linecolor: colour("rule") };
  return {
    traces: models.map((model, i) => ({
      type: "scatterpolar", mode: "lines", name: plain(model.name), hovertemplate: "%{theta}: %{r:.2f}<extra></extra>",
      theta: spokes.map(([, label]) => label),
      r: spokes.map(([name]) => (model.estimates[name].value == null ? null : least(DATA.models, felt(name)) / felt(name)(model))),
      line: { color: colour(["second", "third"][i]), dash: ["solid", "dash"][i], width: 2 },
    })),
    layout: {
      showlegend: true,
      margin: { l: 64, r: 64, t: 40, b: 24 },
      legend: { orientation: "h", x: 0, y: 1.08, yanchor: "bottom" },
      polar: {
        bgcolor: "rgba(0,0,0,0)",
        angularaxis: { ...axis, rotation: 90, direction: "clockwise" },
        radialaxis: { ...axis, range: [0, 1.02], showticklabels: false, showline: false, ticks: "" },
      },
    },
  };
}

function showAllModels() {
  const column = ({ name, label }) => ({ label, number: true, cell: (model) => gradedCell(model, name), order: (model) => model.estimates[name].value });
  const rows = [...DATA.models].sort((a, b) => amountOf(a, "mase") - amountOf(b, "mase"));
  const columns = measured({ sql: "Quantile loss", ...COLUMNS }).map(([name, label]) => column({ name, label }));
  showTable(byId("labels"), [{ label: "Model", cell: modelCell, className: "name", order: ({ name }) => name }, ...columns], rows);
}

function showPreview() {
  for (const { name } of DATA.series) {
    const plot = element("div", { className: "plot", role: "img", ariaLabel: "The series' latest values" });
    byId("preview").append(element("figure", {}, element("figcaption", {}, name), plot));
  }
  // Only once all have their places, which set their widths.
  DATA.series.forEach(({ first, actual }, i) => {
    const chart = { name: "Value", first, actual: unpack(actual), forecasts: [], places: actual[0] };
    draw(byId("preview").children[i].lastChild, () => seriesFigure(chart, true));
  });
}

for (const button of document.querySelectorAll("[data-preset]")) button.onclick = () => go(slidersFor(DATA.presets[button.dataset.preset]));
const typedLimits = Object.entries(DATA.limits).map(([name, limit]) => [`max.${name}`, `${+(limit / objectives.get(name).typed[1]).toPrecision(12)}`]);

let ranked;
start({ ...slidersFor(DATA.weights), ...Object.fromEntries(typedLimits), model: "", beside: "", cost: "predict_seconds" }, (changed) => {
  const reranked = changed(...keysOf("weight"), ...keysOf("max"));
  if (reranked) ranked = showRanking();
  if (reranked || changed("model", "beside", "cost")) {
    const first = named(view.model) ?? ranked.best[0] ?? candidates[0];
    const second = named(view.beside) ?? [...ranked.best, ...DATA.models].find((model) => model !== first);
    showComparison([...new Set([first, second ?? first])], ranked.scored);
  }
  if (view.all && changed("all")) showAllModels();
  if (changed()) showPreview();
});
