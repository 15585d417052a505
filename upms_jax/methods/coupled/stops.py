"""A job's times under its machine's calendar, for several schedules at once.

evaluator/calendar.py searches the calendar for each time. Here the schedules have the job at nearly the same time, so
one pass over the few stops that they meet, most often none, serves them all.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.calendar import Calendar, next_stop, row_of

Scalar = Int32[Array, ""]


class JobTimes(NamedTuple):
    """A job's times, with its setup as early as it can be."""

    begin: Int32[Array, " schedule"]
    setup_end: Int32[Array, " schedule"]
    start: Int32[Array, " schedule"]
    end: Int32[Array, " schedule"]


def with_stops(
    calendar: Calendar, k: Scalar, times: JobTimes, active: Bool[Array, " schedule"], unbroken: Scalar, pinned: Scalar
) -> tuple[JobTimes, Bool[Array, ""]]:
    """`times`, which know of no stop, with the pauses and waits of machine `k`, and whether any stop was met.

    The job starts only where `unbroken` ticks fit before the next stop, unless it starts at the time `pinned`.
    """
    processing = times.end - times.start
    unbroken = jnp.minimum(unbroken, calendar.longest_shift[row_of(calendar, k)])

    def is_met(carry: tuple[JobTimes, Scalar, Scalar]) -> Bool[Array, ""]:
        return carry[1] < jnp.where(active, carry[0].end, 0).max()

    def wait_for_stop(carry: tuple[JobTimes, Scalar, Scalar]) -> tuple[JobTimes, Scalar, Scalar]:
        (begin, setup_end, start, end), closes, opens = carry

        def paused(begins: Array, ends: Array) -> Array:
            pause = jnp.maximum(begins, closes)
            return jnp.where((pause < ends) & (pause < opens), ends + (opens - pause), ends)

        setup_end = paused(begin, setup_end)
        begin = jnp.where((closes <= begin) & (begin < jnp.minimum(opens, setup_end)), opens, begin)
        later = jnp.maximum(start, setup_end)
        blocked = (unbroken > 0) & (later != pinned) & (later + unbroken > closes) & (later < opens)
        later = jnp.where(blocked, opens, later)
        end = paused(later, jnp.where(later > start, later + processing, end))
        return JobTimes(begin=begin, setup_end=setup_end, start=later, end=end), *next_stop(calendar, k, opens)

    closes, opens = next_stop(calendar, k, jnp.where(active, times.begin, NEVER - 1).min())
    times, last, _ = lax.while_loop(is_met, wait_for_stop, (times, closes, opens))
    return times, last != closes
