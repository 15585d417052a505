"""Parameter control: the cost weights that a member searches with, and how each generation adjusts them."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from upms_jax.methods.cooling import GAIN, ONE, moderate_share, scaled, towards_share
from upms_jax.methods.coupled.costs import CoupledWeights, column, completions
from upms_jax.methods.coupled.survey import RELIEVED, Survey
from upms_jax.methods.coupled.tables import SearchTables
from upms_jax.model.objectives import MAKESPAN, MAX_TARDINESS

# These are the columns of a generation's controls that follow those of cooling.py.
RELIEF, GUIDE, SHIFTS, MEETING_RATE = range(GAIN + 1, GAIN + 5)

# These weights are costs of one tick, in units in which a tick in a term of the objective costs 1.
TIE_BREAK_WEIGHT = 0.02  # This weighs the makespan, where it only breaks ties.
EXCESS_WEIGHT = 0.5  # This weighs the time past the limits that guide the makespan and the greatest lateness.
FIRST_PENALTY = 30
LEAST_PENALTY = 10
# Mending a broken rule disturbs much of a coupled schedule, so penalties are high and fall slowly.
PENALTY_RISE = ONE // 64
PENALTY_FALL = ONE // 1024


class CoupledMember(NamedTuple):
    """A schedule, and the parameters of its search."""

    order: Int32[Array, "*member position"]
    rank: Int32[Array, "*member 3"]  # The rank under the relaxed resources of its last generation.
    temperature: Float32[Array, "*member"]  # The temperature before cooling, in typical steps.
    penalties: Float32[Array, "*member class"]  # As in `CoupledWeights`, where a tick in a term costs 1.
    limits: Int32[Array, "*member 2"]  # The `completion_limit` and the `tardiness_limit` of `CoupledWeights`.


def share(control: Int32[Array, ""]) -> Float32[Array, ""]:
    return control.astype(jnp.float32) / ONE


def cost_weights(
    tables: SearchTables, member: CoupledMember, controls: Int32[Array, " control"], guided: Bool[Array, ""]
) -> CoupledWeights:
    """The member's weights in this generation.

    A cost on work frees capacity, which usually helps the objective. It can also mislead, so only the `guided` members
    pay it.
    """
    objective = tables.ticks.objective
    slope = tables.slope
    coefficients = {term: float(tables.ticks.factors[term.name]) for term in objective.terms}
    guide = share(controls[GUIDE]) * slope
    work = jnp.where(guided, guide, 0)
    tie_break = slope * (TIE_BREAK_WEIGHT if objective.ties_by_makespan else 0)
    # Tardiness is a smooth stand-in for the greatest lateness and for the number of late jobs. For the latter, its
    # weight falls during a cycle.
    tardiness = jnp.float32(EXCESS_WEIGHT * coefficients[MAX_TARDINESS]) if objective[MAX_TARDINESS] else guide
    return CoupledWeights(
        work=work,
        completion=work * (2 / tables.ticks.available_from.size),
        excess=EXCESS_WEIGHT * (jnp.float32(coefficients[MAKESPAN]) if objective[MAKESPAN] else tie_break),
        makespan=tie_break,
        tardiness=tardiness,
        penalties=member.penalties * slope,
        completion_limit=member.limits[0],
        tardiness_limit=member.limits[1],
    )


def adapt(
    tables: SearchTables,
    member: CoupledMember,
    seen: Survey,
    above: Int32[Array, "3"],
    controls: Int32[Array, " control"],
) -> CoupledMember:
    """The member with its parameters for the next generation. `above` is as in `moderate_share`."""
    completion, maxima = column((completions(seen.shops), seen.so_far.tally.maxima), RELIEVED)
    mean = lax.div(completion, jnp.int32(completion.size)).sum(dtype=jnp.int32)
    of_horizon = jnp.arange(seen.broken.size) == seen.broken.size - 1
    broken = jnp.where(of_horizon, completion.max() > tables.ticks.horizon, seen.broken)
    penalties = scaled(member.penalties, jnp.where(broken, jnp.int32(PENALTY_RISE), -PENALTY_FALL))
    return member._replace(
        temperature=jnp.clip(towards_share(member.temperature, moderate_share(above), controls, 3), 2**-10, 2**10),
        penalties=jnp.clip(penalties, LEAST_PENALTY, 2**20),
        limits=jnp.stack([mean, maxima.get(MAX_TARDINESS.name, jnp.int32(0)) // 4 * 3]),
    )
