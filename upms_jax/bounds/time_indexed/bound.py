"""The time-indexed bound within a budget: which jobs and setups it holds, and how wide its slots are."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.budget import Budget
from upms_jax.bounds.candidates import bucket
from upms_jax.bounds.job_costs import JobCosts, smith_order
from upms_jax.bounds.quick import greedy_ends
from upms_jax.bounds.relaxed import WorkingTime
from upms_jax.bounds.time_indexed.ascent import Ascent, compiled_paths
from upms_jax.bounds.time_indexed.network import build_network, distinct_machines, lengths
from upms_jax.bounds.time_indexed.paths import MAX_SLOTS, Dual, PathProblem, confirm, on_grid
from upms_jax.bounds.time_indexed.slots import SLOTS

if TYPE_CHECKING:
    from jaxtyping import Float, Int

SPAN_MARGIN = 1.1  # The span is this many times the makespan of a greedy schedule.
MAX_JOBS = 4096  # Shor's algorithm holds a matrix of jobs x jobs.
UNTIMED_SECONDS = 4  # Without a time limit, the work is planned to take about this long.
HOST_SHARE = 0.2  # This share of the budget is kept for the pass that proves the bound.
MOST_HOST_SECONDS = 1.5  # That pass must be short, since it is also made when a run is stopped.
FEWEST_STEPS = 20
# With fewer steps than jobs, go on only while the bound gains this share of a greedy schedule's cost.
LEAST_GAIN = 0.01
FEWEST_STEPS_WITH_SETUPS = 150
# A job of average length takes between these numbers of slots on the device.
FEWEST_SLOTS = 3
MOST_SLOTS = 128


class SlotSeconds(NamedTuple):
    """Roughly how long one slot of the network takes on one core."""

    device: float
    host: float

    @classmethod
    def of(cls, arcs: Arcs, working: WorkingTime, setups: bool) -> SlotSeconds:
        rows = len(distinct_machines(arcs, working))
        classes = int(np.isfinite(arcs.tail).sum(axis=1).max())
        # The loop itself costs as much as 32 places.
        places = bucket(int(np.isfinite(arcs.processing).sum(axis=1).max())) + 32
        changes = bucket(classes) ** 2 if setups and classes > 1 else 0
        return cls(rows * (6e-9 * places + 1.5e-9 * changes), rows * (3e-8 * places + 6e-9 * changes))


def time_indexed_bound(
    arcs: Arcs,
    costs: JobCosts,
    working: WorkingTime,
    earliest_end: Float[np.ndarray, " job"],
    least_span: float,
    steps: int,
    budget: Budget,
    share: float,
) -> tuple[float | None, Dual | None]:
    """A bound on the sum of `costs`, or None if `share` of the budget is too little for an instance of this size.

    The multipliers that prove it come with it. In every schedule, some machine works for `least_span` at least.
    """
    if steps <= 0 or budget.left() <= 0 or arcs.jobs > MAX_JOBS:
        return None, None
    by_due_date = np.lexsort((arcs.release.min(axis=0), np.where(costs.tardiness + costs.late > 0, costs.due, np.inf)))
    ends = greedy_ends(arcs, by_due_date, 0)
    length = lengths(arcs).min(axis=0)
    tick = arcs.grid.tick
    least_cost, greedy_cost = (float(costs.at(times).sum()) for times in (earliest_end, ends))
    if not length.any() or (not working.has_stops and greedy_cost <= least_cost):
        return 0.0, None
    # Any span gives a valid bound, and the best is one that good schedules just fit. The greedy schedule may include a
    # huge time that a good one avoids.
    span = SPAN_MARGIN * min(ends.max(), 8 * max(least_span, length.mean()))
    seconds = share * budget.left() if budget.timed else UNTIMED_SECONDS
    slot_allowance = seconds * length.mean() / (FEWEST_SLOTS * span)
    setups = SlotSeconds.of(arcs, working, True).device * FEWEST_STEPS_WITH_SETUPS < slot_allowance
    slot_seconds = SlotSeconds.of(arcs, working, setups)
    host_slots = max(1, min(MAX_SLOTS, min(HOST_SHARE * seconds, MOST_HOST_SECONDS) / slot_seconds.host))
    # A job that is shorter than a slot could be repeated in no time, so it only counts at its earliest end.
    widest = on_grid(span / host_slots, tick)
    kept = length + tick / 2 > widest * (1 + 1e-6)
    if slot_seconds.device * FEWEST_STEPS > slot_allowance or not kept.any():
        return None, None
    problem = PathProblem(
        network=build_network(arcs, costs, working, kept, setups),
        costs=costs,
        earliest_end=earliest_end,
        working=working,
        tick=tick,
    )
    if (program := compiled_paths(problem, budget)) is None:
        return None, None

    confirming = span / widest * slot_seconds.host
    seconds = (share * budget.left() if budget.timed else seconds) - confirming
    spare = budget.left() - seconds if budget.timed else 0
    ascent = Ascent(problem, program, _first_multipliers(arcs, costs, earliest_end, by_due_date), span)
    # Two stages get half of the time each. The first takes many steps in wide slots, the second fewer in narrow ones.
    for wanted, later in ((min(steps, 200 + 4 * arcs.jobs), 1), (min(steps, 50 + arcs.jobs), 0)):
        affordable = max(1, seconds / 2 / slot_seconds.device)  # The number of slots over all of the stage's steps.
        width = np.clip(span * wanted / affordable, length.mean() / MOST_SLOTS, length.mean() / FEWEST_SLOTS)
        width = on_grid(max(width, ascent.spans[-1] / (SLOTS - 2)), tick)
        count = min(steps, 2 * wanted, math.inf if budget.timed else affordable * width / span)
        ascent.run(width, int(count), budget, spare + later * seconds / 2)
        span = ascent.span(ascent.best)
        gain = ascent.estimate - least_cost
        few_steps = affordable * width / span < arcs.jobs
        if gain <= few_steps * LEAST_GAIN * (greedy_cost - least_cost) and width * 2 * FEWEST_SLOTS > length.mean():
            break  # The instance is too large to gain much from the second stage, and the search can use the time.
    if ascent.estimate <= least_cost:
        return 0.0 if ascent.estimate > -math.inf else None, None  # There is nothing worth confirming.
    width = min(widest, on_grid(span / host_slots, tick))
    value = confirm(problem, ascent.best, width, min(MAX_SLOTS, math.ceil(span / width)))
    return value, Dual(
        problem=problem, multipliers=ascent.best, bound=value, span=float(ascent.spans[-1] + length.max())
    )


def _first_multipliers(
    arcs: Arcs, costs: JobCosts, earliest_end: Float[np.ndarray, " job"], by_due_date: Int[np.ndarray, " job"]
) -> Float[np.ndarray, " job"]:
    """Each job's own cost and the cost of the delay that it causes, if all machines worked as one fast machine."""
    length = lengths(arcs).min(axis=0)
    estimates = []
    for order in (by_due_date, smith_order(length, np.asarray(costs.completion + costs.tardiness + costs.late))):
        ends, later = np.empty((2, arcs.jobs))
        ends[order] = np.maximum(np.cumsum(length[order]) / arcs.machines, earliest_end[order])
        latest_first = np.argsort(-ends)
        slope = np.asarray(costs.slope(ends))
        later[latest_first] = np.cumsum(slope[latest_first]) - slope[latest_first]
        own = np.asarray(costs.at(ends))
        estimates.append((own.sum(), own + length * later / arcs.machines))
    return min(estimates, key=lambda estimate: estimate[0])[1]
