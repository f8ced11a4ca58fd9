"""Cross-validation of a form: each driver keeps as much of its effect as holds out of sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trainers.preprocessing.effects.deviations import (
    deviation_variances,
    differing_terms,
    own_posterior,
    series_equations,
)
from trainers.preprocessing.effects.form import Deviations, Form
from trainers.preprocessing.effects.grid import quotient
from trainers.preprocessing.effects.regression import Design, LeastSquares, PooledFit
from trainers.preprocessing.effects.response import Response
from trainers.preprocessing.effects.shrinkage import inflations, posterior
from trainers.preprocessing.effects.terms import Columns, Term

FOLDS = 4
BLOCKS = 16  # stretches of history, dealt to the folds in turn
PRIOR_PRECISION = 4.0  # of the belief that a driver keeps its whole effect
MAX_WEIGHT = 1.2


@dataclass(frozen=True, eq=False)
class ValidatedForm:
    """A form, and its effects as they would have been estimated without each fold."""

    form: Form
    held_out: np.ndarray  # (folds, series, width), on the scale of the response
    evidence: float  # for its strongest term, in nats


def folds_of(width: int) -> np.ndarray:
    """The fold of each step."""
    return np.arange(width)[::-1] * min(BLOCKS, width) // width % FOLDS


def recency(width: int) -> np.ndarray:
    """Weights for the errors at each step: the last count seven times as much as the first."""
    weights = np.exp(np.linspace(-2, 0, width))
    return (weights / weights.mean()).astype(np.float32)


def validated(
    columns: Columns, design: Design, response: Response, fit: PooledFit, weight: float
) -> ValidatedForm | None:
    """The form that a pooled fit leads to, or None if none of its effects holds up."""
    series, width = response.values.shape
    folds = folds_of(width)
    # Series may differ in a plain term although it has no effect on average.
    candidates = (fit.variances > 0) | [series > 1 and term.plain for term in design.terms]
    if not candidates.any():
        return None
    design = design.take(candidates)
    priors = np.repeat(fit.variances[candidates], design.widths)
    problem = LeastSquares.near(fit.effect, design, response)
    grams, moments = _without_each_fold(
        [problem.normal_equations(folds == k) for k in range(FOLDS)]
    )
    pooled, covariances = posterior(grams, moments, priors)
    own = _OwnFit.of(design, problem, folds) if series > 1 else None

    by_step = pooled[folds].astype(np.float32)
    masks = [
        (design.variables == v) & (priors > 0) for v in np.unique(design.variables[priors > 0])
    ]
    parts = [np.einsum("cst,tc->st", problem.columns[mask], by_step[:, mask]) for mask in masks]
    if own:
        parts.append(np.einsum("cst,tsc->st", problem.columns[own.columns], own.held_out[folds]))
    shares = _garrote(np.array(parts), problem.target) if parts else np.zeros(0)
    if not shares.any():
        return None

    kept = np.zeros(len(priors))
    for mask, share in zip(masks, shares, strict=False):
        kept[mask] = share
    held_out = np.array([design.effect(kept * coefficients) for coefficients in pooled[:-1]])
    deviations = None
    if own and shares[-1]:
        share, stages = min(float(shares[-1]), 1.0), design.surprises.stages
        deviations = Deviations(own.terms, own.variances, stages, problem.noise, share)
        held_out += share * np.einsum("cst,ksc->kst", design.raw[own.columns], own.held_out)
    coefficients = kept * pooled[-1]
    errors = np.sqrt(np.repeat(fit.inflations[candidates], design.widths))
    form = Form(
        response.multiplies,
        weight,
        tuple(t for t, group in zip(design.terms, design.groups, strict=True) if kept[group.start]),
        coefficients[kept > 0],
        (covariances[-1] * np.outer(errors, errors))[np.ix_(kept > 0, kept > 0)],
        _sensitivities(columns, design, coefficients),
        deviations,
    )
    return ValidatedForm(form, held_out, float(fit.evidence.max()))


@dataclass(frozen=True, eq=False)
class _OwnFit:
    """The terms in which series differ, and each series' departures without each fold."""

    terms: tuple[Term, ...]
    columns: np.ndarray  # indices into the design's
    variances: np.ndarray  # (columns,)
    held_out: np.ndarray  # (folds, series, columns)

    @classmethod
    def of(cls, design: Design, problem: LeastSquares, folds: np.ndarray) -> "_OwnFit | None":
        differing = differing_terms(design, problem, folds)
        if not differing.any():
            return None
        columns = np.flatnonzero(np.repeat(differing, design.widths))
        block, widths = problem.columns[columns], design.widths[differing]
        equations = [series_equations(block, problem.residuals, folds == k) for k in range(FOLDS)]
        grams, moments = _without_each_fold(equations)
        variances = deviation_variances(grams[-1], moments[-1], widths)
        terms = tuple(design.terms[i] for i in np.flatnonzero(differing)[variances > 0])
        variances = np.repeat(variances, widths)
        kept = variances > 0
        grams, moments = grams[:-1, :, kept][..., kept], moments[:-1, :, kept]
        held_out = own_posterior(grams, moments, variances[kept])[0].astype(np.float32)
        return cls(terms, columns[kept], variances[kept], held_out)


def _without_each_fold(equations: Sequence[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """The Gram matrices and the moments of all folds but each, and last those of all."""
    stacks = [np.array(arrays) for arrays in zip(*equations, strict=True)]
    return [stack.sum(axis=0) - np.concatenate([stack, 0 * stack[:1]]) for stack in stacks]


def _garrote(parts: np.ndarray, target: np.ndarray) -> np.ndarray:
    """A weight for each of the (parts, series, width) held-out predictions (Breiman 1995).

    A part without which the held-out errors would be smaller gets none.
    """
    roots = np.sqrt(recency(target.shape[1]))
    parts, target = parts * roots, target * roots
    singles = [slice(i, i + 1) for i in range(len(parts))]
    precisions = PRIOR_PRECISION * inflations(parts, target - parts.sum(axis=0), singles)
    flat = parts.reshape(len(parts), -1).astype(np.float64)
    gram, moments = flat @ flat.T, flat @ target.ravel()
    kept = np.ones(len(parts), bool)
    while kept.any():
        weights = np.zeros(len(parts))
        penalised = (gram + np.diag(precisions))[np.ix_(kept, kept)]
        weights[kept] = np.linalg.solve(penalised, (moments + precisions)[kept])
        weights = np.clip(weights, 0, MAX_WEIGHT)
        gains = 2 * (moments - gram @ weights) + weights * np.diag(gram)
        worst = int(np.where(kept, gains, np.inf).argmin())
        if gains[worst] >= -1e-6:
            return weights
        kept[worst] = False
    return np.zeros(len(parts))


def _sensitivities(columns: Columns, design: Design, coefficients: np.ndarray) -> np.ndarray:
    sensitivities = np.zeros(len(columns.variables))
    for variable in np.unique(design.variables[coefficients != 0]):
        effect = design.effect(coefficients * (design.variables == variable))
        line = columns.reading(variable).line[:, columns.grid.window]
        sensitivities[variable] = np.sqrt(quotient(np.vdot(effect, effect), np.vdot(line, line)))
    return sensitivities
