"""`step.dispatch` for any rule, and for ticks that are traced, with the packed decoder's layout and reads."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, Integer, PyTree

from upms_jax.evaluator.arrays import AnyArray
from upms_jax.evaluator.place import Shop, timed
from upms_jax.evaluator.rules import Option, Rule
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.batching import hoisted
from upms_jax.evaluator.xla.indexing import look_up, padded
from upms_jax.evaluator.xla.layout import least, members_last, numbered, separately, total
from upms_jax.evaluator.xla.sortable import to_sortable
from upms_jax.evaluator.xla.varying import varying_like

FEATURES = frozenset({"release", "latest_end"})  # of those in `Ticks.features`, the ones that this path covers


class FlatTicks(NamedTuple):
    """Ticks, with what each step reads of every machine in two flat tables."""

    ticks: Ticks
    setups: Integer[AnyArray, " setup"]  # `setup`, and then `initial_setup`
    processing: Int32[AnyArray, " pair"]  # -1 where the job is not eligible


def flattened(ticks: Ticks, setups: Integer[AnyArray, " setup"] | None = None) -> FlatTicks:
    """For NumPy or JAX. Without flat `setups` it copies them, so call it outside any loop over blocks of members."""
    traced = any(isinstance(x, jax.Array) for x in jax.tree.leaves(ticks))
    xp = jnp if traced else np  # a problem that is changed inside `jit` holds arrays of both kinds
    setups = padded(xp.asarray(ticks.setup), ticks.initial_setup) if setups is None else xp.asarray(setups)
    return FlatTicks(ticks, setups, padded(xp.where(ticks.eligible, ticks.processing, -1)))


def dispatch(flat: FlatTicks, chromosome: Integer[Array, " job"], rule: Rule, platform: str) -> tuple[Shop, Option]:
    """Append each job in turn to the machine that `rule` prefers. The rule may close over traced values."""
    like = Option(*[jnp.int32(0)] * len(Option._fields))._replace(forbidden=jnp.bool_(False))
    pure_rule, closed_over = hoisted(rule, varying_like(like, (flat, chromosome)))

    def scan(shared: tuple[FlatTicks, PyTree], genes: Integer[Array, "job *member"]) -> tuple[Shop, Option]:
        return _scan(shared[0], genes, lambda option: pure_rule(shared[1], option), platform)

    return members_last(scan)((flat, closed_over), chromosome)


def _scan(flat: FlatTicks, chromosome: Integer[Array, "job *member"], rule: Rule, platform: str) -> tuple[Shop, Option]:
    ticks, shape = flat.ticks, (flat.ticks.available.size, *chromosome.shape[1:])
    start = Shop(jnp.full(shape, -1, jnp.int32), lax.broadcast_in_dim(ticks.available, shape, [0]), None, None)
    for _ in shape:
        rule = jax.vmap(rule)

    def step(shop: Shop, turn: tuple[Int32[Array, ""], Integer[Array, "*member"]]) -> tuple[Shop, Option]:
        apart, job, machines = separately(platform, turn[0]), turn[1].astype(jnp.int32)[None], numbered(shop.free)
        pair, before, after = job * len(machines) + machines, jnp.maximum(shop.previous, 0), job
        if not ticks.by_job:
            before, after = apart(look_up, ticks.setup_class, before), apart(look_up, ticks.setup_class, after)
        tables, classes, _ = ticks.setup.shape
        changeover = ((machines * classes if tables > 1 else 0) + before) * classes + after
        setup = apart(look_up, flat.setups, jnp.where(shop.previous < 0, ticks.setup.size + pair, changeover))
        setup = setup.astype(jnp.int32)
        processing = apart(look_up, flat.processing, pair)

        options = timed(ticks, shop, job, machines, shop.previous, shop.free, setup, jnp.maximum(processing, 0))
        options = varying_like(jax.tree.map(lambda x: jnp.broadcast_to(x, shape), options), shop)
        cost = to_sortable(jnp.asarray(rule(options)))
        cost = jnp.where(processing < 0, jnp.iinfo(cost.dtype).max, cost)
        machine = apart(_first_cheapest, cost, processing)

        here = machines == machine
        given = (total(jnp.where(here, x, 0)) for x in (shop.previous, shop.free, setup, processing))
        chosen = jax.tree.map(lambda x: jnp.broadcast_to(x, job.shape)[0], timed(ticks, shop, job, machine, *given))
        return Shop(jnp.where(here, job, shop.previous), jnp.where(here, options.end, shop.free), None, None), chosen

    with jax.named_scope("dispatch"):
        positions = jnp.arange(len(chromosome), dtype=jnp.int32)
        return lax.scan(step, varying_like(start, (flat, chromosome)), (positions, chromosome))


def _first_cheapest(
    cost: Integer[Array, "machine *member"], processing: Int32[Array, "machine *member"]
) -> Int32[Array, "1 *member"]:
    return least(jnp.where((cost == least(cost)) & (processing >= 0), numbered(cost), len(cost)))
