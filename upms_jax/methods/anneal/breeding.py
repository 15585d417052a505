"""Crossover of two schedules, and the rule by which a child takes its parent's place."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, UInt16, UInt32

from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.xla.blocks import each
from upms_jax.evaluator.xla.indexing import at, put
from upms_jax.methods.anneal.control import Member
from upms_jax.methods.anneal.neighbourhood import Jobs, Scalar
from upms_jax.methods.anneal.parameters import Parameters
from upms_jax.methods.draws import below, fold_in
from upms_jax.methods.protocol import UNRANKED
from upms_jax.methods.selection import choose, outranks, wheel_of


def crossover(ours: Jobs, theirs: Jobs, bits: UInt32[Array, ""], capacity: int) -> Jobs:
    """Linear order crossover, on every machine at once. If a machine would have no room, the child is `ours`.

    The same stretch of each of their sequences keeps its positions, and the other jobs keep our machines and order.
    """
    machines, length = ours.shape
    sizes = (theirs != 0).sum(axis=1, keepdims=True, dtype=jnp.int32)
    cuts = [(half & 0xFFFF).astype(jnp.int32) * (sizes + 1) >> 16 for half in (bits, bits >> 16)]
    begin = jnp.minimum(*cuts)
    end = jnp.maximum(*cuts)
    position = jnp.arange(length, dtype=jnp.int32)[None]
    taken = (begin <= position) & (position < end)
    by_job = put(jnp.zeros(capacity, bool), theirs.astype(jnp.int32).ravel(), taken.ravel())
    kept = (ours != 0) & ~at(by_job, ours.astype(jnp.int32))
    count = jax.vmap(wheel_of)(kept.astype(jnp.int32))  # How many of our jobs are kept, up to each position.
    start = jnp.minimum(begin, count[:, -1:])  # Where their stretch begins in the child.
    goes_to = jnp.stack([count - 1 + jnp.where(count > start, end - begin, 0), start + position - begin])
    index = jnp.arange(machines, dtype=jnp.int32)[None, :, None] * length + jnp.minimum(goes_to, length - 1)
    index = jnp.where(jnp.stack([kept, taken]), index, ours.size)  # The other entries go to a spare place.
    child = put(jnp.zeros(ours.size + 1, jnp.uint16), index.ravel(), jnp.stack([ours, theirs]).ravel())
    return jnp.where((count[:, -1:] + end - begin <= length).all(), child[:-1].reshape(ours.shape), ours)


def predecessors(jobs: Jobs, capacity: int) -> UInt16[Array, " job"]:
    """The job before each one, or 0. The distance of two schedules is the number of jobs for which that differs."""
    before = jnp.where(jobs != 0, jnp.pad(jobs[:, :-1], ((0, 0), (1, 0))), 0)
    return put(jnp.zeros(capacity, jnp.uint16), jobs.astype(jnp.int32).ravel(), before.ravel())


def survivors(
    parameters: Parameters,
    parents: Member,
    children: Member,
    size: Scalar,
    radius: Scalar,
    capacity: int,
    platform: str,
) -> Member:
    """A child that is not crowded takes its parent's place, if it is no worse or if the parent is crowded.

    A schedule is crowded if a member that is ahead of it lies within the `radius`, or if such members fill its niche.
    """
    numbers = jnp.arange(len(parents.jobs), dtype=jnp.int32)
    niche_size = (parameters.niche_eighths * size + 7) >> 3
    links = each(lambda jobs: predecessors(jobs, capacity), parents.jobs, platform)

    def survivor(number: Scalar) -> Member:
        child, parent = jax.tree.map(lambda x: at(x, number), (children, parents))

        def crowded(one: Member, own_links: UInt16[Array, " job"], ahead_on_ties: Scalar) -> Bool[Array, ""]:
            """Whether a schedule is crowded.

            The first `ahead_on_ties` members count as ahead of it if they rank the same.
            """
            better = outranks(parents.rank, one.rank)
            no_worse = ~outranks(one.rank, parents.rank)
            ahead = jnp.where(numbers < ahead_on_ties, no_worse, better) & (numbers != number) & (numbers < size)
            near = (links != own_links[None]).sum(axis=1, dtype=jnp.int32) < radius
            in_niche = ahead & (parents.niche == one.niche) & (one.niche != 0)
            return (ahead & near).any() | (in_niche.sum(dtype=jnp.int32) >= niche_size)

        gives_way = ~outranks(parent.rank, child.rank) | crowded(parent, at(links, number), number)
        admitted = gives_way & ~crowded(child, predecessors(child.jobs, capacity), size) | is_newcomer(parent.rank)
        rejected = child._replace(jobs=parent.jobs, rank=parent.rank, completion=parent.completion, niche=parent.niche)
        return choose(admitted, child, rejected)

    return each(survivor, numbers, platform)


def offspring(
    parents: Member, size: Scalar, key: UInt32[Array, ""], capacity: int, platform: str
) -> UInt16[Array, "member machine position"]:
    """Each member crossed with another of the first `size`. A newcomer stays as it is."""

    def child(number: Scalar) -> Jobs:
        bits = fold_in(key, number)
        ours = at(parents.jobs, number)
        mate = lax.rem(number + 1 + below(fold_in(bits, 0), size - 1), size)
        crosses = (number < size) & ~at(is_newcomer(parents.rank), number)
        return lax.cond(crosses, lambda: crossover(ours, at(parents.jobs, mate), bits, capacity), lambda: ours)

    return each(child, jnp.arange(len(parents.jobs), dtype=jnp.int32), platform)


def is_newcomer(rank: Rank) -> Bool[Array, "*member"]:
    return rank.overrun == UNRANKED.overrun
