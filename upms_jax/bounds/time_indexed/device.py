"""The shortest paths in JAX, in wide slots, with the jobs on them. Nothing computed here is trusted.

Durations are rounded to the nearest slot. What that gains or loses is charged back at the cost of delaying the jobs
that follow. With six slots to a job, the multipliers are then nearly those of exact times.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.bounds.job_costs import JobCosts
from upms_jax.bounds.time_indexed.slots import NO_PATH, SLOTS, Slots
from upms_jax.evaluator.arrays import read

LARGEST_COST = 2**28
Scalar = Int32[Array, ""]

# The plain forms wrap negative indices, which costs a comparison and a select for each.
_row = partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
_with_row = partial(lax.dynamic_update_index_in_dim, axis=0, allow_negative_indices=False)


class History(NamedTuple):
    """One machine's best paths, by slot. Row 0 holds none, and the others are written before they are read."""

    ended: Int32[Array | np.ndarray, "slot place"]  # The best path whose last job is this one.
    ready: Int32[Array | np.ndarray, "slot place"]  # The best path that can start this job.
    by_group: Int32[Array | np.ndarray, "slot group"]  # The best path whose last job is in this group.


class Paths(NamedTuple):
    """The machines' paths together: their cost, how often each job runs, and the slopes of the costs by slot."""

    cost: Float32[Array, ""]
    runs: Float32[Array, "row place"]
    slopes: Float32[Array, " slot"]


def empty_history(places: int, groups: int) -> History:
    return History(*(np.full((SLOTS, size), NO_PATH, np.int32) for size in (places, places, groups)))


@partial(jax.jit, donate_argnames="history")
def shortest_paths(
    tables: Slots,
    history: History,
    credit: Int32[Array, "row place"],
    delay_cost: Float32[Array, " slot"],
    per_unit: Float32[Array, ""],
    slots: Scalar,
) -> tuple[Paths, History]:
    """The paths through slots 1 to `slots`. `credit` and the result are costs times `per_unit`.

    `delay_cost` is what a unit of time in each slot costs the jobs after it. `history` is only working memory.
    """

    def machine(row: Scalar, carry: tuple[Paths, History]) -> tuple[Paths, History]:
        paths, history = carry
        own = jax.tree.map(lambda table: _row(table, row), tables)
        history = _forward(own, history, _row(credit, row), delay_cost * per_unit, per_unit, slots)
        return _backward(own, history, delay_cost * per_unit, slots, row, paths), history

    empty = Paths(cost=jnp.float32(0), runs=jnp.zeros(credit.shape, np.float32), slopes=jnp.zeros_like(delay_cost))
    return lax.fori_loop(jnp.int32(0), (tables.copies > 0).sum(dtype=np.int32), machine, (empty, history))


def _forward(
    own: Slots,
    history: History,
    credit: Int32[Array, " place"],
    delay_cost: Float32[Array, " slot"],
    per_unit: Float32[Array, ""],
    slots: Scalar,
) -> History:
    """Fill one machine's history, slot by slot."""
    places = own.group.size
    groups = own.last_place.size
    place = np.arange(places, dtype=np.int32)
    group = np.arange(groups, dtype=np.int32)

    def double_reach(level: Scalar, minima: Int32[Array, " padded"]) -> Int32[Array, " padded"]:
        shifted = lax.dynamic_slice_in_dim(minima, places - (1 << level), 2 * places, allow_negative_indices=False)
        merged = jnp.minimum(minima[places:], jnp.maximum(shifted, _row(own.barriers, level)))
        return lax.dynamic_update_slice_in_dim(minima, merged, places, 0)

    def fill(
        slot: Scalar, carry: tuple[History, Array, Array, Array, Array]
    ) -> tuple[History, Array, Array, Array, Array]:
        history, ended, within, entering, minima = carry
        # The slot before this one is finished here, or XLA would work `entering` out again for every place.
        ready = _with_row(history.ready, jnp.minimum(within, read(entering, own.group)), slot - 1)
        before = read(ready.ravel(), jnp.maximum(slot - own.length, 0) * places + place)
        before = jnp.where(slot >= own.first, jnp.minimum(before, 0), before)
        end = jnp.maximum(_row(own.clock, slot), own.earliest_end)
        cost = _whole(own.costs.at(end) * per_unit + _row(delay_cost, slot) * own.length_error)
        ended = jnp.where(slot >= own.earliest, jnp.clip(before + cost - credit, -NO_PATH, ended), NO_PATH)

        # Running minima within each group, from its first place and then from its last, by doubling.
        minima = lax.dynamic_update_slice_in_dim(minima, ended, places, 0)
        minima = lax.dynamic_update_slice_in_dim(minima, ended[::-1], 2 * places, 0)
        minima = lax.fori_loop(jnp.int32(0), own.levels, double_reach, minima)
        forward = jnp.maximum(minima[places - 1 : 2 * places - 1], own.barriers[0, :places])
        backward = jnp.maximum(minima[2 * places - 1 : -1], own.barriers[0, places:])[::-1]
        within = jnp.minimum(forward, jnp.where(slot + own.length < own.ordered_from, backward, NO_PATH))

        by_group = _with_row(history.by_group, read(minima, places + own.last_place), slot)
        sources = read(by_group.ravel(), jnp.maximum(slot - own.change, 0) * groups + group[:, None])
        entering = (sources + _whole(_row(delay_cost, slot) * own.change_error)).min(axis=0)
        return (
            History(ended=_with_row(history.ended, ended, slot), ready=ready, by_group=by_group),
            ended,
            within,
            entering,
            minima,
        )

    nothing = [jnp.full(size, NO_PATH, np.int32) for size in (places, places, groups, 3 * places)]
    return lax.fori_loop(jnp.int32(1), slots + 1, fill, (history, *nothing))[0]


def _backward(
    own: Slots, history: History, delay_cost: Float32[Array, " slot"], slots: Scalar, row: Scalar, paths: Paths
) -> Paths:
    """`paths` with this machine's, which is traced from its last job to its first."""
    place = jnp.arange(own.group.size, dtype=np.int32)
    copies = own.copies.astype(np.float32)

    def step_back(carry: tuple[Paths, Scalar, Scalar, Array]) -> tuple[Paths, Scalar, Scalar, Array]:
        paths, last, by, _ = carry
        cost = read(history.ended, by, last)

        def halve(bit: Scalar, slot: Scalar) -> Scalar:
            sooner = jnp.maximum(slot - (SLOTS // 2 >> bit), 0)
            return jnp.where(read(history.ended, sooner, last) <= cost, sooner, slot)

        end = lax.fori_loop(jnp.int32(0), jnp.int32(SLOTS.bit_length() - 1), halve, by)
        start = jnp.maximum(end - read(own.length, last), 0)
        group = read(own.group, last)
        same = own.group == group
        free = jnp.maximum(start - jnp.where(same, 0, read(own.change, own.group, group)), 0)
        error = jnp.where(same, 0, _whole(read(delay_cost, start) * read(own.change_error, own.group, group)))
        allowed = ~same | (place < last) | (place > last) & (end < read(own.ordered_from, last))
        before = jnp.where(allowed, read(history.ended, free, place) + error, NO_PATH)
        previous = lax.argmin(before, 0, np.int32)
        goes_on = read(before, previous) < jnp.where(end >= read(own.first, last), 0, NO_PATH // 2)

        slope = JobCosts(*(read(part, last) for part in own.costs)).slope(read(own.clock, end))
        runs = paths.runs.at[row, last].add(copies)
        slopes = paths.slopes.at[end].add(copies * slope)
        return Paths(cost=paths.cost, runs=runs, slopes=slopes), previous, free[previous], goes_on

    ended = _row(history.ended, slots)
    last = lax.argmin(ended, 0, np.int32)
    paths = paths._replace(cost=paths.cost + copies * jnp.minimum(ended[last], 0).astype(np.float32))
    return lax.while_loop(lambda carry: carry[3], step_back, (paths, last, slots, ended[last] < 0))[0]


def _whole(cost: Float32[Array, "*shape"]) -> Int32[Array, "*shape"]:
    return jnp.clip(cost, -LARGEST_COST, LARGEST_COST).astype(np.int32)
