"""Pricing moves on one machine where no job ever waits. Like the general passes, it is tested against the checker.

Without releases and calendars, each piece of the sequence is only shifted in time. One pass over the old sequence then
prices all four pieces, which makes the search on a single machine about twice as quick.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32

from upms_jax.evaluator.xla.indexing import at, window
from upms_jax.methods.anneal.exchange import costs
from upms_jax.methods.anneal.exchange.calendar import Scalar
from upms_jax.methods.anneal.exchange.costs import CostWeights, MachineState, TimedJob
from upms_jax.methods.anneal.exchange.moves import Slots, Strings
from upms_jax.methods.anneal.exchange.solution import Solution
from upms_jax.methods.anneal.exchange.tables import PROCESSING, ExchangeTables

Deltas = Float32[Array, " move"]

UNROLL = 4  # jobs in one trip of a pass, over which its look-ups and its loop are spread. It divides the positions.


def price_shifts(
    tables: ExchangeTables, weights: CostWeights, solution: Solution, k: Scalar, strings: Strings
) -> tuple[Deltas, MachineState]:
    """What machine `k`'s jobs cost more after each move, and its state then."""
    cuts, stop = jnp.stack(strings), at(solution.size, k) + 1
    tails, heads = at(solution.entries, k, cuts - 1), at(solution.entries, k, cuts)
    ends, old_setups = at(solution.ends.time, k, cuts - 1), tables.setup(k, tails, heads)

    # The pieces lie between the cuts. In the new sequence, they come in the order 2, 1, 0, 3.
    free, last, shifts, delta = ends[0], tails[0], {}, jnp.zeros(cuts.shape[1], jnp.float32)
    for piece in 2, 1, 0, 3:
        some, joint = strings[piece] < (*strings, stop)[piece + 1], tables.setup(k, last, heads[piece])
        shifts[piece] = free + jnp.maximum(joint, 0) - ends[piece] - jnp.maximum(old_setups[piece], 0)
        change = costs.setup_cost(tables, weights, joint) - costs.setup_cost(tables, weights, old_setups[piece])
        end, tail = (ends[piece + 1], tails[piece + 1]) if piece < 3 else (at(solution.state.completion, k), last)
        free, last = jnp.where(some, end + shifts[piece], free), jnp.where(some, tail, last)
        delta += jnp.where(some, change, 0)

    def trip(number: Scalar, carry: tuple[Deltas, Slots | None]) -> tuple[Deltas, Slots | None]:
        (delta, tardiness), first = carry, 1 + number * UNROLL
        entries, old_ends = (window(x, k, first, UNROLL) for x in (solution.entries, solution.ends.time))
        columns = tables.column(entries, k)  # an empty slot costs nothing
        for offset in range(UNROLL):
            column, shift = columns[offset], jnp.zeros_like(free)
            for piece in range(4):
                shift = jnp.where(first + offset >= strings[piece], shifts[piece], shift)
            old, new = (
                TimedJob(column, t - column[PROCESSING], t) for t in (old_ends[offset], old_ends[offset] + shift)
            )
            before, after = (costs.job_cost(tables, weights, job, jnp.float32(0)) for job in (old, new))
            delta += after - before
            tardiness = None if tardiness is None else jnp.maximum(tardiness, new.tardiness)
        return delta, tardiness

    start = delta, None if solution.tardiness is None else jnp.zeros_like(free)
    delta, tardiness = lax.fori_loop(jnp.int32(0), lax.div(stop + (UNROLL - 2), jnp.int32(UNROLL)), trip, start)
    return delta, MachineState(free, tardiness)
