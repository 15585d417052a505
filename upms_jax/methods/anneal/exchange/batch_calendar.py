"""The calendar's conversions for a whole batch of candidate moves at once.

The candidates reach a job at nearly the same time. So each working interval that they meet is looked up once for all of
them, where `evaluator/calendar.py` would search once for each.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.calendar import Calendar, interval_at
from upms_jax.methods.anneal.neighbourhood import Scalar

Times = Int32[Array, "*move"]


def first_fit(calendar: Calendar, k: Scalar, start: Times, length: Scalar, wanted: Bool[Array, "*move"]) -> Times:
    """Where `wanted`, the first working time from `start` on at which `length` fits without a pause."""

    def next_interval(carry: tuple[Times, Scalar]) -> tuple[Times, Scalar]:
        start, earliest = carry
        closes, _ = interval_at(calendar, k, earliest)
        too_late = wanted & (start < closes) & (start > closes - length) & (start >= earliest)
        start = jnp.where(too_late, closes, start)
        return start, jnp.where(wanted & (start >= closes), start, NEVER).min()

    earliest = jnp.where(wanted & (length > 0), start, NEVER).min()
    return lax.while_loop(lambda carry: carry[1] < NEVER, next_interval, (start, earliest))[0]


def reached(calendar: Calendar, k: Scalar, work: Times, wanted: Bool[Array, "*move"]) -> Times:
    """Where `wanted`, the first moment at which machine `k` has worked so long."""

    def next_interval(carry: tuple[Times, Scalar]) -> tuple[Times, Scalar]:
        moment, least = carry
        closes, stopped = interval_at(calendar, k, least - 1)
        moment = jnp.where(work >= least, work + stopped, moment)
        return moment, jnp.where(wanted & (work > closes), work, NEVER).min()

    least = jnp.where(wanted & (work > 0), work, NEVER).min()
    return lax.while_loop(lambda carry: carry[1] < NEVER, next_interval, (work, least))[0]
