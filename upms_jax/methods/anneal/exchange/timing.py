"""The timing rule for one job, in many candidate sequences at once. It is tested to agree with the checker."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.methods.anneal.exchange.calendar import Scalar, Times, first_fit, reached
from upms_jax.methods.anneal.exchange.tables import (
    PINNED_START,
    PROCESSING,
    RELEASE,
    RELEASE_WORKED,
    UNBROKEN,
    ExchangeTables,
)


class MachineTime(NamedTuple):
    """When a machine is free, and with a calendar, how long it has then been open for work."""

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

    With a calendar, the start is only worked out for a pinned job, since nothing else depends on it.
    """
    processing, setup = column[PROCESSING], jnp.maximum(setup, 0)
    if tables.calendar is None or free.worked is None:
        start = jnp.maximum(free.time + setup, column[RELEASE])
        return start, MachineTime(start + processing, None)

    ready, earliest = jnp.maximum(free.worked + setup, column[RELEASE_WORKED]), jnp.maximum(free.time, column[RELEASE])
    ready = jnp.clip(ready, 0, NEVER)  # a candidate that is barred anyway may have run past all limits
    on_pin = (earliest == column[PINNED_START]) & (ready == column[RELEASE_WORKED])
    begun = first_fit(tables.calendar, k, ready, column[UNBROKEN], wanted & ~on_pin)
    start = end = jnp.maximum(earliest, reached(tables.calendar, k, begun + processing, wanted))
    if tables.job_rules:
        missed = wanted & ~on_pin & (column[PINNED_START] < NEVER - 1) & (processing > 0)
        start = jnp.where(missed, reached(tables.calendar, k, begun + 1, missed) - 1, jnp.where(on_pin, earliest, end))
    return start, MachineTime(end, begun + processing)
