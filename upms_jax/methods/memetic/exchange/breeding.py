"""Crossover of two schedules, and the rule by which a child takes its parent's place."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Int32, UInt16, UInt32

from upms_jax.evaluator.scores import Rank
from upms_jax.evaluator.xla.indexing import at, put
from upms_jax.methods.memetic.exchange.calendar import Scalar
from upms_jax.methods.memetic.population import Jobs
from upms_jax.methods.selection import outranks, wheel_of


def crossover(ours: Jobs, theirs: Jobs, bits: UInt32[Array, ""], capacity: int) -> Jobs:
    """Linear order crossover, on every machine at once. If a machine would have no room, the child is `ours`.

    The same stretch of each of their sequences keeps its positions, and the other jobs keep our machines and order.
    """
    (machines, length), sizes = ours.shape, (theirs != 0).sum(axis=1, keepdims=True, dtype=jnp.int32)
    cuts = [(half & 0xFFFF).astype(jnp.int32) * (sizes + 1) >> 16 for half in (bits, bits >> 16)]
    begin, end, position = jnp.minimum(*cuts), jnp.maximum(*cuts), jnp.arange(length, dtype=jnp.int32)[None]
    taken = (begin <= position) & (position < end)
    by_job = put(jnp.zeros(capacity, bool), theirs.astype(jnp.int32).ravel(), taken.ravel())
    kept = (ours != 0) & ~at(by_job, ours.astype(jnp.int32))
    count = jax.vmap(wheel_of)(kept.astype(jnp.int32))  # of our jobs that are kept, up to each position
    start = jnp.minimum(begin, count[:, -1:])  # of their stretch in the child
    goes_to = jnp.stack([count - 1 + jnp.where(count > start, end - begin, 0), start + position - begin])
    index = jnp.arange(machines, dtype=jnp.int32)[None, :, None] * length + jnp.minimum(goes_to, length - 1)
    index = jnp.where(jnp.stack([kept, taken]), index, ours.size)  # the other entries go to a spare place
    child = put(jnp.zeros(ours.size + 1, jnp.uint16), index.ravel(), jnp.stack([ours, theirs]).ravel())
    return jnp.where((count[:, -1:] + end - begin <= length).all(), child[:-1].reshape(ours.shape), ours)


def predecessors(jobs: Jobs, capacity: int) -> UInt16[Array, " job"]:
    """The job before each one, or 0. The distance of two schedules is the number of jobs for which that differs."""
    before = jnp.where(jobs != 0, jnp.pad(jobs[:, :-1], ((0, 0), (1, 0))), 0)
    return put(jnp.zeros(capacity, jnp.uint16), jobs.astype(jnp.int32).ravel(), before.ravel())


def admitted(
    child: Rank, parent: Scalar, members: Rank, distances: Int32[Array, " member"], radius: Scalar
) -> Bool[Array, ""]:
    """Whether a child is no worse than its parent, and better than every other member within the `radius`."""
    is_parent = jnp.arange(distances.size, dtype=jnp.int32) == parent
    return ~jnp.where(is_parent, outranks(members, child), (distances < radius) & ~outranks(child, members)).any()
