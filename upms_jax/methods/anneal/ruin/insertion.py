"""Greedy insertion with blinks: putting one job back at its cheapest position."""

from functools import partial

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from upms_jax.evaluator.arrays import WORST
from upms_jax.evaluator.xla.blocks import each
from upms_jax.evaluator.xla.indexing import take
from upms_jax.methods.anneal.costs import CostWeights
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.anneal.ruin import sequences as edit
from upms_jax.methods.anneal.ruin.move_draws import InsertionDraws
from upms_jax.methods.anneal.ruin.pricing import (
    BARRED,
    capped,
    cost_delta,
    local_insertion,
    timed_insertion,
)
from upms_jax.methods.anneal.ruin.sequences import COMPLETION, COUNT, RuinSolution, body, positions
from upms_jax.methods.anneal.ruin.tables import RuinTables

NOISE = 3  # The noise between the machines that compete for a job is at most this many temperatures.


def insert(
    tables: RuinTables,
    weights: CostWeights,
    temperature: Float32[Array, ""],
    solution: RuinSolution,
    entry: Scalar,
    home: Scalar,
    draws: InsertionDraws,
    platform: str,
) -> tuple[RuinSolution, Bool[Array, ""]]:
    """Score every position on a shortlist of machines, which includes `home`. Also says if all of them were full."""
    machines = edit.shortlist(tables, entry, draws.shortlist)
    machines = jnp.where((positions(machines) == machines.size - 1) & (machines != home).all(), home, machines)

    def best_on(k: Scalar) -> Int32[Array, "4"]:
        """The cost, the position and the two new setups of the best insertion on one machine."""
        padded = edit.sequence_of(solution, k)
        column = edit.column_of(tables, entry, k)
        count = take(solution.totals[COUNT], k)
        before = take(solution.totals[COMPLETION], k)
        cost_of = partial(cost_delta, tables.goal, weights, k, before)
        into, out = edit.insertion_setups(tables, k, padded, column)

        here = draws.on_machine(k)
        position = positions(into)
        free = (position <= count) & (~here.blinks(position) | (count == 0))
        if tables.timed:
            deltas = cost_of(timed_insertion(padded, column, into, out))
            key, at = _least(_in_order(lax.bitcast_convert_type(deltas, jnp.int32)), free, here.tie_order)
            cost = lax.bitcast_convert_type(_in_order(key), jnp.float32)
        else:
            added, at = _least(local_insertion(body(padded), column, into, out), free, here.tie_order)
            cost = cost_of(before + added)
        cost = (cost + capped(temperature * (NOISE / 256) * here.noise.astype(jnp.float32))).astype(jnp.int32)
        return jnp.stack([jnp.where(count < position.size, cost, BARRED), at, take(into, at), take(out, at)])

    options = each(best_on, machines, platform)
    chosen = lax.argmin(options[:, 0], 0, jnp.int32)
    k = take(machines, chosen)
    cost, at, into, out = take(options, chosen)
    longer = edit.inserted(edit.copy_of_sequence(solution, k), at, edit.column_of(tables, entry, k), into, out)
    return edit.with_sequence(tables, solution, k, longer), cost == BARRED


def _least(cost: Int32[Array, " position"], free: Bool[Array, " position"], tie_order: Scalar) -> tuple[Scalar, Scalar]:
    """The least cost at a free position, and that position."""
    cost = jnp.where(free, cost, WORST)
    least = cost.min()
    return least, jnp.where(cost == least, positions(cost) ^ tie_order, BARRED).min() ^ tie_order


def _in_order(bits: Int32[Array, "*shape"]) -> Int32[Array, "*shape"]:
    """A float's bits as a whole number of the same order, and back. Only a `min` of whole numbers is vectorised."""
    return bits ^ (bits >> 31) & WORST
