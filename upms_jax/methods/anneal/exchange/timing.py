"""The step of evaluator/place.py for one job in many candidate sequences at once, on a machine that waits for no other.

All candidates look at the same job, so its numbers are scalars. That is why this is quicker than the step itself.
It is tested against the checker.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.ticks.ticks import NO_DEADLINE
from upms_jax.evaluator.xla.tables import as_tables
from upms_jax.methods.anneal.exchange.batch_calendar import Times, first_fit, reached
from upms_jax.methods.anneal.exchange.tables import ExchangeTables
from upms_jax.methods.anneal.neighbourhood import Scalar


class MachineTime(NamedTuple):
    """When a machine is free, on the clock and, if there is a calendar, in working time."""

    time: Times
    worked: Times | None


def advance(
    tables: ExchangeTables,
    k: Scalar,
    column: Int32[Array, " field"],
    setup: Times,
    free: MachineTime,
    wanted: Bool[Array, "*move"],
) -> tuple[Times, MachineTime]:
    """The start and the end of a job on machine `k`. Only the `wanted` candidates need be right.

    With a calendar, the start is only worked out for a pinned job, since no term that this search covers reads it.
    """
    job = tables.job_reader(column)
    processing = job("processing")
    setup = jnp.maximum(setup, 0)
    if tables.calendar is None or free.worked is None:
        start = jnp.maximum(free.time + setup, job("release"))
        return start, MachineTime(start + processing, None)

    calendar = as_tables(tables.calendar)
    earliest = jnp.maximum(free.time, job("release"))
    ready_worked = jnp.maximum(free.worked + setup, job("release_worked"))
    ready_worked = jnp.clip(ready_worked, 0, NEVER)  # A candidate that is barred anyway may have run past all limits.
    on_pin = (earliest == job("pinned_start")) & (ready_worked == job("release_worked"))
    start_worked = first_fit(calendar, k, ready_worked, job("unbroken"), wanted & ~on_pin)
    start = end = jnp.maximum(earliest, reached(calendar, k, start_worked + processing, wanted))
    if tables.has_job_rules:
        misses_pin = wanted & ~on_pin & (job("pinned_start") < NO_DEADLINE) & (processing > 0)
        late_start = reached(calendar, k, start_worked + 1, misses_pin) - 1
        start = jnp.where(misses_pin, late_start, jnp.where(on_pin, earliest, end))
    return start, MachineTime(end, start_worked + processing)
