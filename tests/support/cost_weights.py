"""Cost weights under which the annealer prices a move by the objective and the penalties alone."""

import jax.numpy as jnp

from upms_jax.methods.anneal.costs import CostWeights


def unguided(goal, penalties, least_violation=None, scale=1):
    zero = jnp.float32(0)
    return CostWeights(
        terms={term.name: scale * jnp.float32(goal.factors[term.name]) for term in goal.terms},
        penalties={name: jnp.float32(weight) for name, weight in penalties.items()},
        least_violation=least_violation,
        excess={term.name: zero for term in goal.maxima},
        thresholds={term.name: jnp.int32(0) for term in goal.maxima},
        work=zero,
        guide=zero,
        machine_time=None,
    )
