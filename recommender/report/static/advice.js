// The explorer: sliders and limits change the ranking, and a click chooses the model to explain.
"use strict";

const STAR = { mase: "MASE", sql: "quantile<br>loss", fit_seconds: "fit", predict_seconds: "predict", size_bytes: "size", parameters: "parameters" };
const COLUMNS = ["mase", "fit_seconds", "predict_seconds", "size_bytes"];
const labelOf = (name) => (DATA.objectives.find((objective) => objective.name === name) ?? DATA.rule.criteria[name]).label;
const named = (name) => DATA.models.find((model) => model.name === name);
const sliders = [...document.querySelectorAll("[data-weight]")];
const presets = [...document.querySelectorAll("[data-preset]")];
const state = { weights: {}, limits: { ...DATA.limits }, chosen: named(DATA.first), best: [], scored: null };

function setWeights(weights) {
  const scale = sliders[0].max / Math.max(...Object.values(weights));
  state.weights = Object.fromEntries(Object.entries(weights).map(([name, w]) => [name, +(w * scale).toPrecision(10)]));
  for (const slider of sliders) slider.value = state.weights[slider.dataset.weight] ?? 0;
}

function currentPreset() {
  const shares = sharesOf(state.weights);
  const same = (preset) => DATA.objectives.every(({ name }) => Math.abs((preset[name] ?? 0) - (shares[name] ?? 0)) < 1e-9);
  return Object.keys(DATA.presets).find((name) => same(DATA.presets[name]));
}

function command() {
  const pairs = (flag, amounts) => Object.entries(amounts).map(([name, amount]) => `${flag} ${name}=${amount}`);
  const weighed = Object.fromEntries(Object.entries(state.weights).filter(([, weight]) => weight > 0));
  const preferences = currentPreset() ? [`--prefer ${currentPreset()}`] : pairs("--weight", weighed);
  const k = DATA.k === 5 ? "" : `-k ${DATA.k}`;
  return ["whichcast recommend", DATA.input, ...preferences, ...pairs("--max", state.limits), k, DATA.more].filter(Boolean).join(" ");
}

const numberCell = (text) => element("td", { className: "number" }, text);
const gradeCell = ({ grade, shown }) => element("td", { title: shown }, grade ? element("span", { className: `grade ${grade}` }, grade) : "");
const modelCell = (model) => element("td", {}, element("button", { type: "button", onclick: () => choose(model) }, model.name));

function rank() {
  const shares = sharesOf(state.weights);
  const weighed = Object.keys(shares).length > 0;
  Object.assign(state, weighed ? shortlist(DATA.models, state.weights, state.limits, DATA.k) : { best: [], scored: null });
  byId("problem").textContent = state.best.length ? "" : weighed ? "No model should meet these limits." : "Give some objective a weight.";
  const rows = state.best.map((model, i) =>
    element("tr", {}, element("td", {}, `${i + 1}`), modelCell(model), numberCell(state.scored.get(model).score.toFixed(2)),
      ...COLUMNS.map((name) => numberCell(model.estimates[name].shown))));
  byId("ranking").tBodies[0].replaceChildren(...rows);
  byId("command").textContent = command();
  for (const slider of sliders) slider.nextElementSibling.value = percent(shares[slider.dataset.weight] ?? 0);
  for (const button of presets) button.ariaPressed = button.dataset.preset === currentPreset();
}

function choose(model) {
  state.chosen = model;
  byId("chosen").value = model.name;
  [...byId("ranking").tBodies[0].rows].forEach((row, i) => (row.ariaCurrent = state.best[i] === model ? "true" : null));
  const install = model.install ? [`not installed: ${model.install}`] : [];
  const remarks = [...model.cautions, ...install].map((remark) => ` ${remark[0].toUpperCase()}${remark.slice(1)}.`);
  byId("about").textContent = model.about + remarks.join("");
  const telling = ({ name }) => !DATA.ungraded.includes(name);
  const rows = [...DATA.objectives.filter(telling), ...DATA.objectives.filter((o) => !telling(o))].map(({ name, label }) => {
    const estimate = model.estimates[name];
    return element("tr", {}, element("td", {}, label), numberCell(estimate.shown), numberCell(estimate.range), gradeCell(estimate));
  });
  byId("expected").tBodies[0].replaceChildren(...rows);
  const parts = state.scored?.get(model).parts ?? [];
  const total = sum(parts.map(([, part]) => part));
  showBars(byId("shares"), parts.map(([name, part]) => [labelOf(name), part / total]));
  byId("factors").replaceChildren(...Object.entries(model.factors).flatMap(([name, factors]) => factorList(name, factors)));
  byId("code").textContent =
    `whichcast forecast ${DATA.training.flags} --model ${model.name}\n\nimport whichcast as wc\n` +
    `wc.Forecaster(model="${model.name}"${DATA.training.arguments}).fit(${DATA.training.data}).predict()`;
  draw(byId("front"), frontFigure);
  draw(byId("star"), starFigure);
}

function factorList(name, factors) {
  const items = factors.map(([change, phrase]) => element("li", {}, element("b", {}, change), `: ${phrase}`));
  return items.length ? [element("h4", {}, `Its ${labelOf(name)}, against what is usual for it`), element("ul", {}, ...items)] : [];
}

function frontFigure() {
  const cost = byId("cost").value;
  const least = cost.endsWith("seconds") ? 1e-3 : cost.endsWith("joules") ? 1e-2 : 1; // a log axis has no zero
  const x = (amount) => Math.max(amount, least);
  const points = (models, name, more) => ({
    name,
    mode: "markers",
    x: models.map((model) => x(model.estimates[cost].value)),
    y: models.map((model) => model.estimates.mase.value),
    customdata: models.map((model) => model.name),
    hoverinfo: "text",
    hovertext: models.map(({ name, estimates: e }) =>
      `<b>${plain(name)}</b><br>MASE ${e.mase.shown} (${e.mase.range})<br>${labelOf(cost)} ${e[cost].shown} (${e[cost].range})`),
    ...more,
  });
  const whiskers = ({ value, low, high }, at) => ({
    type: "data", array: [at(high) - at(value)], arrayminus: [at(value) - at(low)], color: colour("second"), thickness: 1, width: 3,
  });
  const { estimates } = state.chosen;
  return {
    traces: [
      points(DATA.models, "all", { marker: { color: colour("faint"), size: 6 } }),
      points(frontOf(DATA.models, "mase", cost), "Pareto front", {
        mode: "lines+markers", line: { color: colour("accent"), shape: "hv", width: 1.5 }, marker: { size: 7, symbol: "square" },
      }),
      points([state.chosen], `${plain(state.chosen.name)}, with 80% ranges`, {
        marker: { color: colour("second"), size: 12, symbol: "diamond" },
        error_x: whiskers(estimates[cost], x),
        error_y: whiskers(estimates.mase, (amount) => amount),
      }),
    ],
    layout: {
      xaxis: { ...logAxis([...DATA.models.map((model) => x(model.estimates[cost].value)), x(estimates[cost].high)]), title: { text: cost.replace("_", ", ") } },
      yaxis: { type: "log", title: { text: "MASE" }, minorloglabels: "complete" },
    },
  };
}

function starFigure() {
  const models = [...new Set([state.chosen, ...state.best])].slice(0, 3);
  const names = [...Object.keys(STAR), "mase"];
  const styles = [["second", "solid"], ["accent", "dash"], ["third", "dot"]];
  const axis = { gridcolor: colour("rule"), linecolor: colour("rule") };
  return {
    traces: models.map((model, i) => ({
      type: "scatterpolar",
      mode: "lines",
      name: plain(model.name),
      theta: names.map((name) => STAR[name]),
      r: names.map((name) => model.estimates[name].index),
      line: { color: colour(styles[i][0]), dash: styles[i][1], width: 2 },
      hovertemplate: "%{theta}: %{r:.2f}",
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

function rerank() {
  rank();
  choose(state.best[0] ?? state.chosen);
}

for (const slider of sliders) {
  slider.oninput = () => {
    state.weights[slider.dataset.weight] = +slider.value;
    rerank();
  };
}
for (const button of presets) {
  button.onclick = () => {
    setWeights(DATA.presets[button.dataset.preset]);
    rerank();
  };
}
for (const input of document.querySelectorAll("[data-limit]")) {
  input.value = state.limits[input.dataset.limit] ?? "";
  input.oninput = () => {
    if (input.value === "" || !input.validity.valid) delete state.limits[input.dataset.limit];
    else state.limits[input.dataset.limit] = +input.value;
    rerank();
  };
}
byId("chosen").append(...DATA.models.map((model) => element("option", {}, model.name)));
byId("chosen").onchange = (event) => choose(named(event.target.value));
byId("cost").onchange = () => draw(byId("front"), frontFigure);
byId("labels").tBodies[0].append(
  ...[...DATA.models].sort((a, b) => a.estimates.mase.value - b.estimates.mase.value).map((model) =>
    element("tr", {}, element("td", { className: "whole" }, model.name), ...DATA.objectives.map(({ name }) => gradeCell(model.estimates[name])))));

setWeights(DATA.weights);
rank();
choose(state.chosen);
byId("front").on("plotly_click", ({ points }) => choose(named(points[0].customdata)));
