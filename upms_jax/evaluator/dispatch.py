"""The dispatching step of Joo and Kim (2015), scanned over one chromosome. Callers `vmap` it over a population.

Each scan returns the final shop and the options that were chosen, in the order in which the jobs were dispatched.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer, Shaped

from upms_jax.evaluator.arrays import read
from upms_jax.evaluator.place import Shop, append, empty_shop, offered, option_on
from upms_jax.evaluator.rules import Option, Rule
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.sortable import to_sortable
from upms_jax.evaluator.xla.varying import varying_like

jax.tree_util.register_dataclass(Ticks)


def dispatch(ticks: Ticks, chromosome: Integer[Array, " job"], rule: Rule) -> tuple[Shop, Option]:
    """Append each job in turn to the machine that `rule` prefers."""
    machines = jnp.arange(ticks.available.size, dtype=jnp.int32)

    def step(shop: Shop, job: Int32[Array, ""]) -> tuple[Shop, Option]:
        options = jax.vmap(lambda machine: option_on(ticks, shop, job, machine))(machines)
        machine = cheapest(jax.vmap(rule)(options), offered(ticks, job, options.forbidden))
        chosen = option_on(ticks, shop, job, machine)
        return append(ticks, shop, chosen), chosen

    return lax.scan(step, varying_like(empty_shop(ticks), chromosome), after_predecessors(ticks, chromosome))


def assign(ticks: Ticks, chromosome: Integer[Array, " job"], machines: Integer[Array, " job"]) -> tuple[Shop, Option]:
    """Append each job in turn to its own entry of `machines`."""

    def step(shop: Shop, job: Int32[Array, ""]) -> tuple[Shop, Option]:
        chosen = option_on(ticks, shop, job, read(machines, job).astype(jnp.int32))
        return append(ticks, shop, chosen), chosen

    return lax.scan(step, varying_like(empty_shop(ticks), chromosome), after_predecessors(ticks, chromosome))


def cheapest(cost: Shaped[Array, " machine"], allowed: Bool[Array, " machine"]) -> Int32[Array, ""]:
    """The first of the allowed machines that has the least cost. NaN is above every number."""
    key = to_sortable(cost)
    least = jnp.where(allowed, key, jnp.iinfo(key.dtype).max).min()
    return jnp.where(allowed & (key == least), jnp.arange(key.size, dtype=jnp.int32), key.size).min()


def after_predecessors(ticks: Ticks, chromosome: Integer[Array, " job"]) -> Int32[Array, " job"]:
    """The chromosome, with each job that comes before a predecessor moved to just behind the last of them."""
    order = chromosome.astype(jnp.int32)
    if ticks.predecessors is None:
        return order
    jobs, depth = ticks.predecessors
    position = jnp.argsort(order).astype(jnp.int32)
    turn = lax.fori_loop(0, depth.max(), lambda _, turn: jnp.maximum(turn, read(turn, jobs).max(axis=1)), position)
    return lax.sort((read(turn, order), read(depth, order), order), num_keys=2)[2]
