"""What a change costs the search: machine time and overrun at a member's current cost weights.

Each product of a weight and a time is clamped before anything is added to it, and sums over machines are
of whole numbers. No compiler can then fuse or reorder them to a different result.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.methods.anneal.ruin.sequences import (
    COMPLETION,
    Columns,
    PaddedColumns,
    body,
    previous,
)
from upms_jax.methods.anneal.ruin.tables import EARLIEST_END, END, IDLE, PROCESSING, SETUP, RuinTables
from upms_jax.model.objectives import MAKESPAN

STEP_COST = 2**13  # of a typical setup plus processing
LARGEST_COST = 2**26
BARRED = 2**30  # the cost of what is not allowed


class CostWeights(NamedTuple):
    """Costs of one tick. `limit` is the makespan that the search is trying to keep under."""

    time: Float32[Array, " machine"]
    excess: Float32[Array, ""]
    limit: Int32[Array, ""]
    overrun: Float32[Array, ""]
    temperature: Float32[Array, ""]


def weigh(weight: Float32[Array, "..."], ticks: Int32[Array, "..."]) -> Float32[Array, "..."]:
    return lax.clamp(jnp.float32(-LARGEST_COST), weight * ticks.astype(jnp.float32), jnp.float32(LARGEST_COST))


def cost_delta(
    tables: RuinTables,
    weights: CostWeights,
    time: Float32[Array, "..."],
    before: Int32[Array, "..."],
    after: Int32[Array, "..."],
) -> Float32[Array, "..."]:
    """The cost of a machine ending `after` instead of `before`."""
    # A shorter makespan is all that a horizon could ask of it.
    weight, limit = (weights.excess, weights.limit) if tables.objective[MAKESPAN] else (weights.overrun, tables.horizon)
    return weigh(time, after - before) + weigh(weight, jnp.maximum(after, limit) - jnp.maximum(before, limit))


def machine_deltas(
    tables: RuinTables, weights: CostWeights, before: Int32[Array, "2 machine"], after: Int32[Array, "2 machine"]
) -> Int32[Array, " machine"]:
    """What each machine costs more under the totals `after`."""
    cost = cost_delta(tables, weights, weights.time, before[COMPLETION], after[COMPLETION])
    return lax.clamp(jnp.int32(-LARGEST_COST), cost.astype(jnp.int32), jnp.int32(LARGEST_COST))


def local_insertion(
    sequence: Columns, column: Int32[Array, " field"], into: Int32[Array, " position"], out: Int32[Array, " position"]
) -> Int32[Array, " position"]:
    """The work that a job adds at each position: two new setups and its processing, less one old setup."""
    return into + out - sequence[SETUP] + column[PROCESSING]


def timed_insertion(
    padded: PaddedColumns,
    column: Int32[Array, " field"],
    into: Int32[Array, " position"],
    out: Int32[Array, " position"],
) -> Int32[Array, " position"]:
    """The machine's completion with a job at each position, where jobs may wait for their releases.

    It is later by the next job's delay less the idle time after that job, if that is positive. This is exact unless
    the insertion makes the next job end earlier, and then it is optimistic.
    """
    sequence = body(padded)
    end = jnp.maximum(previous(padded)[END] + into + column[PROCESSING], column[EARLIEST_END])
    delay = jnp.maximum(end + out + sequence[PROCESSING], sequence[EARLIEST_END]) - sequence[END]
    return sequence[END, -1] + jnp.maximum(delay + sequence[IDLE] - sequence[IDLE, -1], jnp.minimum(delay, 0))
