"""The three dispatching rules: one step, scanned over one chromosome. Callers `vmap` it over members."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer

from upms_jax.core.blocks import tuning
from upms_jax.core.indexing import index_type, take
from upms_jax.core.tables import Tables
from upms_jax.core.ticks import NEVER


class Rank(NamedTuple):
    """How good a schedule is, in ticks. The first field that differs decides, and lower is better."""

    overrun: Int32[Array, "..."]
    value: Int32[Array, "..."]
    tie_break: Int32[Array, "..."]


class Shop(NamedTuple):
    """What the jobs dispatched so far have left behind."""

    last: Integer[Array, " lane"]
    clock: Int32[Array, " machine"]
    weighted: Int32[Array, ""]


def decode(tables: Tables, chromosome: Integer[Array, " job"], platform: str) -> Rank:
    """Dispatch the jobs in the chromosome's order, and rank the schedule."""
    m = tables.available.size
    nobody = chromosome.size if tables.setup is None else tables.setup.shape[1]
    # Whole vector registers: the CPU then updates `last` in one instruction.
    last = jnp.full(-(-m // 16) * 16, nobody, index_type(max(nobody, m + 16)))
    start = Shop(last, tables.available, jnp.int32(0))
    with jax.named_scope("dispatch"):
        shop, _ = lax.scan(
            lambda shop, job: (dispatch(tables, nobody, shop, job), None),
            start,
            chromosome,
            unroll=tuning(platform).unroll,
        )
    completion = jnp.where(shop.last[:m] == nobody, 0, shop.clock)
    return rank(tables.objective, completion, shop.weighted, tables.horizon)


def rank(
    objective: str,
    completion: Int32[Array, " machine"],
    weighted: Int32[Array, ""],
    horizon: Int32[Array, ""],
) -> Rank:
    """The rank of a schedule, from its machines' completion times and its weighted sum over jobs."""
    makespan = completion.max()
    value = {"makespan": makespan, "total-machine-time": completion.sum(dtype=jnp.int32)}.get(
        objective, weighted
    )
    overrun = jnp.maximum(completion - horizon, 0).sum(dtype=jnp.int32)
    return Rank(overrun, value, makespan if objective == "weighted-tardiness" else jnp.zeros_like(value))


def dispatch(tables: Tables, nobody: int, shop: Shop, gene: Integer[Array, ""]) -> Shop:
    """Append one job to the machine that the rule picks."""
    job, m = gene.astype(jnp.uint32), shop.clock.size
    if tables.candidates is None:
        machines, previous = jnp.arange(m, dtype=jnp.int32), shop.last[:m]
    else:
        machines = take(tables.candidates, job)
        previous = take(shop.last, machines)
    step, eligible = _steps(tables, nobody, job, machines.astype(jnp.uint32), previous.astype(jnp.uint32))

    if tables.candidates is None:
        ends = shop.clock + step
        if tables.earliest_end is not None:
            ends = jnp.maximum(ends, take(tables.earliest_end, job))
        cost = _cost(tables, step, ends)
        barred = NEVER >> _bits(m) if tables.packs else NEVER + 1
        _, machine = _cheapest(jnp.where(eligible, cost, barred), machines, m, tables.packs)
    else:
        least, machine = _cheapest(step, machines, m, tables.packs)
        ends = shop.clock + least

    # Selects rather than scatters: a scatter stops XLA from fusing the loop.
    chosen = jnp.arange(m, dtype=jnp.int32) == machine
    weighted = shop.weighted
    if tables.weight is not None and tables.due is not None:
        end = jnp.where(chosen, ends, 0).sum(dtype=jnp.int32)
        weighted += take(tables.weight, job) * jnp.maximum(end - take(tables.due, job), 0)
    narrow = shop.last.dtype
    kind = (gene if tables.kind is None else take(tables.kind, job)).astype(narrow)
    last = jnp.where(jnp.arange(shop.last.size, dtype=narrow) == machine.astype(narrow), kind, shop.last)
    return Shop(last, jnp.where(chosen, ends, shop.clock), weighted)


def _cost(
    tables: Tables, step: Int32[Array, " machine"], ends: Int32[Array, " machine"]
) -> Int32[Array, " machine"]:
    """What each rule minimises."""
    costs = {"processing": step, "completion": ends}
    if tables.rule == "sequence":
        # All machines that fit tie at 0, so the lowest index wins.
        return jnp.where(ends <= tables.horizon, 0, costs[tables.fallback] + 1)
    return costs[tables.rule]


def _steps(
    tables: Tables,
    nobody: int,
    job: Integer[Array, ""],
    machines: Integer[Array, " slot"],
    previous: Integer[Array, " slot"],
) -> tuple[Int32[Array, " slot"], Bool[Array, " slot"]]:
    """Setup plus processing on each machine, and whether the job is eligible there."""
    row = job * machines.size + jnp.arange(machines.size, dtype=jnp.uint32)
    if tables.setup is None or tables.kind is None:
        entry = take(tables.steps, row * (nobody + 1) + previous)
        step = entry.astype(jnp.int32)
    else:
        entry = take(tables.steps, row * 2 + (previous == nobody))
        pair = (machines % len(tables.setup) * nobody + jnp.minimum(previous, nobody - 1)) * nobody
        setup = take(tables.setup.ravel(), pair + take(tables.kind, job))
        step = entry.astype(jnp.int32) + jnp.where(previous == nobody, 0, setup)
    return step, entry != jnp.iinfo(entry.dtype).max


def _cheapest(
    cost: Int32[Array, " slot"], machines: Integer[Array, " slot"], m: int, packs: bool
) -> tuple[Int32[Array, ""], Int32[Array, ""]]:
    """The least cost, and the lowest machine that has it."""
    if not packs:
        least = cost.min()
        return least, jnp.where(cost == least, machines.astype(jnp.int32), m).min()
    # With the machine under the cost, one `min` does the work of an `argmin` and a read.
    packed = (cost << _bits(m) | machines.astype(jnp.int32)).min()
    return packed >> _bits(m), packed & (1 << _bits(m)) - 1


def _bits(machines: int) -> int:
    return (machines - 1).bit_length()
