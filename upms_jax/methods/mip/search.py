"""Solving the model, with every answer of HiGHS put to the checker."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import Event
from typing import NamedTuple

from upms_jax.bounds import prove
from upms_jax.checker.check import check
from upms_jax.methods.mip import partition, require_covered
from upms_jax.methods.mip.arc_model import ArcModel
from upms_jax.methods.mip.highs import Status, minimise
from upms_jax.methods.mip.terms import add_objective, latest_ends
from upms_jax.model.errors import ScheduleError
from upms_jax.model.features import features_of
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective, parse_objective

MAX_ROUNDS = 50
TOLERANCE = 1e-4  # This is taken off HiGHS's bound, in the program's units. It is over ten times HiGHS's gap tolerance.


class MipOutcome(NamedTuple):
    """The best feasible schedule, if any. It is optimal where its value equals `lower_bound`."""

    sequences: list[list[int]] | None
    lower_bound: float | None
    infeasible: bool
    timed_out: bool


def solve_mip(
    instance: Instance,
    objective: str | None,
    *,
    deadline: float | None,
    initial: Sequence[Sequence[int]] | None = None,
    stop: Event | None = None,
) -> MipOutcome:
    """Solve to optimality, or until `deadline` (a `time.monotonic()` value) or until `stop` is set.

    An `initial` schedule that is whole and feasible narrows the model, and the outcome is no worse.
    """
    objective = instance.resolve_objective(objective)
    require_covered(instance, objective)
    best = None
    value = math.inf

    def offer(sequences: Sequence[Sequence[int]]) -> None:
        nonlocal best, value
        schedule = check(instance, sequences, objective)
        if schedule.feasible and schedule.value < value:
            best = schedule.sequences
            value = schedule.value

    if initial is not None:
        with suppress(ScheduleError):
            offer(initial)
    parsed = parse_objective(objective)
    bound = prove(instance, objective, steps=0).value or 0
    if value <= bound:
        return MipOutcome(best, value, infeasible=False, timed_out=False)
    deadline = math.inf if deadline is None else deadline
    stop = stop or Event()
    model = _model(instance, parsed, value, lambda: stop.is_set() or time.monotonic() > deadline)
    scale = model.value_scale
    grid = model.arcs.grid.of_costs(instance, parsed)
    # Within its tolerances HiGHS may break a rule, or undervalue a schedule. Such a schedule has been
    # scored exactly by then, so it is ruled out and the rest are searched again.
    for _ in range(MAX_ROUNDS):
        if value <= bound:
            break
        status, x, found = minimise(model.program, deadline, stop)
        if status == Status.INFEASIBLE:
            return MipOutcome(best, None if best is None else value, infeasible=best is None, timed_out=False)
        if x is not None:
            offer(model.sequences(x))
        bound = max(bound, grid.up((found - TOLERANCE) / scale))
        if grid.digits is None and value <= (found + TOLERANCE) / scale:
            bound = value  # Without a grid to round to, optimal can only mean within the tolerance.
        if status != Status.OPTIMAL or x is None:
            return MipOutcome(
                sequences=best,
                lower_bound=min(bound, value),
                infeasible=False,
                timed_out=status == Status.STOPPED and bound < value,
            )
        model.exclude(x)
    return MipOutcome(best, min(bound, value), infeasible=False, timed_out=False)


def _model(
    instance: Instance, objective: Objective, value: float, cancelled: Callable[[], bool]
) -> ArcModel | partition.PartitionModel:
    """A model of the feasible schedules whose value is at most `value`."""
    latest = latest_ends(instance, objective, value)
    reads_ends = any(term.due or term.weighted for term in objective.terms)
    if (
        reads_ends
        and instance.n_jobs <= partition.MAX_JOBS
        and not partition.SUPPORT.lacks(features_of(instance), objective)
    ):
        listed = partition.PartitionModel(instance, objective, latest, value)
        if listed.build(cancelled):
            return listed
    model = ArcModel(instance, latest)
    add_objective(model, instance, objective)
    return model
