"""A backtest's result in words: the measure that decided, the margin, and whether it is luck."""

from collections.abc import Mapping, Sequence

import numpy as np

from recommender.backtesting.held_out import HeldOut
from recommender.backtesting.significance import CONFIDENCE, p_value, paired_gaps
from seriesdata.reading.wording import listed, quoted
from trainers.execution.runs import Run
from trainers.scoring.units import amount

NAMED_RIVALS = 4
LEAST_MARGIN = 0.0005  # a smaller one would be written as 0.0%


def verdict(scored: Sequence[Run], ranks: Mapping[str, float], held: HeldOut) -> tuple[str, ...]:
    """Sentences on the models that were measured, in their order. The first is the headline.

    `ranks` are the mean ranks if they decided the order, and else empty.
    """
    if not scored:
        return ("No model could be measured.",)
    first, *rivals = scored
    if "sql" not in first.values:
        return ("The values never change, so there is no scale to rank the models by.",)
    name, loss = first.model.name, amount("sql", first.values["sql"])
    if not rivals:
        return (f"{name}, the only model measured, had a quantile loss of {loss}.",)
    margin = _by_rank(scored, ranks) if ranks else _by_loss(scored)
    return (*margin, _luck(first, rivals, held), *_by_mase(scored))


def on_own_forecasts(scored: Sequence[Run], own: Sequence[Run]) -> tuple[str, ...]:
    """A sentence if one of the user's forecasts had less loss than every model."""
    least = min((run.values["sql"] for run in scored if "sql" in run.values), default=0)
    best = min(own, key=lambda run: run.values.get("sql", np.inf), default=None)
    if best is None or best.values.get("sql", np.inf) >= least * (1 - LEAST_MARGIN):
        return ()
    loss = amount("sql", best.values["sql"])
    return (f"Your {quoted(best.model.name)} had a lower quantile loss still: {loss}.",)


def _by_loss(scored: Sequence[Run]) -> tuple[str, str]:
    (name, own), (rival, other) = ((r.model.name, r.values.get("sql", np.inf)) for r in scored[:2])
    if own == other:
        return (
            f"{name} and {rival} share the least quantile loss of {len(scored)} models.",
            f"Both had {amount('sql', own)}.",
        )
    gap = 1 - own / other
    margin = "under 0.1%" if gap < LEAST_MARGIN else f"{gap:.{int(gap < 0.0995)}%}"
    return (
        f"{name} had the least quantile loss of {len(scored)} models.",
        f"Its {amount('sql', own)} is {margin} below the {amount('sql', other)} of {rival}.",
    )


def _by_rank(scored: Sequence[Run], ranks: Mapping[str, float]) -> tuple[str, str]:
    name, rival = (run.model.name for run in scored[:2])
    if ranks[name] == ranks[rival]:
        return (
            f"{name} and {rival} share the best mean rank of {len(scored)} models.",
            f"By quantile loss, both came in place {ranks[name]:.2f} on average.",
        )
    return (
        f"{name} had the best mean rank of {len(scored)} models.",
        f"By quantile loss it came in place {ranks[name]:.2f} on average, and {rival} in place "
        f"{ranks[rival]:.2f}.",
    )


def _luck(first: Run, rivals: Sequence[Run], held: HeldOut) -> str:
    gaps = {run.model.name: paired_gaps(run.losses, first.losses, held) for run in rivals}
    if all(len(own) < 2 for own in gaps.values()):
        return "That could be luck: there are too few forecasts to tell."
    close = [name for name, own in gaps.items() if len(own) < 2 or p_value(own) >= 1 - CONFIDENCE]
    if close:
        return f"Its lead over {listed(close, NAMED_RIVALS)} could be luck."
    return f"Its lead{' over each of the others' * (len(rivals) > 1)} is unlikely to be luck."


def _by_mase(scored: Sequence[Run]) -> list[str]:
    """Where the column that most readers know tells another story."""
    best = min(scored, key=lambda run: run.values.get("mase", np.inf))
    least, own = (amount("mase", run.values.get("mase", np.nan)) for run in (best, scored[0]))
    if least == own:
        return []
    return [
        f"By MASE, which ignores the ranges, {best.model.name} did best: {least} against {own}."
    ]
