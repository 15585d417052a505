"""Parameter control: the cost weights that a member searches with, and how each generation adjusts them."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float32, Int32, UInt16

from upms_jax.evaluator.terms import Rank
from upms_jax.methods.anneal.ruin.costs import STEP_COST, CostWeights
from upms_jax.methods.anneal.ruin.sequences import COMPLETION
from upms_jax.methods.anneal.ruin.tables import RuinTables
from upms_jax.methods.annealing import GAIN, ONE, adapted_penalty, cooled, scaled, steered
from upms_jax.model.objectives import MAKESPAN

CROSSOVER_RATE, INTENSIFY = GAIN + 1, GAIN + 2  # the columns of a generation's controls, after those of annealing

EXCESS_WEIGHT = 2  # of time past the makespan limit, where other time costs about 1
MULTIPLIER_GAIN = 0.02


class Member(NamedTuple):
    """A schedule, and the parameters of its search. Jobs count from 1, and 0 pads the sequences."""

    jobs: UInt16[Array, "*member machine position"]
    loads: Int32[Array, "*member 2 machine"]  # the totals of its solution
    limit: Int32[Array, "*member"]  # the makespan to keep under
    temperature: Float32[Array, "*member"]  # before cooling, in typical steps
    multipliers: Float32[Array, "*member machine"]  # the weight of each machine's time, under a makespan
    penalty: Float32[Array, "*member"]  # the weight of overrun


def cost_weights(tables: RuinTables, member: Member, best: Rank, controls: Int32[Array, " control"]) -> CostWeights:
    """Time is worth saving on every machine, because that makes room for jobs from the critical ones."""
    unit, temperature = STEP_COST / tables.typical_step, cooled(member.temperature, controls)
    # Intensification targets the best makespan - 1, with a 16-fold penalty.
    excess, intensify = EXCESS_WEIGHT * unit, controls[INTENSIFY] > 0
    excess, limit = jnp.where(intensify, 16 * excess, excess), jnp.where(intensify, best.value - 1, member.limit)
    return CostWeights(member.multipliers * unit, excess, limit, member.penalty * unit, temperature * STEP_COST)


def adapt(
    tables: RuinTables, member: Member, best: Rank, above: Int32[Array, "3"], controls: Int32[Array, " control"]
) -> Member:
    """The member with its parameters for the next generation. `above` is as in `annealing.steered`."""
    completion = member.loads[COMPLETION]
    adapted = member._replace(
        temperature=jnp.clip(steered(member.temperature, above, controls), 2**-11, 16),
        penalty=adapted_penalty(member.penalty, completion.max() > tables.horizon),
    )
    if not tables.objective[MAKESPAN]:
        return adapted

    # The limit is just above the mean completion, so that it binds on all machines, but never far below the best.
    mean = _weighted_mean(member.multipliers, completion)
    margin = cooled(adapted.temperature, controls) * tables.typical_step
    limit = jnp.clip(mean + _whole(0.6 * margin), best.value - 1 - _whole(2 * margin), best.value - 1)
    # As with Lagrange multipliers, a machine that keeps ending after the mean gets a higher weight.
    lag = jnp.clip((completion - mean).astype(jnp.float32) / jnp.maximum(mean, 1).astype(jnp.float32), -0.2, 0.2)
    multipliers = scaled(member.multipliers, _whole(lag * (MULTIPLIER_GAIN * ONE)))
    return adapted._replace(limit=limit, multipliers=jnp.clip(_shares(multipliers) * multipliers.size, 0.1, 4))


def _shares(weight: Float32[Array, " machine"]) -> Float32[Array, " machine"]:
    return weight * (1024 / _whole(weight * 1024).sum(dtype=jnp.int32).astype(jnp.float32))


def _weighted_mean(weight: Float32[Array, " machine"], completion: Int32[Array, " machine"]) -> Int32[Array, ""]:
    scale = jnp.where(completion.max() < 2**20, jnp.float32(256), 1)  # small times keep their fractions
    total = _whole(_shares(weight) * completion.astype(jnp.float32) * scale).sum(dtype=jnp.int32)
    return _whole(total.astype(jnp.float32) / scale)


def _whole(x: Float32[Array, "*shape"]) -> Int32[Array, "*shape"]:
    """Sums are taken of whole numbers, so that their order cannot matter."""
    return jnp.rint(jnp.clip(x, -(2.0**29), 2.0**30)).astype(jnp.int32)
