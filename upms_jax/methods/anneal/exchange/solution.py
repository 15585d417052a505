"""A member's schedule with its times and costs, and its exact rank."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, PyTree, UInt16

from upms_jax.evaluator.terms import Rank
from upms_jax.evaluator.wide_sums import WideSum
from upms_jax.evaluator.xla.indexing import at, put, running_maximum, update_at
from upms_jax.methods.anneal.exchange import costs
from upms_jax.methods.anneal.exchange.calendar import Scalar
from upms_jax.methods.anneal.exchange.costs import (
    JOB_TERMS,
    MACHINE_TERMS,
    SETUP_TERMS,
    CostWeights,
    MachineState,
    TimedJob,
)
from upms_jax.methods.anneal.exchange.tables import PROCESSING, WEIGHT, ExchangeTables
from upms_jax.methods.anneal.exchange.timing import MachineTime, advance
from upms_jax.methods.anneal.layout import job_of
from upms_jax.model.objectives import MAX_TARDINESS


class Solution(NamedTuple):
    """Each machine's sequence, or one machine's. Slot 0 stands for the unused machine, and the last slot is empty."""

    places: Int32[Array, " job_or_slot"]  # `machine << 16 | slot`: by job, and in one machine's part by slot
    entries: Int32[Array, "*machine slot"]
    ends: MachineTime
    tardiness: Int32[Array, "*machine slot"] | None  # the greatest up to each slot
    costs: Float32[Array, "*machine slot"]
    size: Int32[Array, "*machine"]
    work: Int32[Array, "*machine"]  # setups and processing
    state: MachineState
    value: WideSum  # of the terms that are sums
    overrun: WideSum
    broken: Int32[Array, "*machine"]  # a bit for each of the `RULES`


def untimed(tables: ExchangeTables, jobs: UInt16[Array, "machine position"]) -> Solution:
    """A solution with these jobs, each of whose machines has yet to be `timed`."""
    entries = at(tables.entries, jnp.pad(jobs.astype(jnp.int32), ((0, 0), (1, 1))))
    times, totals = jnp.zeros_like(entries), jnp.zeros(len(jobs), jnp.int32)
    tardiness, greatest = (times, totals) if MAX_TARDINESS in tables.terms else (None, None)
    ends, state = MachineTime(times, None if tables.calendar is None else times), MachineState(totals, greatest)
    sums = WideSum.product(totals)
    places, job_costs = jnp.zeros_like(tables.entries), times.astype(jnp.float32)
    return Solution(places, entries, ends, tardiness, job_costs, totals, totals, state, sums, sums, totals)


def place_of(solution: Solution, job: Int32[Array, "*shape"]) -> tuple[Int32[Array, "*shape"], Int32[Array, "*shape"]]:
    """A job's machine and slot."""
    place = at(solution.places, job)
    return place >> 16, place & 0xFFFF


def jobs_in(solution: Solution) -> UInt16[Array, "machine position"]:
    return solution.entries[:, 1:-1].astype(jnp.uint16)


def costliest_job(solution: Solution) -> Scalar:
    """The job that bears more than half of all jobs' costs, or 0. They are added as whole numbers, in any order."""
    most = solution.costs.max()
    shares = (solution.costs / jnp.maximum(most, 2.0**-100) * 2**12).astype(jnp.int32)
    job = jnp.where(solution.costs == most, job_of(solution.entries), 0).max()
    return jnp.where((most > 0) & (shares.sum(dtype=jnp.int32) < 2 * 2**12), job, 0)


def timed(tables: ExchangeTables, weights: CostWeights, k: Scalar, entries: Int32[Array, " slot"]) -> Solution:
    """One machine's part of a solution."""
    used, columns = entries != 0, tables.column(entries, k)
    count, setups = used.sum(dtype=jnp.int32), jnp.where(used, tables.setup(k, jnp.roll(entries, 1), entries), 0)

    def step(free: MachineTime, slot: Scalar) -> tuple[MachineTime, PyTree]:
        start, end = advance(tables, k, at(columns, slot), at(setups, slot), free, at(used, slot))
        return end, (start, end)

    unused = MachineTime(at(tables.available, k), None if tables.calendar is None else at(tables.available_worked, k))
    last, (starts, ends) = lax.scan(step, unused, jnp.arange(entries.size, dtype=jnp.int32))
    jobs = TimedJob(columns.T, starts, ends.time)
    tardiness = running_maximum(jobs.tardiness) if MAX_TARDINESS in tables.terms else None
    state = MachineState(jnp.where(count > 0, last.time, 0), None if tardiness is None else tardiness[-1])

    value = WideSum.product(jnp.int32(0))
    for term, coefficient in zip(tables.terms, tables.coefficients, strict=True):
        if term in JOB_TERMS:
            value = value.plus(WideSum.product(JOB_TERMS[term](jobs), coefficient, jobs.column[WEIGHT]).summed())
        elif term in SETUP_TERMS:
            value = value.plus(WideSum.product(SETUP_TERMS[term](setups), coefficient).summed())
        elif term.summed:
            value = value.plus(WideSum.product(MACHINE_TERMS[term](state), coefficient))
    overrun, broken = WideSum.product(jnp.int32(0)), jnp.int32(0)
    violations = costs.job_violations(tables, jobs) | costs.setup_violations(tables, setups)
    for rule, amounts in (violations | {"horizon": costs.past_horizon(tables, state)}).items():
        amount = WideSum.product(amounts).summed()
        overrun, broken = overrun.plus(amount), broken | (amount.rough > 0).astype(jnp.int32) << costs.RULES.index(rule)
    work = (jnp.maximum(setups, 0) + jobs.column[PROCESSING]).sum(dtype=jnp.int32)
    job_costs = costs.job_cost(tables, weights, jobs, costs.setup_cost(tables, weights, setups))
    places = k << 16 | jnp.arange(entries.size, dtype=jnp.int32)
    return Solution(places, entries, ends, tardiness, job_costs, count, work, state, value, overrun, broken)


def with_machine(solution: Solution, k: Scalar, machine: Solution) -> Solution:
    rows = jax.tree.map(lambda whole, part: update_at(whole, part[None], k, axis=0), solution[1:], machine[1:])
    return Solution(put(solution.places, job_of(machine.entries), machine.places), *rows)


def rank_of(tables: ExchangeTables, solution: Solution) -> Rank:
    value = solution.value.summed()
    for term, coefficient in zip(tables.terms, tables.coefficients, strict=True):
        if not term.summed:
            value = value.plus(WideSum.product(MACHINE_TERMS[term](solution.state).max(), coefficient))
    tie_break = solution.state.completion.max() if tables.ties_by_makespan else jnp.int32(0)
    return Rank(solution.overrun.summed().ranked(), value.ranked(), tie_break)


def broken_rules(solution: Solution) -> Bool[Array, " rule"]:
    return (solution.broken[None] >> jnp.arange(len(costs.RULES), dtype=jnp.int32)[:, None] & 1 == 1).any(axis=1)
