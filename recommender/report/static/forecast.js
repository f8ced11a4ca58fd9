// The totals and the series, each with its forecast, its range and what the drivers add.
"use strict";

const totals = [...DATA.total, ...DATA.groups];
const [totalNamed, seriesNamed] = [totals, DATA.series].map((items) => new Map(items.map((item) => [item.name, item])));
const matches = byId("find") && findSeries(DATA.series, ({ name, groups }) => [name, ...groups].join(" "));
const totalLink = (name, text = name) => (totalNamed.has(name) ? link(text, { total: name }, "total") : text);
const changeText = (change) => (change == null ? "" : signed(`${number(100 * change, 0)}%`));
const rangeOf = ({ range }) => (range ? range.map((end) => number(end)).join(" to ") : "");

// As the summary's sentences word a change.
function changeWords(change) {
  const size = Math.abs(change);
  return size <= 0.0005 ? "about the same as" : `${number(100 * size, +(size < 0.0995))}% ${change > 0 ? "more" : "less"} than`;
}

function chartOf(item) {
  const running = view.sums === "running" && item.running;
  const [point, ...edges] = inRowsOf(DATA.horizon, unpack(running || item.ahead));
  const bands = item.bands.map((name, i) => ({ name, low: edges[2 * i], high: edges[2 * i + 1] }));
  const history = unpack(item.history);
  const drivers = item.drivers.map(({ place, part, marks }) => ({
    ...DATA.drivers[place], part: running ? null : part && unpack(part), marks: marks && unpack(marks),
  }));
  return {
    name: "History",
    first: item.first + (running ? history.length : 0),
    actual: running ? [] : history,
    forecasts: [{ name: running ? "Running sum" : "Forecast", from: running ? 0 : history.length, point, bands }],
    drivers: drivers.filter(({ part, marks }) => part || marks),
    places: item.ahead[0],
    actualPlaces: item.history[0],
  };
}

// The sentences under a chart's title.
function factsOf(item) {
  const facts = [`${DATA.column}${item.dates ? ` (${item.dates})` : ""}: `, element("b", {}, number(item.value))];
  facts.push(item.range ? `, with an 80% range of ${rangeOf(item)}. ` : ". ");
  if (item.change != null) facts.push(`That is ${changeWords(item.change)} a year earlier. `);
  for (const { place, sum: added, marks } of item.drivers) {
    const { name, marked } = DATA.drivers[place];
    const effect = added && DATA.summed ? `${added > 0 ? "adds" : "takes away"} ${number(Math.abs(added))} in all` : "";
    const when = marks && marked !== name ? `is${marked.slice(name.length)} for ${counted(sum(unpack(marks)), DATA.period)}` : "";
    if (effect || when) facts.push(`“${name}” ${[when, effect].filter(Boolean).join(", and ")}. `);
  }
  for (const group of item.groups ?? []) facts.push("It is part of ", totalLink(group), ". ");
  if (item.reason) facts.push(element("span", { className: "problem" }, `Needs a look: ${item.reason}.`));
  return facts;
}

// A column that no row fills is left out.
function figureColumns(items) {
  const column = (label, key, cell) => ({ label, cell, number: true, order: key === "range" ? null : (item) => item[key], key });
  const dated = (item) => [number(item.value), ...(item.dates ? [element("div", { className: "quiet dates" }, `for ${item.dates}`)] : [])];
  return [
    column(DATA.column, "value", dated),
    { ...column("80% range", "range", rangeOf), className: "ends" },
    { ...column("A year earlier", "before", (item) => number(item.before)), className: "wide" },
    column("Change", "change", (item) => changeText(item.change)),
  ].filter(({ key }) => items.some((item) => item[key] != null));
}

const nameColumn = (label, cell) => ({ label, cell, className: "name", order: (item) => item.name });

function showTotals() {
  const columns = [
    nameColumn("Total", ({ name }) => totalLink(name)),
    { label: "Series", number: true, className: "wide", cell: ({ count }) => count.toLocaleString("en"), order: ({ count }) => count },
    ...figureColumns(totals),
  ];
  showTable(byId("groups"), columns, totals, { current: ({ name }) => name === view.total });
}

function showFlagged() {
  const items = DATA.flagged.map((place) => DATA.series[place]);
  const named = (item) => [seriesLink(item), element("div", { className: "quiet" }, item.reason)];
  showTable(byId("flagged"), [nameColumn("Series", named), ...figureColumns(items)], items);
}

function showMatches() {
  const groups = DATA.levels.map((level, i) => ({
    label: level, className: "wide", order: (item) => item.groups[i],
    cell: (item) => totalLink(item.groups[i], item.groups[i].replace(`${level}: `, "")),
  }));
  showTable(byId("matches"), [nameColumn("Series", seriesLink), ...groups, ...figureColumns(DATA.series)], matches(), {
    most: 10, current: ({ name }) => name === view.series, empty: `No series on this page matches “${view.find}”.`,
  });
}

const first = { total: totals[0]?.name ?? "", series: DATA.series[0].name };
start({ ...first, sums: DATA.series[0].running ? "running" : "" }, (changed) => {
  const chosen = (key, named) => named.get(oneOf(key, [...named.keys()]));
  const [total, series] = [totals.length && chosen("total", totalNamed), chosen("series", seriesNamed)];
  if (total && changed("total", "sums", "history")) showChart("total", total.name, factsOf(total), chartOf(total));
  if (changed("series", "sums", "history")) showChart("series", series.name, factsOf(series), chartOf(series));
  if (byId("groups") && changed("total")) showTotals();
  if (byId("flagged") && changed()) showFlagged();
  if (matches && changed("find", "series")) showMatches();
});
