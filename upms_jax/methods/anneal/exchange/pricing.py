"""The exact cost delta of every move in a batch, and making the one that is chosen.

A move's new sequences are made of four pieces of the old ones. Each piece is timed in one pass over the old sequence,
in which all moves look at the same job, and those whose piece does not hold it stand still. So a step is a few vector
operations, and only the joints between pieces need a look-up for each move.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.terms import amount
from upms_jax.evaluator.xla.indexing import at, window
from upms_jax.methods.anneal import costs
from upms_jax.methods.anneal.costs import BARRED, CostWeights, MachineState, machine_amount, weigh
from upms_jax.methods.anneal.exchange.moves import Moves, Slots
from upms_jax.methods.anneal.exchange.shift_pricing import UNROLL, Deltas, Peaks, price_shifts
from upms_jax.methods.anneal.exchange.solution import ExchangeSolution
from upms_jax.methods.anneal.exchange.tables import ExchangeTables, changeover_reader
from upms_jax.methods.anneal.exchange.timing import MachineTime, advance
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.selection import choose


class Piece(NamedTuple):
    """For each move, the slots from `begin` up to `end` of a machine's old sequence."""

    machine: Scalar
    begin: Slots
    end: Slots


class Partial(NamedTuple):
    """For each move, a machine's new sequence so far, and what its jobs cost more than before."""

    free: MachineTime
    peaks: Peaks
    cost: Deltas


def price(tables: ExchangeTables, weights: CostWeights, solution: ExchangeSolution, moves: Moves) -> Deltas:
    """Each move's cost delta. A move that changes nothing, or is not allowed, costs about `BARRED` or more."""
    goal = tables.goal
    a, b, strings = moves
    machines = jnp.arange(len(solution.size), dtype=jnp.int32)

    def by_shifts() -> tuple[Deltas, MachineState]:
        delta, new = price_shifts(tables, weights, solution, a, strings)
        return delta + costs.machine_delta(goal, weights, a, _state_of(solution, a), new), new

    in_passes = partial(_price_in_passes, tables, weights, solution, moves)
    if tables.waits:
        delta, changed = in_passes()
    elif machines.size == 1:
        delta, changed = by_shifts()
    else:
        delta, changed = lax.cond(a == b, by_shifts, in_passes)

    for term in goal.maxima:
        old = machine_amount(goal, term, solution.state)
        of_others = jnp.where((machines == a) | (machines == b), 0, old).max()
        new = jnp.maximum(machine_amount(goal, term, changed), of_others)
        delta += weigh(weights.terms[term.name], new - old.max())

    first_has_jobs = strings.first_end > strings.first
    second_has_jobs = strings.second_end > strings.second
    are_apart = (a != b) | (strings.second > strings.first_end)
    changes_something = first_has_jobs & second_has_jobs | (first_has_jobs | second_has_jobs) & are_apart
    return jnp.where(changes_something, delta, BARRED)


def _price_in_passes(
    tables: ExchangeTables, weights: CostWeights, solution: ExchangeSolution, moves: Moves
) -> tuple[Deltas, MachineState]:
    """Each move's cost delta without the terms that are maxima, and those maxima over its machines."""
    a, b, strings = moves
    same = a == b
    first = Piece(machine=a, begin=strings.first, end=strings.first_end)
    second = Piece(machine=b, begin=strings.second, end=strings.second_end)

    def side(number: Scalar, carry: tuple[Partial, Slots, MachineState]) -> tuple[Partial, Slots, MachineState]:
        """A machine keeps its first jobs, takes the other string, and goes on after its own string.

        If there is only one machine, its first side ends at the second string, and its second side goes on from there.
        """
        before, last, changed = carry
        is_second = number == 1
        own, other = choose(is_second, (second, first), (first, second))
        k = own.machine
        stop = at(solution.size, k) + 1
        kept = jax.tree.map(lambda x: at(x, k, own.begin - 1), (solution.ends, solution.peaks, solution.entries))
        free, peaks, last = choose(same & is_second, (before.free, before.peaks, last), kept)
        is_complete = ~same | is_second
        rest = Piece(machine=k, begin=own.end, end=jnp.where(is_complete, stop, strings.second))

        def add_piece(number: Scalar, carry: tuple[Partial, Slots]) -> tuple[Partial, Slots]:
            return _with_piece(tables, weights, solution, *carry, k, choose(number == 0, other, rest))

        # This is a loop, so that a pass is compiled only once.
        so_far, last = lax.fori_loop(
            jnp.int32(0), jnp.int32(2), add_piece, (Partial(free=free, peaks=peaks, cost=before.cost), last)
        )
        new = MachineState(jnp.where(last == 0, 0, so_far.free.time), so_far.peaks)
        delta = costs.machine_delta(tables.goal, weights, k, _state_of(solution, k), new)
        too_long = ~same & (stop + (other.end - other.begin) - (own.end - own.begin) >= solution.entries.shape[1])
        cost = jnp.where(too_long, BARRED, so_far.cost + jnp.where(is_complete, delta, 0))
        return so_far._replace(cost=cost), last, jax.tree.map(jnp.maximum, changed, new)

    zeros = jnp.zeros_like(strings.first)
    free, peaks, changed = jax.tree.map(lambda _: zeros, (solution.ends, solution.peaks, solution.state))
    start = Partial(free=free, peaks=peaks, cost=zeros.astype(jnp.float32)), zeros, changed
    whole, _, changed = lax.fori_loop(jnp.int32(0), jnp.int32(2), side, start)
    return whole.cost, changed


def _with_piece(
    tables: ExchangeTables,
    weights: CostWeights,
    solution: ExchangeSolution,
    so_far: Partial,
    last: Slots,
    k: Scalar,
    piece: Piece,
) -> tuple[Partial, Slots]:
    """`so_far`, whose last entry is `last`, once machine `k` has also run the jobs of `piece`."""
    goal = tables.goal
    source, begin, end = piece
    has_jobs = end > begin
    joint = tables.setup(k, last, at(solution.entries, source, begin))
    joint_cost = costs.changeover_cost(goal, weights, changeover_reader(joint))
    lowest = jnp.where(has_jobs, begin, NEVER).min()
    highest = jnp.where(has_jobs, end, 0).max()
    unroll = UNROLL if tables.calendar is None else 1  # A calendar has loops of its own.

    def trip(carry: tuple[Scalar, Partial]) -> tuple[Scalar, Partial]:
        first, so_far = carry
        entries = window(solution.entries, source, first, unroll)
        old_costs = window(solution.costs, source, first, unroll)
        columns = tables.column(entries, k)
        setups = tables.setup(k, window(solution.entries, source, first - 1, unroll), entries)
        setup_costs = costs.changeover_cost(goal, weights, changeover_reader(setups))
        for offset in range(unroll):
            slot = first + offset
            column = columns[offset]
            inside = (begin <= slot) & (slot < end)
            eligible = tables.job_reader(column)("processing") >= 0
            setup = jnp.where(begin == slot, joint, setups[offset])
            setup_cost = jnp.where(begin == slot, joint_cost, setup_costs[offset])

            start, free = advance(tables, k, column, setup, so_far.free, inside & eligible)
            job = tables.job_reader(column, start=start, end=free.time)
            delta = costs.job_cost(goal, weights, job, setup_cost) - jnp.where(eligible, old_costs[offset], -BARRED)
            peaks = {term.name: jnp.maximum(so_far.peaks[term.name], amount(term, job)) for term in goal.job_maxima}
            so_far = jax.tree.map(
                partial(jnp.where, inside), Partial(free=free, peaks=peaks, cost=so_far.cost + delta), so_far
            )
        return first + unroll, so_far

    # The last trip ends just at `highest`, unless the first would then begin before slot 1. So none reads past the row.
    first = jnp.maximum(1, lowest - ((lowest - highest) & (unroll - 1)))
    _, so_far = lax.while_loop(lambda carry: carry[0] < highest, trip, (first, so_far))
    return so_far, jnp.where(has_jobs, at(solution.entries, source, end - 1), last)


def _state_of(solution: ExchangeSolution, k: Scalar) -> MachineState:
    return jax.tree.map(lambda x: at(x, k), solution.state)


def rearranged(solution: ExchangeSolution, move: Moves) -> Int32[Array, "2 slot"]:
    """The entries of the first machine and of the second after one move. If they are one, both rows hold it."""
    a, b, strings = move
    size = solution.entries.shape[1]
    slot = jnp.arange(size, dtype=jnp.int32)[None]
    on_b = (jnp.arange(2)[:, None] == 1) & (a != b)
    # The first two pieces go to the first machine, and the others to the second.
    pieces = (
        Piece(machine=b, begin=strings.second, end=strings.second_end),
        Piece(machine=a, begin=strings.first_end, end=jnp.where(a == b, strings.second, size)),
        Piece(machine=a, begin=strings.first, end=strings.first_end),
        Piece(machine=b, begin=strings.second_end, end=jnp.int32(size)),
    )
    cut = jnp.where(on_b, strings.second, strings.first)
    source = jnp.where(on_b, b, a) * size + slot
    for number, (k, begin, end) in enumerate(pieces):
        used = ~on_b if number < 2 else on_b | (a == b)
        source = jnp.where(used & (slot >= cut), k * size + jnp.minimum(slot - cut + begin, size - 1), source)
        cut += jnp.where(used, end - begin, 0)
    return at(solution.entries.ravel(), source)
