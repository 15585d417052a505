"""The terms and violations of a schedule, job by job, and what each costs a member's search.

Costs are floats. Each product is capped before it is added to anything, so that no compiler can fuse the two into an
operation that rounds differently.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import Ints
from upms_jax.methods.anneal.exchange.tables import (
    DUE,
    FORBIDDEN,
    LATEST_END,
    PINNED_START,
    PROCESSING,
    WEIGHT,
    ExchangeTables,
)
from upms_jax.model import objectives
from upms_jax.model.objectives import MAKESPAN, MAX_TARDINESS, TOTAL_MACHINE_TIME, Term

Floats = Float32[Array, "..."]

BARRED = 2.0**100  # the cost of what is not allowed
RULES = ("horizon", "latest_end", "pinned", "forbidden")  # each has a penalty weight of its own
LEAST_VIOLATION = 1 / 8  # in typical steps. A smaller one costs as much, or nothing would remove the last tick.


class TimedJob(NamedTuple):
    """A job, or a row of them, as timed. `column` has the fields on its first axis."""

    column: Int32[Array, "field ..."]
    start: Ints
    end: Ints

    @property
    def tardiness(self) -> Ints:
        return jnp.maximum(self.end - self.column[DUE], 0)


class MachineState(NamedTuple):
    """What the terms that are not sums over jobs read of a machine. An unused one completes at 0."""

    completion: Ints
    tardiness: Ints | None  # its greatest, if that is a term


# Summed over the jobs, each times its weight.
JOB_TERMS: dict[Term, Callable[[TimedJob], Ints]] = {
    objectives.WEIGHTED_TARDINESS: lambda job: job.tardiness,
    objectives.WEIGHTED_COMPLETION: lambda job: job.end,
    objectives.LATE_JOBS: lambda job: jnp.minimum(job.tardiness, 1),
}
# Summed over the changeovers, from each one's setup.
SETUP_TERMS: dict[Term, Callable[[Ints], Ints]] = {objectives.TOTAL_SETUP_TIME: lambda setup: jnp.maximum(setup, 0)}
# Summed over the machines, or their maximum if the term is not `summed`.
MACHINE_TERMS: dict[Term, Callable[[MachineState], Ints]] = {
    TOTAL_MACHINE_TIME: lambda machine: machine.completion,
    MAKESPAN: lambda machine: machine.completion,
    MAX_TARDINESS: lambda machine: machine.tardiness,
}


def job_violations(tables: ExchangeTables, job: TimedJob) -> dict[str, Ints]:
    if not tables.job_rules:
        return {}
    return {
        "latest_end": jnp.maximum(job.end - job.column[LATEST_END], 0),
        "pinned": jnp.maximum(job.start - job.column[PINNED_START], 0),
    }


def setup_violations(tables: ExchangeTables, setup: Ints) -> dict[str, Ints]:
    return {"forbidden": jnp.where(setup == FORBIDDEN, tables.unit, 0)} if tables.job_rules else {}


def past_horizon(tables: ExchangeTables, machine: MachineState) -> Ints:
    return jnp.maximum(machine.completion - tables.horizon, 0)


class CostWeights(NamedTuple):
    """The cost of a tick of each term and of each violation, and of the aids that guide the search.

    Most moves leave a maximum as it is. So each machine also pays `smoothing` times the term's weight for what it has
    above that term's `thresholds`.
    """

    terms: dict[str, Float32[Array, ""]]
    penalties: dict[str, Float32[Array, ""]]
    smoothing: Float32[Array, ""]
    thresholds: dict[str, Int32[Array, ""]]
    work: Float32[Array, ""]  # setup and processing time, for the same reason
    guide: Float32[Array, ""]  # the part of `work` that follows the temperature, and so must not steer it


def searched_terms(tables: ExchangeTables) -> tuple[Term, ...]:
    """Those of the objective, and the tie-break."""
    return (*tables.terms, MAKESPAN) if tables.ties_by_makespan else tables.terms


def weigh(weight: Floats, amount: Ints | Floats) -> Floats:
    product = weight * amount.astype(jnp.float32)
    return jnp.where(product < BARRED, product, BARRED)


def setup_cost(tables: ExchangeTables, weights: CostWeights, setup: Ints) -> Floats:
    cost = weigh(weights.work, jnp.maximum(setup, 0))
    for term in tables.terms:
        if term in SETUP_TERMS:
            cost += weigh(weights.terms[term.name], SETUP_TERMS[term](setup))
    return sum((_penalty(tables, weights, *violation) for violation in setup_violations(tables, setup).items()), cost)


def job_cost(tables: ExchangeTables, weights: CostWeights, job: TimedJob, cost: Floats) -> Floats:
    """A job's whole cost, given its `setup_cost`."""
    cost += weigh(weights.work, job.column[PROCESSING])
    for term in tables.terms:
        if term in JOB_TERMS:
            cost += weigh(weights.terms[term.name] * job.column[WEIGHT].astype(jnp.float32), JOB_TERMS[term](job))
    return sum((_penalty(tables, weights, *violation) for violation in job_violations(tables, job).items()), cost)


def machine_delta(tables: ExchangeTables, weights: CostWeights, old: MachineState, new: MachineState) -> Floats:
    """What one machine costs more in the state `new`, but for the maxima themselves."""
    before, after = (_penalty(tables, weights, "horizon", past_horizon(tables, state)) for state in (old, new))
    delta = after - before
    for term in searched_terms(tables):
        if term in MACHINE_TERMS:
            weight, was, becomes = weights.terms[term.name], MACHINE_TERMS[term](old), MACHINE_TERMS[term](new)
            if not term.summed:
                weight, threshold = weight * weights.smoothing, weights.thresholds[term.name]
                was, becomes = jnp.maximum(was, threshold), jnp.maximum(becomes, threshold)
            delta += weigh(weight, becomes - was)
    return delta


def _penalty(tables: ExchangeTables, weights: CostWeights, rule: str, amount: Ints) -> Floats:
    least = (LEAST_VIOLATION * tables.typical_step).astype(jnp.int32)
    return jnp.where(amount > 0, weigh(weights.penalties[rule], amount + least), 0)
