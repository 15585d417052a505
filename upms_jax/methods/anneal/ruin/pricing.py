"""How an insertion changes a machine's completion time, and what that costs.

The annealer's costs are scaled to whole numbers here, so that the order of a sum over machines cannot matter.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import Ints
from upms_jax.methods.anneal.costs import CostWeights, Goal, MachineState, machine_delta
from upms_jax.methods.anneal.ruin.sequences import Columns, PaddedColumns, body, previous
from upms_jax.methods.anneal.ruin.tables import EARLIEST_END, END, IDLE, PROCESSING, SETUP

STEP_COST = 2**13  # A typical cost of the annealer is this many units here.
LARGEST_COST = 2**26  # One machine's change costs at most this, so that a sum over machines cannot overflow.
BARRED = 2**30  # The cost of what is not allowed.


def cost_delta(goal: Goal, weights: CostWeights, k: Ints | None, before: Ints, after: Ints) -> Float32[Array, "..."]:
    """What it costs that machine `k` ends at `after` instead of `before`."""
    delta = machine_delta(goal, weights, k, MachineState(before, {}), MachineState(after, {}))
    return capped(STEP_COST * delta)


def capped(cost: Float32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    return lax.clamp(jnp.float32(-LARGEST_COST), cost, jnp.float32(LARGEST_COST))


def machine_deltas(
    goal: Goal, weights: CostWeights, before: Int32[Array, " machine"], after: Int32[Array, " machine"]
) -> Int32[Array, " machine"]:
    """What each machine costs more with the completion times `after`."""
    return cost_delta(goal, weights, None, before, after).astype(jnp.int32)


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
