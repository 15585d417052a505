"""The packed scan for the paper's three rules: each job is tried on every machine."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32, Integer

from upms_jax.evaluator.arrays import WORST
from upms_jax.evaluator.packed.machines import Machines, append, unused
from upms_jax.evaluator.packed.tables import PackedTables, Steps
from upms_jax.evaluator.xla.blocks import tuning
from upms_jax.evaluator.xla.indexing import index_type, look_up
from upms_jax.evaluator.xla.layout import Apart, least, numbered, separately, total
from upms_jax.evaluator.xla.varying import varying_like

# Setup plus processing, or the largest number of its type if the machine is not eligible.
Step = Integer[Array, "machine *member"]
Times = Int32[Array, "machine *member"]


def dispatch(tables: PackedTables, steps: Steps, chromosome: Integer[Array, "job *member"], platform: str) -> Machines:
    def step(state: Machines, turn: tuple[Int32[Array, ""], Integer[Array, "*member"]]) -> tuple[Machines, None]:
        apart = separately(platform, turn[0])
        job = turn[1][None]
        return append(tables, state, job, *_choose(tables, steps, state, job, apart), apart), None

    start = varying_like(unused(tables, chromosome.shape[1:]), (tables, chromosome))
    with jax.named_scope("dispatch"):
        turns = jnp.arange(len(chromosome), dtype=jnp.int32), chromosome
        return lax.scan(step, start, turns, unroll=tuning(platform).unroll)[0]


def _choose(
    tables: PackedTables, steps: Steps, state: Machines, job: Integer[Array, "1 *member"], apart: Apart
) -> tuple[Integer[Array, "1 *member"], Times]:
    """The machine that the rule picks, and the job's end on each machine."""
    m = len(state.free)
    pair = job.astype(jnp.int32) * m + numbered(state.free)
    earliest = None if steps.earliest_end is None else apart(look_up, steps.earliest_end, pair)

    def end_after(step: Step) -> Times:
        end = state.free + step.astype(jnp.int32)
        return end if earliest is None else jnp.maximum(end, earliest)

    def cost_of(step: Step) -> Times:
        end = end_after(step)
        cost = jnp.where(end <= steps.first_fit, -1, jnp.where(steps.by_end, end, step.astype(jnp.int32)))
        if tables.packs:  # With the machine in the low bits of the cost, a `min` does the work of an `argmin`.
            cost = cost << tables.machine_bits | numbered(cost)
        return jnp.where(step == _barred(step), WORST, cost)

    def cheapest(step: Step) -> Integer[Array, "1 *member"]:
        cost = cost_of(step)
        if tables.packs:
            return (least(cost) & (1 << tables.machine_bits) - 1).astype(index_type(m))
        return least(jnp.where(cost == least(cost), numbered(cost), m)).astype(index_type(m))

    if steps.setup is not None:
        step = _step_by_family(tables, steps, state, job, apart)
    else:
        index = job.astype(jnp.int32) * (m * (tables.classes + 1)) + numbered(pair) * (tables.classes + 1)
        index += state.last.astype(jnp.int32)
        if steps.shortest is None:
            step = apart(look_up, steps.table, index)
        else:
            # The table is far larger than the cache. Read the likeliest machine, and then those that could beat it.
            shortest = apart(look_up, steps.shortest, pair)
            likeliest = numbered(pair, index_type(m)) == apart(cheapest, shortest)
            known = apart(look_up, steps.table, total(jnp.where(likeliest, index, 0)))
            wanted = cost_of(shortest) <= apart(lambda: least(cost_of(jnp.where(likeliest, known, _barred(known)))))
            step = jnp.where(wanted, apart(look_up, steps.table, jnp.where(wanted, index, 0)), _barred(known))
    return apart(cheapest, step), end_after(step)


def _step_by_family(
    tables: PackedTables, steps: Steps, state: Machines, job: Integer[Array, "1 *member"], apart: Apart
) -> Step:
    assert steps.setup is not None
    machines = numbered(state.last)
    before = state.last.astype(jnp.int32)
    classes = tables.classes
    first = before == classes
    step = apart(look_up, steps.table, (job.astype(jnp.int32) * len(machines) + machines) * 2 + first.astype(jnp.int32))
    row = (0 if len(steps.setup) == 1 else machines * classes) + jnp.where(first, 0, before)
    after = apart(look_up, tables.setup_class, job).astype(jnp.int32)
    setup = apart(look_up, steps.setup.ravel(), row * classes + after)
    return jnp.where(first | (step == _barred(step)), step, step + setup)


def _barred(step: Integer[Array, "..."]) -> Integer[Array, ""]:
    return jnp.array(jnp.iinfo(step.dtype).max, step.dtype)
