"""The Lagrangian function on all arcs in float64: the only place where multipliers become a bound."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.budget import Budget
from upms_jax.bounds.grid import ROUNDING

if TYPE_CHECKING:
    from jaxtyping import Float

FILLING_PASSES = 4


class Goal(NamedTuple):
    """What to bound, among schedules that end by `limit`: the horizon, or a makespan on trial."""

    makespan: bool
    limit: float


class Multipliers(NamedTuple):
    """One multiplier for each relaxed constraint. None is negative, and for total machine time no weight is below 1."""

    weight: Float[np.ndarray, " machine"]  # The machine's load is within the limit.
    first: Float[np.ndarray, " machine"]  # The machine has one first job at most.
    # A class has no more successors than batches. The multiplier is infinite if it is not known yet.
    successor: Float[np.ndarray, "machine setup_class"]
    batch: Float[np.ndarray, "machine job"]  # A job runs here only if a batch of its family starts here.


def confirm(arcs: Arcs, goal: Goal, multipliers: Multipliers, budget: Budget) -> float:
    """The bound that `multipliers` prove. Missing ones are filled in, in one pass or until `budget` ends."""
    limit = goal.limit * (1 + ROUNDING)
    known = np.isfinite(multipliers.successor) | np.isinf(arcs.head)
    successor = np.where(np.isinf(arcs.head), 0, multipliers.successor)
    if known.all():
        multipliers = multipliers._replace(successor=successor)
        return _bound(arcs, goal, multipliers, *_options(arcs, multipliers, limit))

    # A higher multiplier makes a class a costlier predecessor, but makes the machine cheaper for the class's own
    # jobs. Each missing one is raised until those jobs would switch machine. Passes converge as in Bellman-Ford.
    enter, stay = _options(arcs, multipliers._replace(successor=successor), limit)
    cost = np.minimum(enter - np.where(known, successor, 0)[:, arcs.class_of], stay)
    least = np.where(known[:, arcs.class_of], cost, np.inf).min(axis=0)
    least = np.where(np.isfinite(least), least, 0)
    ceiling = successor[known].max(initial=0) + multipliers.weight.max() * arcs.first[np.isfinite(arcs.first)].max()
    best = 0.0
    for _ in range(FILLING_PASSES):
        filled = np.where(known, successor, arcs.by_class(enter - least).clip(0, ceiling))
        if np.array_equal(filled, successor):
            break
        successor = filled
        multipliers = multipliers._replace(successor=successor)
        enter, stay = _options(arcs, multipliers, limit)
        best = max(best, _bound(arcs, goal, multipliers, enter, stay))
        if budget.left() <= -budget.reserve / 2:
            break
    return best


def _options(
    arcs: Arcs, multipliers: Multipliers, limit: float
) -> tuple[Float[np.ndarray, "machine job"], Float[np.ndarray, "machine job"]]:
    """A job's cost as the first of a batch, before its class's multiplier comes off, and as a later one."""
    weight, first, successor, batch = multipliers

    def weighted(
        step: Float[np.ndarray, "machine job"], end: Float[np.ndarray, "machine job"]
    ) -> Float[np.ndarray, "machine job"]:
        allowed = np.isfinite(step) & (end <= limit)
        return np.where(allowed, weight[:, None] * np.where(allowed, step, 0), np.inf)

    change = arcs.changes(weight, successor, limit)[:, arcs.class_of] + weighted(arcs.processing, arcs.earliest)
    enter = np.minimum(change, weighted(arcs.first, arcs.first) + first[:, None])
    batch_credit = arcs.by_class(batch, np.add, 0)[:, arcs.class_of]
    return enter + batch - batch_credit, weighted(arcs.stay, arcs.earliest) + batch


def _bound(
    arcs: Arcs,
    goal: Goal,
    multipliers: Multipliers,
    enter: Float[np.ndarray, "machine job"],
    stay: Float[np.ndarray, "machine job"],
) -> float:
    weight, first, successor, batch = multipliers
    least = np.minimum(enter - successor[:, arcs.class_of], stay).min(axis=0)
    if np.isinf(least).any():  # Some job cannot end within the limit.
        return arcs.grid.after(goal.limit) if goal.makespan else 0
    allowance = 0 if goal.makespan or math.isinf(goal.limit) else goal.limit * math.fsum(weight - 1)
    batch_credit = batch.sum(axis=1).max() * np.bincount(arcs.class_of).max()
    size = np.abs(least).sum() + arcs.jobs * (successor.max() + batch_credit) + first.sum() + allowance
    total = math.fsum(least) - math.fsum(first) - allowance - ROUNDING * size
    if not goal.makespan:
        return arcs.grid.up(total)
    # Either the makespan is within the limit and the weighted mean load bounds it, or it is past the limit.
    return min(arcs.grid.up(total / math.fsum(weight)), arcs.grid.after(goal.limit))
