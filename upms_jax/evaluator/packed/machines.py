"""The state of the machines in the packed decoder's scans, with the members on the last axis, and its rank."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32, Integer

from upms_jax.evaluator.packed.tables import PackedTables
from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.xla.indexing import index_type, look_up
from upms_jax.evaluator.xla.layout import Apart, most, numbered, total
from upms_jax.model.objectives import MAKESPAN, TOTAL_MACHINE_TIME, WEIGHTED_COMPLETION, WEIGHTED_TARDINESS


class Machines(NamedTuple):
    """Each machine's last setup class and finish time, and the weighted sum over the jobs so far."""

    last: Integer[Array, "machine *member"]
    free: Integer[Array, "machine *member"]
    weighted: Int32[Array, "1 *member"]


def unused(tables: PackedTables, members: tuple[int, ...]) -> Machines:
    shape = (tables.available.size, *members)
    return Machines(
        last=jnp.full(shape, tables.classes, index_type(tables.classes)),
        free=lax.broadcast_in_dim(tables.available, shape, [0]),
        weighted=jnp.zeros((1, *members), jnp.int32),
    )


def append(
    tables: PackedTables,
    state: Machines,
    job: Integer[Array, "1 *member"],
    machine: Integer[Array, "1 *member"],
    end: Integer[Array, "machine *member"],
    apart: Apart,
) -> Machines:
    """Put the job on its machine, where it has this `end`. Nothing changes if `machine` is the number of machines."""
    here = numbered(end, machine.dtype) == machine
    weighted = state.weighted
    if tables.weight is not None:
        time = total(jnp.where(here, end, 0)).astype(jnp.int32)
        if tables.due is not None:
            time = jnp.maximum(time - apart(look_up, tables.due, job), 0)
        weighted += jnp.where(machine < len(end), apart(look_up, tables.weight, job) * time, 0)
    last = job.astype(state.last.dtype) if tables.setup_class is None else apart(look_up, tables.setup_class, job)
    # Selects rather than scatters: a scatter stops XLA from fusing the loop.
    return Machines(last=jnp.where(here, last, state.last), free=jnp.where(here, end, state.free), weighted=weighted)


def rank(tables: PackedTables, state: Machines) -> Rank:
    completion = jnp.where(state.last == tables.classes, 0, state.free).astype(jnp.int32)
    terms = {
        MAKESPAN: lambda: most(completion),
        TOTAL_MACHINE_TIME: lambda: total(completion),
        WEIGHTED_TARDINESS: lambda: state.weighted,
        WEIGHTED_COMPLETION: lambda: state.weighted,
    }
    (value,) = (terms[term]() for term in tables.objective.terms)
    tie_break = most(completion) if tables.objective.ties_by_makespan else jnp.zeros_like(value)
    return Rank(overrun=total(jnp.maximum(completion - tables.horizon, 0))[0], value=value[0], tie_break=tie_break[0])
