"""A member's schedule with its times and costs, and its exact rank."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, PyTree

from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.terms import amount
from upms_jax.evaluator.wide_sums import WideSum
from upms_jax.evaluator.xla.indexing import at, put, running_maximum, update_at
from upms_jax.methods.anneal import costs
from upms_jax.methods.anneal.costs import CostWeights, Goal, MachineState
from upms_jax.methods.anneal.exchange.tables import ExchangeTables, changeover_reader
from upms_jax.methods.anneal.exchange.timing import MachineTime, advance
from upms_jax.methods.anneal.layout import job_of
from upms_jax.methods.anneal.neighbourhood import Jobs, Scalar
from upms_jax.model.objectives import Scope


class ExchangeSolution(NamedTuple):
    """Each machine's sequence, or one machine's. Slot 0 stands for the unused machine, and the last slot is empty."""

    # Each job's place, as `machine << 16 | slot`. In one machine's part, it is the place of each slot.
    places: Int32[Array, " job_or_slot"]
    entries: Int32[Array, "*machine slot"]
    ends: MachineTime
    peaks: dict[str, Int32[Array, "*machine slot"]]  # For each maximum over jobs, the greatest amount up to each slot.
    costs: Float32[Array, "*machine slot"]
    size: Int32[Array, "*machine"]
    work: Int32[Array, "*machine"]  # The sum of setups and processing.
    state: MachineState
    value: WideSum  # The terms that are sums.
    overrun: WideSum
    broken: Int32[Array, "*machine"]  # It has a bit for each of `Goal.rules`, which is set if that rule is broken.


def untimed(tables: ExchangeTables, jobs: Jobs) -> ExchangeSolution:
    """A solution with these jobs, each of whose machines has yet to be `timed`."""
    entries = at(tables.entries, jnp.pad(jobs.astype(jnp.int32), ((0, 0), (1, 1))))
    by_slot = jnp.zeros_like(entries)
    by_machine = jnp.zeros(len(jobs), jnp.int32)
    maxima = [term.name for term in tables.goal.job_maxima]
    return ExchangeSolution(
        places=jnp.zeros_like(tables.entries),
        entries=entries,
        ends=MachineTime(by_slot, None if tables.calendar is None else by_slot),
        peaks=dict.fromkeys(maxima, by_slot),
        costs=by_slot.astype(jnp.float32),
        size=by_machine,
        work=by_machine,
        state=MachineState(by_machine, dict.fromkeys(maxima, by_machine)),
        value=WideSum.product(by_machine),
        overrun=WideSum.product(by_machine),
        broken=by_machine,
    )


def place_of(
    solution: ExchangeSolution, job: Int32[Array, "*shape"]
) -> tuple[Int32[Array, "*shape"], Int32[Array, "*shape"]]:
    """A job's machine and slot."""
    place = at(solution.places, job)
    return place >> 16, place & 0xFFFF


def jobs_in(solution: ExchangeSolution) -> Jobs:
    return solution.entries[:, 1:-1].astype(jnp.uint16)


def costliest_job(solution: ExchangeSolution) -> Scalar:
    """The job that bears more than half of all jobs' costs, or 0 if there is none."""
    most = solution.costs.max()
    # The shares are whole numbers, so that the order of adding them cannot matter.
    shares = (solution.costs / jnp.maximum(most, 2.0**-100) * 2**12).astype(jnp.int32)
    job = jnp.where(solution.costs == most, job_of(solution.entries), 0).max()
    return jnp.where((most > 0) & (shares.sum(dtype=jnp.int32) < 2 * 2**12), job, 0)


def timed(tables: ExchangeTables, weights: CostWeights, k: Scalar, entries: Int32[Array, " slot"]) -> ExchangeSolution:
    """One machine's part of a solution."""
    goal = tables.goal
    used = entries != 0
    size = used.sum(dtype=jnp.int32)
    columns = tables.column(entries, k)
    setups = jnp.where(used, tables.setup(k, jnp.roll(entries, 1), entries), 0)

    def step(free: MachineTime, slot: Scalar) -> tuple[MachineTime, PyTree]:
        start, end = advance(tables, k, at(columns, slot), at(setups, slot), free, at(used, slot))
        return end, (start, end)

    slots = jnp.arange(entries.size, dtype=jnp.int32)
    unused = MachineTime(at(tables.available, k), None if tables.calendar is None else at(tables.available_worked, k))
    last, (starts, ends) = lax.scan(step, unused, slots)

    jobs = tables.job_reader(columns.T, start=starts, end=ends.time)
    changeovers = changeover_reader(setups)
    peaks = {term.name: running_maximum(jnp.where(used, amount(term, jobs), 0)) for term in goal.job_maxima}
    state = MachineState(jnp.where(size > 0, last.time, 0), {name: peak[-1] for name, peak in peaks.items()})
    readers = {Scope.JOB: jobs, Scope.CHANGEOVER: changeovers, Scope.MACHINE: costs.machine_reader(goal, state)}
    violations = dict(costs.exact_sums(goal, goal.rules, readers))
    broken = sum((violations[rule].rough > 0).astype(jnp.int32) << bit for bit, rule in enumerate(goal.rules))
    return ExchangeSolution(
        places=k << 16 | slots,
        entries=entries,
        ends=ends,
        peaks=peaks,
        costs=costs.job_cost(goal, weights, jobs, costs.changeover_cost(goal, weights, changeovers)),
        size=size,
        work=(changeovers("setup_time") + jobs("processing")).sum(dtype=jnp.int32),
        state=state,
        value=WideSum.total(total for _, total in costs.exact_sums(goal, goal.terms, readers)),
        overrun=WideSum.total(violations.values()),
        broken=jnp.asarray(broken),
    )


def with_machine(solution: ExchangeSolution, k: Scalar, machine: ExchangeSolution) -> ExchangeSolution:
    """The solution with a new part for machine `k`."""
    places = put(solution.places, job_of(machine.entries), machine.places)
    rows = jax.tree.map(lambda whole, part: update_at(whole, part[None], k, axis=0), solution[1:], machine[1:])
    return ExchangeSolution(places, *rows)


def rank_of(goal: Goal, solution: ExchangeSolution) -> Rank:
    value = costs.with_maxima(goal, solution.value.summed(), solution.state)
    tie_break = solution.state.completion.max() if goal.ties_by_makespan else jnp.int32(0)
    return Rank(overrun=solution.overrun.summed().ranked(), value=value.ranked(), tie_break=tie_break)


def broken_rules(goal: Goal, solution: ExchangeSolution) -> dict[str, Bool[Array, ""]]:
    return {rule.name: (solution.broken >> bit & 1 == 1).any() for bit, rule in enumerate(goal.rules)}
