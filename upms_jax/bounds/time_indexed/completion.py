"""Completion bounds: what the rest of a machine's path costs at least, from any time and after any job.

Unlike the bound's own tables, these are filled backwards, and times are rounded to the nearest slot. They guide a
search, and prove nothing.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.budget import Budget
from upms_jax.bounds.time_indexed.paths import Dual, PathProblem

if TYPE_CHECKING:
    from jaxtyping import Float, Float32, Int, Int32


class Completion(NamedTuple):
    """Times are in slots, and all later times fall into the last one. Costs are less the multipliers.

    One more job stands at the end. As `last` it is a machine's start, and as `job` it closes the machine, for nothing.
    A job's `regret` is the least by which it costs more than the best job, if it starts in that slot or later.
    """

    group: Int[np.ndarray, "*row last"]  # Jobs of one group have the same setups.
    duration: Int32[np.ndarray, "*row last job"]
    barred_from: Float32[np.ndarray, "*row last job"]  # From this slot on, Smith's order rules out `job` after `last`.
    earliest: Int32[np.ndarray, "*row job"]
    cost: Float32[np.ndarray, "*row slot job"]  # The job's cost if it ends in that slot.
    after: Float32[np.ndarray, "*row slot last"]
    # The sum of the two tables above, once the job has waited for `earliest`.
    with_job: Float32[np.ndarray, "*row slot job"]
    regret: Float32[np.ndarray, "*row slot job"]


def completion_bounds(dual: Dual, width: float, budget: Budget) -> Completion | None:
    """The tables of each row of the network, or None if the budget runs out first."""
    problem, multipliers, _, span = dual
    rows = []
    for row, clock in enumerate(problem.clock(width, math.ceil(span / width) + 1)):
        if budget.left() <= 0:
            return None
        rows.append(_of_row(problem, row, np.asarray(problem.costs.at(clock[:, None])) - multipliers, width))
    return Completion(*map(np.stack, zip(*rows, strict=True)))


def _of_row(problem: PathProblem, row: int, costs: Float[np.ndarray, "slot job"], width: float) -> Completion:
    network = problem.network
    slots, n = (len(costs) - 1, costs.shape[1])
    places = np.flatnonzero(np.isfinite(network.earliest[row]))
    jobs = network.job[row, places]
    groups = network.group[row, places]

    def by_job(values: np.ndarray, otherwise: float) -> np.ndarray:
        """A table by place, in the order of the jobs along each of its axes."""
        table = np.full((n + 1,) * values.ndim, otherwise)
        table[np.ix_(*[jobs] * values.ndim)] = values
        return table

    def in_slots(time: Float[np.ndarray, "*shape"]) -> Int32[np.ndarray, "*shape"]:
        return np.clip(np.rint(time / width), 1, slots).astype(np.int32)

    own_length = network.length[row, places]
    same = groups[:, None] == groups
    times = by_job(own_length + np.where(same, 0, network.change[row][np.ix_(groups, groups)]), np.inf)
    np.fill_diagonal(times, np.inf)
    times[n] = by_job(network.first[row, places], np.inf)
    duration = in_slots(times)
    earliest = in_slots(by_job(network.earliest[row, places], 0.0))
    out_of_order = same & (places[:, None] > places)
    barred_from = by_job(np.where(out_of_order, network.ordered_from[row, places] - own_length, np.inf), np.inf) / width
    first_barred = barred_from.min()
    barred_from = barred_from.astype(np.float32)

    cost = np.full((slots + 1, n + 1), np.inf, np.float32)
    cost[:, jobs] = costs[:, jobs]
    cost[:, n] = 0
    after = np.zeros_like(cost)
    with_job = np.vstack([cost, np.full_like(cost, np.inf)])
    index = duration * (n + 1) + np.arange(n + 1)
    for slot in reversed(range(slots)):
        options = with_job[slot:].take(index)
        if slot >= first_barred:
            np.putmask(options, slot >= barred_from, np.inf)
        options.min(axis=1, initial=0, out=after[slot])
        with_job[slot] = np.where(slot < earliest, with_job[slot + 1], cost[slot] + after[slot])
    with_job = with_job[: slots + 1]

    ends = np.minimum(np.arange(slots + 1)[:, None] + in_slots(by_job(own_length, np.inf)), slots)
    if_next = np.take_along_axis(with_job, ends, axis=0)
    regret = np.minimum.accumulate((if_next - if_next.min(axis=1, keepdims=True))[::-1])[::-1]
    return Completion(
        group=by_job(groups, -1),
        duration=duration,
        barred_from=barred_from,
        earliest=earliest,
        cost=cost,
        after=after,
        with_job=with_job,
        regret=regret,
    )
