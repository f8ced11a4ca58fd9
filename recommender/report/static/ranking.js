// The rule of recommender/advice/scoring.py and ranking.py, for the sliders. A test holds them together.
"use strict";

const isError = ([name]) => DATA.rule.criteria[name].group === "error";
const valuesOf = (model) => Object.fromEntries(Object.entries(model.estimates).map(([name, { value }]) => [name, value ?? Infinity]));
const amountOf = (model, name) => sum((DATA.rule.totals[name] ?? [name]).map((part) => model.estimates[part].value ?? Infinity)); // if unknown
const least = (models, amount) => Math.min(...models.map(amount));

function sharesOf(weights) {
  const total = sum(Object.values(weights));
  return Object.fromEntries(Object.entries(weights).filter(([, w]) => w > 0).map(([name, w]) => [name, w / total]));
}

// [criterion, share] pairs. The weight that fitting and predicting have in common moves to their total.
function regroup(weights) {
  const shares = sharesOf(weights);
  for (const [total, names] of Object.entries(DATA.rule.totals)) {
    const common = Math.min(...names.map((name) => shares[name] ?? 0));
    for (const name of names) shares[name] = (shares[name] ?? 0) - common;
    shares[total] = names.length * common;
  }
  return Object.entries(shares).filter(([, share]) => share > 0);
}

function geometricMean(weighed, amount) {
  const total = sum(weighed.map(([, weight]) => weight));
  return weighed.reduce((product, [name, weight]) => product * amount(name) ** (weight / total), 1);
}

// The best model lends its error to those within the margin, then the best of the rest does.
function mergeTies(models, errorOf) {
  const level = new Map();
  let leader = 0;
  for (const model of [...models].sort((a, b) => errorOf(a) - errorOf(b))) {
    if (errorOf(model) > leader * Math.exp(DATA.rule.margin)) leader = errorOf(model);
    level.set(model, leader);
  }
  return (model) => level.get(model) ?? errorOf(model);
}

// For each model: its score, the parts of that, and what breaks ties. Indices are over `allowed`.
function scoreModels(models, allowed, weights) {
  const { accuracy, baseline, criteria, justBelow, margin, slower } = DATA.rule;
  const weighed = regroup(weights);
  const [errors, costs] = [weighed.filter(isError), weighed.filter((pair) => !isError(pair))];
  const combined = (values) => geometricMean(errors.length ? errors : Object.entries(accuracy), (name) => Math.max(values[name], 1e-300));
  const errorOf = (model) => combined(valuesOf(model)) * model.risk;
  const narrowed = (among, condition) => (among.some(condition) ? among.filter(condition) : among);
  const ready = narrowed(narrowed(allowed, (model) => !model.awaited), (model) => !model.unmeasured);
  const levelOf = mergeTies(allowed.filter((model) => !ready.includes(model)), mergeTies(ready, errorOf));

  // A model that is worse than seasonal naive gets no credit for undercutting all that aren't.
  const isWorse = (model) => errors.length > 0 && baseline !== null && errorOf(model) > combined(baseline);
  const skilful = errors.length ? ready.filter((model) => !isWorse(model)) : [];
  const baselineCost = (name) => sum((DATA.rule.totals[name] ?? [name]).map((part) => baseline[part]));
  const credited = (amount, model) => Math.max(amount(model), skilful.length ? least(skilful, amount) : 0);
  const costOf = (model, name) => Math.max(credited((other) => amountOf(other, name), model), isWorse(model) ? baselineCost(name) : 0);

  const indexed = weighed.map(([name, share]) => {
    const felt = (model) => Math.max(isError([name]) ? levelOf(model) : costOf(model, name), criteria[name].floor);
    const best = least(allowed, felt);
    return (model) => [name, share * (Math.min(best, 1e300) / Math.max(felt(model), best))];
  });
  const realCost = (model) =>
    costs.length
      ? geometricMean(costs, (name) => costOf(model, name) + criteria[name].resolution)
      : credited((other) => other.effort, model) * slower ** (Math.log(errorOf(model) / levelOf(model)) / margin);
  const scored = new Map(models.map((model) => {
    const parts = indexed.map((partOf) => partOf(model));
    const tieBreaks = errors.length ? [realCost(model), errorOf(model)] : [errorOf(model), realCost(model)];
    const score = Math.min(sum(parts.map(([, part]) => part)), 1);
    return [model, { parts, score, uncapped: score, tieBreaks }];
  }));

  // A model that awaits a download, or was never measured on similar data, comes second at best.
  const ceiling = justBelow * Math.max(...ready.map((model) => scored.get(model).score));
  for (const [model, own] of scored) if (!ready.includes(model)) own.score = Math.min(own.score, ceiling);
  return scored;
}

// The best k within the limits, and every model's score. A variety gets a second place only after all others.
function shortlist(models, weights, limits, k) {
  const allowed = models.filter((model) => Object.entries(limits).every(([name, limit]) => amountOf(model, name) <= limit));
  const scored = scoreModels(models, allowed.length ? allowed : models, weights);
  const byScore = (...pair) => {
    const [a, b] = pair.map((model) => scored.get(model));
    return b.score - a.score || b.uncapped - a.uncapped || a.tieBreaks[0] - b.tieBreaks[0] || a.tieBreaks[1] - b.tieBreaks[1] || 0;
  };
  const ordered = allowed.sort(byScore);
  const leads = (model) => ordered.find((other) => other.variety === model.variety) === model;
  return { best: [...ordered.filter(leads), ...ordered.filter((model) => !leads(model))].slice(0, k).sort(byScore), scored };
}
