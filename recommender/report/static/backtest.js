// Past forecasts over the actual values, the error by step, and what the database expected.
"use strict";

const seriesNamed = new Map(DATA.series.map((series) => [series.name, series]));
const matches = byId("find") && findSeries(DATA.series);
const placeOf = (name) => DATA.models.findIndex((model) => model.name === name);
const chosenModels = () => [...new Set([view.model, view.beside].filter(Boolean))];
const shareText = (share) => (share == null ? "" : `${number(100 * share, 0)}%`.replace(/^-0%/, "0%"));

function scoresOf(series, model) {
  const [mase, bias, coverage, gain] = series.scores[placeOf(model)];
  return { mase, bias, coverage, gain };
}

// Only the first model has its range drawn, since two would hide each other.
function chartOf(series) {
  const steps = sum(series.windows.map(([, length]) => length));
  const forecasts = chosenModels().flatMap((name, look) => {
    const curves = steps ? inRowsOf(steps, unpack(series.forecasts[placeOf(name)])) : [];
    return series.windows.map(([from, length]) => {
      const [point, low, high] = curves.map((curve) => curve.splice(0, length));
      return { name, look, from, point, bands: low && !look ? [{ name: "80% range", low, high }] : [] };
    });
  });
  return { name: "Actual", first: series.first, actual: unpack(series.actual), forecasts, places: series.forecasts[0][0], actualPlaces: series.actual[0] };
}

function factsOf(series) {
  const facts = chosenModels().flatMap((name) => {
    const { mase, bias, coverage } = scoresOf(series, name);
    const parts = [
      mase != null && `MASE ${number(mase)}`,
      bias != null && `bias ${signed(shareText(bias))}`,
      coverage != null && `${shareText(coverage)} of the values in its 80% range`,
    ];
    return [element("b", {}, name), `: ${parts.filter(Boolean).join(", ") || "no scores"}. `];
  });
  const hidden = `${counted(series.hidden, "other forecast")} of it, earlier or overlapping, ${series.hidden === 1 ? "is" : "are"} scored but not drawn.`;
  return series.hidden ? [...facts, element("span", { className: "quiet" }, hidden)] : facts;
}

function showMatches() {
  const column = (label, model, score, text, className) => ({
    label, className, number: true, cell: (series) => text(scoresOf(series, model)[score]), order: (series) => scoresOf(series, model)[score],
  });
  const [first, second] = chosenModels();
  const columns = [
    { label: "Series", className: "name", cell: seriesLink, order: ({ name }) => name },
    ...chosenModels().map((model) => column(`MASE of ${model}`, model, "mase", (mase) => number(mase))),
    column("Bias", first, "bias", (bias) => signed(shareText(bias))),
    column("In 80% range", first, "coverage", shareText, "wide"),
    column("Gain", first, "gain", shareText, second ? "wide" : ""),
  ];
  const worstFirst = [...DATA.series].sort((a, b) => (scoresOf(b, first).mase ?? -1) - (scoresOf(a, first).mase ?? -1));
  showTable(byId("matches"), columns, matches(worstFirst), {
    most: 10, current: ({ name }) => name === view.series, empty: `No series on this page matches “${view.find}”.`,
  });
}

function stepFigure() {
  const traces = DATA.models.map(({ name, steps, mase }) => {
    const look = chosenModels().indexOf(name);
    return {
      name: look < 0 ? "others" : plain(name), x: steps, y: mase, legendgroup: `${look}`, legendrank: look < 0 ? 3 : look + 1, zorder: +(look >= 0),
      showlegend: look >= 0 || name === DATA.models.find((model) => !chosenModels().includes(model.name)).name,
      mode: "lines", line: { color: colour(look < 0 ? "faint" : LOOKS[look]), width: look < 0 ? 1 : 2.4 },
      text: steps.map((step, i) => `<b>${plain(name)}</b><br>step ${step}: MASE ${number(mase[i])}`), hoverinfo: "text",
    };
  });
  const xaxis = { title: { text: "steps ahead" }, showgrid: false, dtick: DATA.models[0].steps.length > 12 ? undefined : 1 };
  return { traces, layout: { xaxis, yaxis: { title: { text: "MASE" }, rangemode: "tozero" }, showlegend: true } };
}

function showEstimated(target, measure, { position, text, xaxis }) {
  const dots = (source, marker) => {
    const rows = DATA.results.filter((row) => row[source][measure] != null);
    return {
      name: source, mode: "markers", marker, y: rows.map(({ name }) => plain(name)), x: rows.map((row) => position(row[source][measure])),
      text: rows.map((row) => `${plain(row.name)}: ${source} ${text(row[source][measure])}`), hoverinfo: "text",
    };
  };
  target.style.height = `${100 + 26 * DATA.results.length}px`;
  draw(target, () => ({
    traces: [dots("measured", { color: colour("accent"), size: 10 }), dots("estimated", { color: colour("second"), size: 10, symbol: "diamond-open" })],
    layout: { xaxis, yaxis: { type: "category", autorange: "reversed", ticklabelstandoff: 8 }, showlegend: true },
  }));
}

function showEstimates() {
  const position = (seconds) => shownCost(seconds, "s");
  const times = DATA.results.flatMap((row) => [row.measured.seconds, row.estimated.seconds]).map(position);
  showEstimated(byId("errors"), "mase", { position: Number, text: number, xaxis: { rangemode: "tozero", title: { text: "MASE" } } });
  showEstimated(byId("times"), "seconds", { position, text: (seconds) => cost(seconds, "s"), xaxis: costAxis(times, "s", "time to fit and predict") });
}

const defaults = { model: DATA.models[0].name, beside: DATA.models.find(({ own }) => own)?.name ?? "", series: DATA.series[0].name };
start(defaults, (changed) => {
  const series = seriesNamed.get(oneOf("series", [...seriesNamed.keys()]));
  if (changed("series", "model", "beside", "history")) showChart("series", series.name, factsOf(series), chartOf(series));
  if (matches && changed("find", "series", "model", "beside")) showMatches();
  if (byId("steps") && changed("model", "beside")) draw(byId("steps"), stepFigure);
  if (byId("errors") && changed()) showEstimates();
});
