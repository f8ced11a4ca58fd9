// What every page shares: its data, one state that is kept in the address, and the controls on it.
"use strict";

const DATA = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const percent = (share) => `${Math.round(100 * share)}%`;
const counted = (count, one, many = `${one}s`) => `${count.toLocaleString("en")} ${count === 1 ? one : many}`;

// Strings become text nodes, so nothing that a user named can become markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The state: a string under each key. The content is drawn from it, and each control with
// `data-view="key"` shows and sets it. The address holds what differs from the defaults.
let view = {};
const page = { defaults: {}, render: null, choices: new Map(), drawn: null };

// `render(changed)` draws the page from `view`. `changed(...keys)` says whether any is new to it.
function start(defaults, render) {
  Object.assign(page, { defaults, render });
  for (const select of document.querySelectorAll("select[data-view]")) {
    const values = [...select.options].map((option) => option.value);
    if (values.length) page.choices.set(select.dataset.view, values);
  }
  document.addEventListener("input", ({ target }) => {
    if (!target.dataset.view) return;
    const value = target.type === "checkbox" ? (target.checked ? target.value : "") : target.value;
    go({ [target.dataset.view]: value }, { replace: target.tagName !== "SELECT" });
  });
  document.addEventListener("click", ({ target }) => {
    const button = target.closest("button[data-view]");
    if (button) go({ [button.dataset.view]: button.value });
  });
  for (const details of document.querySelectorAll("details[data-view]")) {
    details.ontoggle = () => go({ [details.dataset.view]: details.open ? "open" : "" }, { replace: true });
  }
  for (const event of ["hashchange", "pageshow"]) addEventListener(event, showAddress);
  showAddress();
  // Someone who was sent a view wants to see it. After Back, the browser knows the place better.
  const sent = [...new URLSearchParams(location.hash.slice(1)).keys()].map(byId).filter(Boolean);
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") (sent.find(({ tagName }) => tagName === "FIGURE") ?? sent[0])?.scrollIntoView();
}

// Back undoes a change, unless it `replace`s the last one, as typing and sliding do.
function go(changes, { replace = false } = {}) {
  const before = addressOf(view);
  show({ ...view, ...changes });
  if (addressOf(view) === before) return;
  // In a notebook's frame, Back belongs to the notebook.
  history[replace || window !== window.top ? "replaceState" : "pushState"](null, "", addressOf(view));
}

function addressOf(state) {
  const differing = Object.entries(state).filter(([key, value]) => value !== (page.defaults[key] ?? ""));
  return `${location.href.split("#")[0]}#${new URLSearchParams(differing)}`;
}

function showAddress() {
  show({ ...page.defaults, ...Object.fromEntries(new URLSearchParams(location.hash.slice(1))) });
}

function show(state) {
  view = state;
  for (const [key, values] of page.choices) oneOf(key, values);
  const before = page.drawn;
  page.render((...keys) => before === null || keys.some((key) => (before[key] ?? "") !== (view[key] ?? "")));
  page.drawn = { ...view };
  for (const [target, table] of tables) if (table.shownFor !== tableState(target)) fillTable(target);
  for (const control of document.querySelectorAll("[data-view]")) showControl(control, view[control.dataset.view] ?? "");
}

function showControl(control, value) {
  if (control.tagName === "BUTTON") control.ariaPressed = control.value === value;
  else if (control.tagName === "DETAILS") control.open = value !== "";
  else if (control.type === "checkbox") control.checked = value !== "";
  else if (control.value !== value) control.value = value;
}

// An address can hold anything. A value that is no choice gives way to the default, or the first.
function oneOf(key, values) {
  if (!values.includes(view[key])) view[key] = values.includes(page.defaults[key]) ? page.defaults[key] : values[0];
  return view[key];
}

// For a select that a page fills while it renders, from [value, text] pairs.
function setOptions(select, pairs) {
  select.replaceChildren(...pairs.map(([value, text]) => element("option", { value }, text)));
  return oneOf(select.dataset.view, pairs.map(([value]) => value));
}

// A link to another view. It brings the element with the id `target` into sight.
function link(text, changes, target) {
  const anchor = element("a", { href: addressOf({ ...view, ...changes }) }, text);
  anchor.onpointerenter = anchor.onfocus = () => (anchor.href = addressOf({ ...view, ...changes }));
  anchor.onclick = (event) => {
    if (event.ctrlKey || event.metaKey || event.shiftKey) return;
    event.preventDefault();
    go(changes);
    if (target) reveal(byId(target));
  };
  return anchor;
}

function reveal(target) {
  target.tabIndex = -1;
  target.focus({ preventScroll: true });
  target.scrollIntoView();
}

const folded = (text) => text.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase();

// The items whose text holds every word of the query. One whose name is the query comes first.
function search(items, query, textOf = (item) => item.name) {
  const words = folded(query).split(/\s+/).filter(Boolean);
  if (!words.length) return items;
  const found = items.filter((item) => words.every((word) => folded(textOf(item)).includes(word)));
  const closeness = ({ name }) => (name === query ? 2 : +(folded(name) === folded(query.trim())));
  return found.sort((a, b) => closeness(b) - closeness(a));
}

const tables = new Map();
const tableState = ({ id }) => `${view[`${id}.sort`]} ${view[`${id}.all`]}`;

// Fills an element with a table. Its order, and whether it is shown whole, are part of the state.
// A column has a `label`, `cell(row)` for its text or nodes, and maybe `number: true`, a `className`
// and `order(row)`, which lets the reader sort by it. The options are `most`, the rows that are shown
// at first, `current(row)`, which marks a row, and `empty`, the words for no rows.
function showTable(target, columns, rows, options = {}) {
  tables.set(target, { columns, rows, ...options });
  fillTable(target);
}

function fillTable(target) {
  const table = Object.assign(tables.get(target), { shownFor: tableState(target) });
  const { columns, rows, most = Infinity, current, empty = "" } = table;
  if (!rows.length) return target.replaceChildren(element("p", { className: "quiet" }, empty));
  const [sortKey, allKey] = [`${target.id}.sort`, `${target.id}.all`];
  const sorting = view[sortKey] ?? "";
  const classOf = (column) => [column.number && "number", column.className].filter(Boolean).join(" ");
  const header = (column) => {
    const ariaSort = sorting === column.label ? "ascending" : sorting === `-${column.label}` ? "descending" : null;
    const next = { ascending: `-${column.label}`, descending: "" }[ariaSort] ?? column.label;
    // A browser leaves buttons out of a header that it repeats on each sheet of paper.
    const sorter = () => [action(column.label, { [sortKey]: next }, target), element("span", { className: "printed" }, column.label)];
    return element("th", { className: classOf(column), scope: "col", ariaSort }, ...(column.order && rows.length > 1 ? sorter() : [column.label]));
  };
  const line = (row) => element("tr", { ariaCurrent: current?.(row) ? "true" : null },
    ...columns.map((column) => element("td", { className: classOf(column) }, ...[column.cell(row) ?? ""].flat())));
  const shown = sorted(rows, columns, sorting).slice(0, view[allKey] ? Infinity : most);
  const body = element("table", {}, element("thead", {}, element("tr", {}, ...columns.map(header))), element("tbody", {}, ...shown.map(line)));
  // The box stays, so that a reader who has scrolled in it keeps the place.
  const box = target.querySelector(".scroll") ?? element("div", { className: "scroll", tabIndex: 0, role: "region", ariaLabel: target.ariaLabel });
  box.replaceChildren(body);
  if (!box.isConnected) target.replaceChildren(box);
  box.nextSibling?.remove();
  if (rows.length <= most) return;
  const toggle = action(view[allKey] ? "Show fewer" : "Show all", { [allKey]: view[allKey] ? "" : "yes" }, target);
  target.append(element("p", { className: "quiet more" }, `${shown.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")}. `, toggle));
}

// A button in a table. The table is made anew, so the keyboard's place has to be found again.
function action(text, changes, table) {
  const button = element("button", { type: "button" }, text);
  button.onclick = () => {
    const place = [...table.querySelectorAll("button")].indexOf(button);
    go(changes, { replace: true });
    table.querySelectorAll("button")[place]?.focus();
  };
  return button;
}

// Rows that have no value come last either way.
function sorted(rows, columns, sorting) {
  const column = columns.find(({ label, order }) => order && [label, `-${label}`].includes(sorting));
  if (!column) return rows;
  const sign = column.label === sorting ? 1 : -1;
  const collator = new Intl.Collator("en", { numeric: true });
  const compare = (a, b) => (typeof a === "string" ? collator.compare(a, b) : a - b);
  const known = rows.filter((row) => column.order(row) != null).sort((a, b) => sign * compare(column.order(a), column.order(b)));
  return [...known, ...rows.filter((row) => column.order(row) == null)];
}

// AutoXPCR's labels: by row, a letter for each fifth of the rows. Figures that read alike share the
// letter of their last place, so that no letter flatters.
function lettersOf(rows, key, text) {
  const known = rows.filter((row) => row[key] != null).sort((a, b) => a[key] - b[key]);
  const lastPlaces = new Map(known.map((row, place) => [text(row[key]), place]));
  return new Map(known.map((row) => [row, "ABCDE"[Math.floor((5 * lastPlaces.get(text(row[key]))) / known.length)]]));
}

function badge(letter = "") {
  return element("span", { className: `grade ${letter}` }, letter);
}

function showBars(target, shares) {
  const largest = Math.max(...shares.map(([, share]) => share));
  const rows = shares.map(([label, share]) => {
    const bar = element("i", {});
    bar.style.width = percent(share / largest);
    return element("div", {}, element("span", {}, label), element("span", {}, bar), element("span", {}, percent(share)));
  });
  target.replaceChildren(...rows);
}
