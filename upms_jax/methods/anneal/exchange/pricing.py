"""The exact cost delta of every move in a batch, and making the one that is chosen.

A move's new sequences are made of four pieces of the old ones. Each piece is timed in one pass over the old sequence,
in which all moves look at the same job, and those whose piece does not hold it stand still. So a step is a few vector
operations, and only the joints need a look-up for each move.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.xla.indexing import at, window
from upms_jax.methods.anneal.exchange import costs
from upms_jax.methods.anneal.exchange.calendar import Scalar
from upms_jax.methods.anneal.exchange.costs import BARRED, MACHINE_TERMS, CostWeights, MachineState, TimedJob, weigh
from upms_jax.methods.anneal.exchange.moves import Moves, Slots
from upms_jax.methods.anneal.exchange.rigid import UNROLL, Deltas, price_shifts
from upms_jax.methods.anneal.exchange.solution import Solution
from upms_jax.methods.anneal.exchange.tables import PROCESSING, ExchangeTables
from upms_jax.methods.anneal.exchange.timing import MachineTime, advance
from upms_jax.methods.selection import choose


class Partial(NamedTuple):
    """For each move, a machine's new sequence so far, and what its jobs cost more than before."""

    free: MachineTime
    tardiness: Slots | None  # the greatest
    cost: Deltas


def price(tables: ExchangeTables, weights: CostWeights, solution: Solution, moves: Moves) -> Deltas:
    """Each move's cost delta. One that changes nothing, or is not allowed, costs about `BARRED` or more."""
    a, b, (first, first_end, second, second_end) = moves
    same, machines = a == b, jnp.arange(len(solution.size), dtype=jnp.int32)

    def shifted() -> tuple[Deltas, MachineState]:
        delta, new = price_shifts(tables, weights, solution, a, moves.strings)
        old = jax.tree.map(lambda x: at(x, a), solution.state)
        return delta + costs.machine_delta(tables, weights, old, new), new

    in_passes = functools.partial(_price_in_passes, tables, weights, solution, moves)
    if tables.waits:
        delta, peaks = in_passes()
    else:
        delta, peaks = shifted() if machines.size == 1 else lax.cond(same, shifted, in_passes)
    for term in costs.searched_terms(tables):
        if not term.summed:
            old, new = map(MACHINE_TERMS[term], (solution.state, peaks))
            others = jnp.where((machines == a) | (machines == b), 0, old).max()
            delta += weigh(weights.terms[term.name], jnp.maximum(new, others) - old.max())

    some, other = first_end > first, second_end > second
    return jnp.where(some & other | (some | other) & (~same | (second > first_end)), delta, BARRED)


def _price_in_passes(
    tables: ExchangeTables, weights: CostWeights, solution: Solution, moves: Moves
) -> tuple[Deltas, MachineState]:
    """Each move's cost delta but for the terms that are maxima, and those maxima over its machines."""
    a, b, (first, first_end, second, second_end) = moves
    same = a == b

    def side(is_b: Scalar, carry: tuple[Partial, Slots, MachineState]) -> tuple[Partial, Slots, MachineState]:
        """A machine keeps its first jobs, takes the other string, and goes on after its own string.

        If there is only one machine, its first side ends at the second string, and its second side goes on from there.
        """
        (k, cut, cut_end), (other, begin, end) = choose(is_b == 1, (theirs, ours), (ours, theirs))
        (before, last, peaks), stop = carry, at(solution.size, k) + 1
        kept = jax.tree.map(lambda x: at(x, k, cut - 1), (solution.ends, solution.tardiness, solution.entries))
        free, tardiness, last = choose(same & (is_b == 1), (before.free, before.tardiness, last), kept)
        partial, complete = Partial(free, tardiness, before.cost), ~same | (is_b == 1)
        pieces = (other, begin, end), (k, cut_end, jnp.where(complete, stop, second))

        def piece(number: Scalar, carry: tuple[Partial, Slots]) -> tuple[Partial, Slots]:
            return _with_piece(tables, weights, solution, *carry, k, *choose(number == 0, pieces[0], pieces[1]))

        partial, last = lax.fori_loop(jnp.int32(0), jnp.int32(2), piece, (partial, last))  # so it is compiled once
        new = MachineState(jnp.where(last == 0, 0, partial.free.time), partial.tardiness)
        delta = costs.machine_delta(tables, weights, jax.tree.map(lambda x: at(x, k), solution.state), new)
        too_long = ~same & (stop + (end - begin) - (cut_end - cut) >= solution.entries.shape[1])
        cost = jnp.where(too_long, BARRED, partial.cost + jnp.where(complete, delta, 0))
        return partial._replace(cost=cost), last, jax.tree.map(jnp.maximum, peaks, new)

    ours, theirs, zeros = (a, first, first_end), (b, second, second_end), jnp.zeros_like(first)
    free, tardiness = jax.tree.map(lambda _: zeros, (solution.ends, solution.tardiness))
    nothing = Partial(free, tardiness, zeros.astype(jnp.float32))
    start = nothing, zeros, jax.tree.map(lambda _: zeros, solution.state)
    (*_, delta), _, peaks = lax.fori_loop(jnp.int32(0), jnp.int32(2), side, start)
    return delta, peaks


def _with_piece(
    tables: ExchangeTables,
    weights: CostWeights,
    solution: Solution,
    partial: Partial,
    last: Slots,
    k: Scalar,
    source: Scalar,
    begin: Slots,
    end: Slots,
) -> tuple[Partial, Slots]:
    """`partial`, whose last entry is `last`, once machine `k` has also run the slots `begin:end` of `source`."""
    joint, some = tables.setup(k, last, at(solution.entries, source, begin)), end > begin
    joint_cost = costs.setup_cost(tables, weights, joint)
    lowest, highest = jnp.where(some, begin, NEVER).min(), jnp.where(some, end, 0).max()
    unroll = UNROLL if tables.calendar is None else 1  # a calendar has loops of its own

    def trip(carry: tuple[Scalar, Partial]) -> tuple[Scalar, Partial]:
        first, partial = carry
        entries, old_costs = (window(x, source, first, unroll) for x in (solution.entries, solution.costs))
        columns, before = tables.column(entries, k), window(solution.entries, source, first - 1, unroll)
        setups = tables.setup(k, before, entries)
        setup_costs = costs.setup_cost(tables, weights, setups)
        for offset in range(unroll):
            slot, column = first + offset, columns[offset]
            inside, eligible = (begin <= slot) & (slot < end), column[PROCESSING] >= 0
            setup = jnp.where(begin == slot, joint, setups[offset])
            cost = jnp.where(begin == slot, joint_cost, setup_costs[offset])
            start, free = advance(tables, k, column, setup, partial.free, inside & eligible)
            job = TimedJob(column, start, free.time)
            delta = costs.job_cost(tables, weights, job, cost) - jnp.where(eligible, old_costs[offset], -BARRED)
            tardiness = None if partial.tardiness is None else jnp.maximum(partial.tardiness, job.tardiness)
            longer = Partial(free, tardiness, partial.cost + delta)
            partial = jax.tree.map(lambda new, old, inside=inside: jnp.where(inside, new, old), longer, partial)
        return first + unroll, partial

    # The trips end at `highest`, or begin at slot 1, so that none reads past the row.
    first = jnp.maximum(1, lowest - (lowest - highest & unroll - 1))
    _, partial = lax.while_loop(lambda carry: carry[0] < highest, trip, (first, partial))
    return partial, jnp.where(some, at(solution.entries, source, end - 1), last)


def rearranged(solution: Solution, move: Moves) -> Int32[Array, "2 slot"]:
    """The entries of the first machine and of the second after one move. If they are one, both rows hold it."""
    a, b, (first, first_end, second, second_end) = move
    size = solution.entries.shape[1]
    slot, on_b = jnp.arange(size, dtype=jnp.int32)[None], (jnp.arange(2)[:, None] == 1) & (a != b)
    pieces = (
        (b, second, second_end),
        (a, first_end, jnp.where(a == b, second, size)),
        (a, first, first_end),
        (b, second_end, jnp.int32(size)),
    )
    cut, source = jnp.where(on_b, second, first), jnp.where(on_b, b, a) * size + slot
    for number, (k, begin, end) in enumerate(pieces):
        used = ~on_b if number < 2 else on_b | (a == b)
        source = jnp.where(used & (slot >= cut), k * size + jnp.minimum(slot - cut + begin, size - 1), source)
        cut += jnp.where(used, end - begin, 0)
    return at(solution.entries.ravel(), source)
