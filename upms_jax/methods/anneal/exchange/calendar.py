"""Calendars for many candidate moves at once.

On a machine's own axis of working time, a job that may pause is ordinary work. The candidates of a batch reach a job at
nearly the same time, so their working intervals are looked up once for all of them, and not once for each.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.calendar import OPEN_END, Calendar
from upms_jax.evaluator.xla.indexing import at

LEAST_INTERVALS = 16  # so that short calendars share compiled code
BLOCK = 32  # entries that are compared at once. XLA takes a much slower way to a longer sum.

Scalar = Int32[Array, ""]
Times = Int32[Array, "*move"]


class WorkingTime(NamedTuple):
    """Each machine's working intervals. Past `repeats_from` they repeat, and are listed for three periods."""

    closes: Int32[Array, "*instance machine interval"]  # in working time, as are all but the delays
    delays: Int32[Array, "*instance machine interval"]  # how long the machine has stood still before the interval
    repeats_from: Int32[Array, "*instance machine"]
    period: Int32[Array, "*instance machine"]
    delay_a_period: Int32[Array, "*instance machine"]


def working_time(calendar: Calendar) -> WorkingTime:
    opens, closes, worked = (x.astype(np.int64) for x in (calendar.opens, calendar.closes, calendar.worked))
    ends = np.where(closes == OPEN_END, NEVER + 1, worked + closes - opens)
    padding = (0, 0), (0, max(0, LEAST_INTERVALS - opens.shape[1]))
    period = np.full(len(opens), NEVER) if calendar.period is None else calendar.work_a_period
    tables = np.pad(ends, padding, constant_values=NEVER + 1), np.pad(opens - worked, padding)
    facts = calendar.worked_by_then, period, (calendar.period or NEVER) - period
    return WorkingTime._make(x.astype(np.int32) for x in (*tables, *facts))


def interval_at(calendar: WorkingTime, k: Scalar, time: Scalar) -> tuple[Scalar, Scalar]:
    """The close and the delay of the interval in which machine `k` works the tick after `time`."""
    period = at(calendar.period, k)
    periods = lax.div(jnp.maximum(time - at(calendar.repeats_from, k), 0), period)
    i = _count_up_to(calendar.closes, k, time - periods * period)
    close, delay = at(calendar.closes, k, i), at(calendar.delays, k, i)
    return close + periods * period, delay + periods * at(calendar.delay_a_period, k)


def _count_up_to(table: Int32[Array, "machine interval"], k: Scalar, value: Scalar) -> Scalar:
    """How many of a machine's sorted entries are at most `value`. The last one is above it."""
    if table.shape[1] <= BLOCK:
        return (at(table, k) <= value).sum(dtype=jnp.int32)
    blocks = table.reshape(len(table), -1, BLOCK)
    block = _count_up_to(blocks[..., -1], k, value)
    return block * BLOCK + (at(blocks, k, block) <= value).sum(dtype=jnp.int32)


def first_fit(calendar: WorkingTime, k: Scalar, start: Times, length: Scalar, wanted: Bool[Array, "*move"]) -> Times:
    """Where `wanted`, the first working time from `start` on at which `length` fits without a pause."""

    def next_interval(carry: tuple[Times, Scalar]) -> tuple[Times, Scalar]:
        start, earliest = carry
        close, _ = interval_at(calendar, k, earliest)
        start = jnp.where(wanted & (start < close) & (start > close - length) & (start >= earliest), close, start)
        return start, jnp.where(wanted & (start >= close), start, NEVER).min()

    earliest = jnp.where(wanted & (length > 0), start, NEVER).min()
    return lax.while_loop(lambda carry: carry[1] < NEVER, next_interval, (start, earliest))[0]


def reached(calendar: WorkingTime, k: Scalar, work: Times, wanted: Bool[Array, "*move"]) -> Times:
    """Where `wanted`, the first moment at which machine `k` has worked so long."""

    def next_interval(carry: tuple[Times, Scalar]) -> tuple[Times, Scalar]:
        moment, least = carry
        close, delay = interval_at(calendar, k, least - 1)
        return jnp.where(work >= least, work + delay, moment), jnp.where(wanted & (work > close), work, NEVER).min()

    least = jnp.where(wanted & (work > 0), work, NEVER).min()
    return lax.while_loop(lambda carry: carry[1] < NEVER, next_interval, (work, least))[0]
