"""The host's side of the subgradient ascent: compile, keep to the budget, and confirm the multipliers."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.budget import Budget
from upms_jax.bounds.candidates import CandidateArcs, Candidates, choose
from upms_jax.bounds.dual import Goal, Multipliers, confirm
from upms_jax.bounds.programs import compiled
from upms_jax.bounds.quick import balance
from upms_jax.bounds.relaxed import relax
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import MAKESPAN, parse_objective
from upms_jax.runtime.backend import start_jax

if TYPE_CHECKING:
    from jax.stages import Compiled, Wrapped
    from jaxtyping import PyTree

    from upms_jax.bounds.adam import AdamState, Point

CHUNK_SECONDS = 0.05
UNTIMED_CHUNK = 64


def ascend(arcs: Arcs, goal: Goal, known: float, steps: int, budget: Budget, share: float = 1.0) -> float:
    """Raise the bound `known` in at most `steps` steps and `share` of the time that compiling leaves."""
    if steps <= 0 or budget.left() <= 0:
        return known
    weight = balance(arcs, goal)[1]
    candidates = choose(arcs, goal, weight)
    program = _compiled(candidates.tables, budget)
    if program is None:
        return known

    import jax

    from upms_jax.bounds.adam import NOISE, init

    state = init(candidates.tables, weight, known / candidates.unit)
    state = _iterate(partial(program, jax.device_put(candidates.tables)), state, steps, budget, share)
    if goal.makespan:  # Use the makespan that was on trial when the best multipliers were found.
        goal = goal._replace(limit=float(state.limit) * candidates.unit * (1 + NOISE))
    multipliers = _multipliers(arcs, candidates, jax.device_get(state.best))
    return known if multipliers is None else max(known, confirm(arcs, goal, multipliers, budget))


def example(instance: Instance, objective: str = "total-machine-time") -> tuple[Wrapped, tuple[PyTree, ...]]:
    """The jitted function that the device runs, and arguments for it, to compile for other devices."""
    arcs = Arcs(relax(instance))
    goal = Goal(bool(parse_objective(objective)[MAKESPAN]), math.inf if instance.horizon is None else instance.horizon)
    return _with_arguments(choose(arcs, goal, balance(arcs, goal)[1]).tables)


def _iterate(
    advance: Callable[..., AdamState], state: AdamState, steps: int, budget: Budget, share: float
) -> AdamState:
    """Advance in chunks, spreading the step-size schedule over `steps`, or as many as there is time for."""
    spare = budget.left() * (1 - share) if budget.timed else 0.0
    done = 0
    progress = 0.0
    count = 1
    step_seconds = 0.0
    while done < steps and (left := budget.left() - spare) > step_seconds:
        ahead = min(steps - done, left / step_seconds if step_seconds else math.inf)
        count = max(1, int(min(count, ahead)))
        stride = (1 - progress) / ahead
        began = time.monotonic()
        state = advance(state, np.int32(count), np.float32(progress), np.float32(stride))
        np.asarray(state.value)  # This waits for the device.
        budget.charge(time.monotonic() - began)
        # The first call also moves the state to the device, so it says nothing of the later ones.
        step_seconds = max(time.monotonic() - began, 1e-6) / count if done else 0.0
        done = done + count
        progress = progress + count * stride
        count = int(min(8 * count, CHUNK_SECONDS / step_seconds)) if step_seconds else 16
        if not budget.timed:
            count = UNTIMED_CHUNK
    return state


def _with_arguments(tables: CandidateArcs) -> tuple[Wrapped, tuple[PyTree, ...]]:
    from upms_jax.bounds.adam import advance, init

    state = init(tables, np.ones(len(tables.head)), 0.0)
    return advance, (tables, state, np.int32(100), np.float32(0), np.float32(0.01))


def _compiled(tables: CandidateArcs, budget: Budget) -> Compiled | None:
    """The compiled `advance` for these shapes, or None if the budget runs out first."""

    def build() -> Compiled:
        advance, arguments = _with_arguments(tables)
        start_jax()
        return advance.lower(*arguments).compile()

    return compiled(("arcs", tables.change.shape, tables.slot.shape, tables.stay is None), build, budget)


def _multipliers(arcs: Arcs, candidates: Candidates, point: Point) -> Multipliers | None:
    """The device's point in the instance's units, or None if it has left the range of float32."""
    if not all(part is None or np.isfinite(part).all() for part in point):
        return None
    found = np.asarray(point.successor, float) * candidates.unit
    successor = np.full((arcs.machines, arcs.classes), np.inf)
    np.put_along_axis(successor, candidates.classes, found[:, : candidates.classes.shape[1]], axis=1)
    batch = np.zeros_like(arcs.first)
    if point.batch is not None:
        batch += point.batch[:, : arcs.jobs].astype(float) * candidates.unit
    return Multipliers(weight=np.asarray(point.weight, float), first=found[:, -1], successor=successor, batch=batch)
