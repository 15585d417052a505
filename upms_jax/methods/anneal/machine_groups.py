"""Crossover of two schedules, by groups of machines."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer

from upms_jax.evaluator.xla.indexing import take

Jobs = Integer[Array, "machine position"]


def better_groups(mine: Jobs, theirs: Jobs, deltas: Int32[Array, " machine"], capacity: int) -> Bool[Array, " machine"]:
    """The machines whose sequences `mine` should take from `theirs`. `deltas` is what each of those costs more.

    Machines fall into groups that hold the same jobs in both schedules, and each group can come from
    either. The child is as good as the better parent at least; with one group, it is that parent.
    """
    machines = jnp.arange(len(mine), dtype=jnp.int32)
    owner = jnp.zeros(capacity, jnp.int32).at[theirs].set(machines[:, None], mode="drop")
    linked = ((take(owner, mine)[:, :, None] == machines[None, None]) & (mine != 0)[:, :, None]).any(axis=1)
    linked |= linked.T

    def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        group = jnp.where(linked, carry[0][None], carry[0][:, None]).min(axis=1)
        return take(group, group), (group != carry[0]).any()

    group, _ = lax.while_loop(lambda carry: carry[1], spread, (machines, jnp.bool_(True)))
    most = 2**30 // len(mine)
    delta = jnp.where(group[:, None] == group[None], jnp.clip(deltas, -most, most)[None], 0).sum(axis=1)
    return delta < 0
