"""How good a schedule is, on the device. Each term of an objective is defined here, and once more in the checker."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int32

from upms_jax.evaluator.arrays import NEVER, read
from upms_jax.evaluator.place import Shop
from upms_jax.evaluator.rules import Option
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.model import objectives
from upms_jax.model.objectives import Term

WORST = 2**31 - 1


class Rank(NamedTuple):
    """How good a schedule is, in ticks. The first field that differs decides, and lower is better."""

    overrun: Int32[Array, "..."]
    value: Int32[Array, "..."]
    tie_break: Int32[Array, "..."]


def total(amounts: Int32[Array, " item"], weights: Int32[Array, " item"] | int = 1) -> Int32[Array, ""]:
    """The weighted sum of amounts of 0 or more, or `NEVER` if it is larger. A sum in floats shows if it has wrapped."""
    rough = (amounts.astype(jnp.float32) * jnp.asarray(weights).astype(jnp.float32)).sum()
    return jnp.where(rough < 1.5 * NEVER, jnp.minimum((amounts * weights).sum(dtype=jnp.int32), NEVER), NEVER)


def _past(time: Int32[Array, " item"], limit: Int32[Array, "..."]) -> Int32[Array, " item"]:
    return jnp.maximum(time - limit, 0)


# From each machine's completion time, which is 0 if it is unused, and each job's chosen option.
TERMS: dict[Term, Callable[[Int32[Array, " machine"], Option], Int32[Array, ""]]] = {
    objectives.TOTAL_MACHINE_TIME: lambda completion, jobs: total(completion),
    objectives.MAKESPAN: lambda completion, jobs: completion.max(),
    objectives.WEIGHTED_TARDINESS: lambda completion, jobs: total(_past(jobs.end, jobs.due), jobs.weight),
    objectives.WEIGHTED_COMPLETION: lambda completion, jobs: total(jobs.end, jobs.weight),
    objectives.TOTAL_SETUP_TIME: lambda completion, jobs: total(jobs.setup),
    objectives.LATE_JOBS: lambda completion, jobs: total(jnp.where(jobs.end > jobs.due, jobs.weight, 0)),
    objectives.MAX_TARDINESS: lambda completion, jobs: _past(jobs.end, jobs.due).max(),
}


def violations(ticks: Ticks, completion: Int32[Array, " machine"], jobs: Option) -> dict[str, Int32[Array, ""]]:
    """The amount by which each hard rule is broken. A forbidden changeover counts as one unit of time."""
    amounts = {"horizon": total(_past(completion, ticks.horizon))}
    if ticks.latest_end is not None:
        amounts["latest_end"] = total(_past(jobs.end, jobs.latest_end))
    if ticks.pinned_start is not None:
        amounts["pinned"] = total(_past(jobs.start, read(ticks.pinned_start, jobs.job)))
    if ticks.forbidden is not None:
        amounts["forbidden"] = total(jobs.forbidden.astype(jnp.int32), ticks.unit)
    return amounts


def rank(ticks: Ticks, shop: Shop, jobs: Option) -> Rank:
    """The rank of a finished schedule, from the final shop and each job's chosen option."""
    completion = jnp.where(shop.previous < 0, 0, shop.free)
    terms = jnp.stack([TERMS[term](completion, jobs) for term in ticks.objective.terms])
    return Rank(
        overrun=total(jnp.stack(list(violations(ticks, completion, jobs).values()))),
        value=total(terms, jnp.asarray(ticks.coefficients)),
        tie_break=completion.max() if ticks.objective.ties_by_makespan else jnp.int32(0),
    )
