"""The packed scan for the `processing` rule: each job is tried only on the machines that could win it.

Most jobs have two or three such candidates, and a few have many. So a turn of the scan tries one small group of them,
and a job takes as many turns as it has groups. Members advance at different paces, but since each holds every job once,
all take the same number of turns.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32, Integer

from upms_jax.evaluator.packed.machines import Machines, append, unused
from upms_jax.evaluator.packed.tables import CandidateSteps, PackedTables
from upms_jax.evaluator.xla.blocks import tuning
from upms_jax.evaluator.xla.indexing import index_type, look_up
from upms_jax.evaluator.xla.layout import least, most, numbered, separately
from upms_jax.evaluator.xla.varying import varying_like


class _Cursor(NamedTuple):
    """Where a member is in its chromosome, which of that job's groups is next, and the best entry of those before."""

    gene: Int32[Array, "1 *member"]  # The gene's index in the flat block of chromosomes.
    group: Int32[Array, "1 *member"]
    best: Integer[Array, "1 *member"]


def dispatch(
    tables: PackedTables, steps: CandidateSteps, chromosome: Integer[Array, "job *member"], platform: str
) -> Machines:
    m = tables.available.size
    bits = tables.machine_bits
    shape = (1, *chromosome.shape[1:])
    members = chromosome.size // len(chromosome)

    entry_type = index_type(steps.table.size - 1)
    genes = separately(platform, tables.horizon)(jnp.ravel, chromosome)

    def turn(carry: tuple[Machines, _Cursor], number: Int32[Array, ""]) -> tuple[tuple[Machines, _Cursor], None]:
        state, cursor = carry
        apart = separately(platform, number)
        job = apart(look_up, genes, cursor.gene)
        row = job.astype(jnp.int32) * steps.most_groups + cursor.group
        group = apart(look_up, steps.groups, row)

        slots = lax.broadcasted_iota(jnp.int32, (steps.width, *shape[1:]), 0)
        machines = (group >> slots * bits & (1 << bits) - 1).astype(index_type(m))
        previous = apart(_last_on, state.last, machines).astype(entry_type)
        lists = row.astype(entry_type) * steps.width + slots.astype(entry_type)
        entries = apart(look_up, steps.table, lists * (tables.classes + 1) + previous)
        best = apart(lambda: jnp.where(cursor.group > 0, jnp.minimum(least(entries), cursor.best), least(entries)))

        # A batch takes the turns of its longest instance, so a member may run past its last gene.
        done = (group >= 0) & (cursor.gene < chromosome.size)
        machine = apart(lambda: jnp.where(done, best & (1 << bits) - 1, m).astype(index_type(m)))
        cursor = _Cursor(
            gene=jnp.where(done, cursor.gene + members, cursor.gene),
            group=jnp.where(group < 0, cursor.group + 1, 0),
            best=best,
        )
        return (
            append(tables, state, job, machine, state.free + (best >> bits).astype(state.free.dtype), apart),
            cursor,
        ), None

    zeros = jnp.zeros(shape, jnp.int32)
    start = (
        unused(tables, shape[1:]),
        _Cursor(
            gene=jnp.arange(members, dtype=jnp.int32).reshape(shape), group=zeros, best=zeros.astype(steps.table.dtype)
        ),
    )
    with jax.named_scope("dispatch"):
        turns = jnp.arange(steps.turns, dtype=jnp.int32)
        return lax.scan(turn, varying_like(start, (tables, chromosome)), turns, unroll=tuning(platform).unroll)[0][0]


def _last_on(
    last: Integer[Array, "machine *member"], machines: Integer[Array, "slot *member"]
) -> Integer[Array, "slot *member"]:
    """`last[machines]` for each member. Comparing 32 bytes at a time is quicker than reading them one by one."""
    return most(jnp.where(numbered(last, machines.dtype)[:, None] == machines[None], last[:, None], 0))[0]
