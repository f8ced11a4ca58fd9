// The ranking of recommender/advice/ranking.py, for the sliders. A test holds the two together.
"use strict";

function sharesOf(weights) {
  const total = Object.values(weights).reduce((sum, weight) => sum + weight, 0);
  return Object.fromEntries(Object.entries(weights).filter(([, w]) => w > 0).map(([name, w]) => [name, w / total]));
}

function partsOf(model, weights) {
  return Object.entries(sharesOf(weights)).map(([name, w]) => [name, w * model.estimates[name].index * model.reliability * (model.kept ?? 1)]);
}

function scoreOf(model, weights) {
  return partsOf(model, weights).reduce((sum, [, part]) => sum + part, 0);
}

// Where only errors count, the best model lends its score to those within the margin, and so on down.
function level(models, weights) {
  models.forEach((model) => (model.kept = 1));
  const isError = (name) => DATA.objectives.find((objective) => objective.name === name).group === "error";
  const byAccuracy = Object.keys(sharesOf(weights)).every(isError);
  const ready = models.filter((model) => !model.awaited).map((model) => [model, scoreOf(model, weights)]);
  let leader = Infinity;
  for (const [model, score] of byAccuracy ? ready.sort((a, b) => b[1] - a[1]) : []) {
    if (score < leader * Math.exp(-DATA.margin)) leader = score;
    model.kept = leader / score;
  }
  return byAccuracy;
}

// A model whose weights are not downloaded keeps only the share of its score that leaves it second.
function holdBack(models, weights) {
  const ready = models.filter((model) => !model.awaited).map((model) => scoreOf(model, weights));
  for (const model of ready.length ? models.filter((model) => model.awaited) : []) {
    model.kept = Math.min((0.999 * Math.max(...ready)) / scoreOf(model, weights), 1);
  }
}

// The best k within the limits. A method gets a second place only after all others.
function shortlist(models, weights, limits, k) {
  const within = (model) => Object.entries(limits).every(([name, limit]) => model.estimates[name].value <= limit);
  const byAccuracy = level(models.filter(within), weights);
  holdBack(models.filter(within), weights);
  const effortOf = (model) => model.effort * DATA.slower ** (Math.log(Math.max(model.kept, 1)) / DATA.margin);
  const byScore = (a, b) => {
    const gap = scoreOf(b, weights) - scoreOf(a, weights);
    return byAccuracy && Math.abs(gap) < 1e-12 ? effortOf(a) - effortOf(b) : gap;
  };
  const ordered = models.filter(within).sort(byScore);
  const leads = (model) => ordered.find((other) => other.method === model.method) === model;
  return [...ordered.filter(leads), ...ordered.filter((model) => !leads(model))].slice(0, k).sort(byScore);
}

function paretoFront(models, error, cost) {
  const value = (model, name) => model.estimates[name].value;
  const front = [];
  for (const model of [...models].sort((a, b) => value(a, cost) - value(b, cost) || value(a, error) - value(b, error))) {
    if (!front.length || value(model, error) < value(front.at(-1), error)) front.push(model);
  }
  return front;
}
