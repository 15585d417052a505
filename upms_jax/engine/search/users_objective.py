"""A user's objective, worked out from the checker's times."""

import math
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Int32, Num

from upms_jax.evaluator.decoder import one_number
from upms_jax.evaluator.problem import Problem, Timing, in_units
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.methods.protocol import Task
from upms_jax.model.schedule import Schedule
from upms_jax.runtime.user_code import UserFunction


def scored_by(function: UserFunction, task: Task, schedule: Schedule) -> Schedule:
    """`schedule` with the function as its objective. As on the device, the value is a float32."""
    instance, ticks, _ = task
    rows = {row.job: row for row in schedule.rows}
    machine = {name: k for k, name in enumerate(instance.machines)}
    machines = np.array([machine[rows[job].machine] for job in instance.jobs], np.int32)
    times = np.array([rows[job][2:] for job in instance.jobs], float).T
    times = np.rint(times * ticks.scale).astype(np.int32) if ticks.exact else times.astype(np.float32)
    return replace(
        schedule, objective=function.text, value=plain(np.float32(_value(function, ticks, machines, times))), terms={}
    )


@partial(jax.jit, static_argnums=0)
def _value(
    function: UserFunction, ticks: Ticks, machines: Int32[Array, " job"], times: Num[Array, "3 job"]
) -> Float32[Array, ""]:
    times = in_units(times, ticks.scale) if times.dtype == jnp.int32 else times
    return one_number(function(Problem(ticks), Timing(machines, *times)), "objective", function).astype(jnp.float32)


def from_key(key: int) -> float:
    """The number that `to_sortable` made this key of, on the host."""
    return plain(np.float32(math.copysign(np.int32(abs(key)).view(np.float32), key)))


def plain(value: np.float32) -> float:
    """A whole number as an int, and any other with the fewest digits that tell it from its neighbours."""
    return int(value) if float(value).is_integer() and abs(value) < 2**53 else float(str(value))
