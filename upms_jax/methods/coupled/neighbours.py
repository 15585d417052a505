"""Moves on a job order: making one, and timing a batch of them together.

A neighbour differs from the order in a few jobs. So all of a batch are subsequences of one list, which is the order
with every moved job also at its new place. One pass over that list times them all, each skipping what it lacks.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, Integer, UInt32

from upms_jax.evaluator.arrays import AnyArray
from upms_jax.evaluator.xla.indexing import take, unfused, update_at
from upms_jax.methods.coupled.costs import CostSoFar, CoupledWeights, with_job
from upms_jax.methods.coupled.tables import SearchTables
from upms_jax.methods.coupled.timing import Scalar, Shops, place

Order = Int32[Array, " position"]  # Each entry is a gene, which holds a job and its machine.


class Moves(NamedTuple):
    """Each item takes the job at `source` out, and puts `gene` just before the position `target`, or at the very end.

    Items with the same target keep their order. One that does nothing has a source and a target past the end.
    """

    source: Int32[Array, "item *neighbour"]
    target: Int32[Array, "item *neighbour"]
    gene: Int32[Array, "item *neighbour"]


def gene_of(job: Integer[AnyArray, "..."] | int, machine: Integer[AnyArray, "..."]) -> Integer[AnyArray, "..."]:
    return job | machine << 16


def job_of(gene: Integer[AnyArray, "*shape"]) -> Integer[AnyArray, "*shape"]:
    return gene & 0xFFFF


def machine_of(gene: Integer[AnyArray, "*shape"]) -> Integer[AnyArray, "*shape"]:
    return gene >> 16


def moved(order: Order, move: Moves) -> Order:
    """`order` after one move."""
    n = order.size
    items = jnp.arange(len(move.source), dtype=jnp.int32)
    real = move.source < n
    source = jnp.where(real, move.source, 2 * n + items)
    target = jnp.where(real, move.target, 3 * n + items)

    def count(flags: Bool[Array, "item item"]) -> Int32[Array, " item"]:
        return flags.sum(axis=1, dtype=jnp.int32)

    turn = target * items.size + items
    lands = target - count(source[None] < target[:, None]) + count(turn[None] < turn[:, None])
    kept_before = source - count(source[None] < source[:, None])
    position = jnp.arange(n, dtype=jnp.int32)
    kept = position - sum((position > at).astype(jnp.int32) for at in lands)
    result = take(order, jnp.minimum(kept + sum((kept >= gap).astype(jnp.int32) for gap in kept_before), n - 1))
    for at, gene in zip(lands, move.gene, strict=True):
        result = jnp.where(position == at, gene, result)
    return result


def time_neighbours(
    tables: SearchTables,
    weights: CoupledWeights,
    order: Order,
    moves: Moves,
    first: Scalar,
    state: tuple[Shops, CostSoFar],
    relief: Float32[Array, ""],
) -> tuple[Shops, CostSoFar]:
    """Each neighbour's final state, from their common `state` before the position `first`, which no move precedes."""
    genes, masks, following = _merged(order, moves)
    neighbours = jnp.arange(moves.source.shape[1], dtype=jnp.uint32)
    relief = jnp.broadcast_to(relief, neighbours.shape)

    def step(carry: tuple[Scalar, Shops, CostSoFar]) -> tuple[Scalar, Shops, CostSoFar]:
        entry, shops, so_far = carry
        gene = take(genes, entry)
        active = take(masks, entry) >> neighbours & 1 == 1
        shops, option, too_early = place(tables, shops, job_of(gene), machine_of(gene), active, relief)
        return take(following, entry), shops, with_job(tables, weights, so_far, option, active, too_early)[0]

    return lax.while_loop(lambda carry: carry[0] != order.size + 1, step, (take(following, first), *state))[1:]


def _merged(
    order: Order, moves: Moves
) -> tuple[Int32[Array, " entry"], UInt32[Array, " entry"], Int32[Array, " entry"]]:
    """A linked list: each entry's gene, a bit for each neighbour that has it, and the entry that follows.

    Entry 0 is the head, the next are the positions of `order`, then comes the end, and then the moves' items.
    """
    n = order.size
    bits = jnp.broadcast_to(jnp.uint32(1) << jnp.arange(moves.gene.shape[1], dtype=jnp.uint32)[None], moves.gene.shape)
    real = moves.source < n
    sources = jnp.where(real, moves.source + 1, 0).ravel()
    targets = jnp.where(real, moves.target, n + 1).ravel()

    def insert(turn: Scalar, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        masks, following = carry
        item = bits.size - 1 - turn
        source = take(sources, item)
        entry = n + 2 + item
        masks = update_at(masks, (take(masks, source) ^ take(bits.ravel(), item))[None], source, 0)
        return masks, link_in(following, take(targets, item), entry, entry)

    masks = jnp.concatenate([jnp.full(n + 2, 2**32 - 1, jnp.uint32), bits.ravel()])
    unmoved = masks, jnp.arange(1, masks.size + 1, dtype=jnp.int32)
    genes = jnp.concatenate([jnp.pad(order, 1), moves.gene.ravel()])
    masks, following = lax.fori_loop(jnp.int32(0), jnp.int32(bits.size), insert, unmoved)
    return genes, masks, following


def link_in(following: Int32[Array, " entry"], behind: Scalar, entry: Scalar, name: Scalar) -> Int32[Array, " entry"]:
    """The linked list with `entry` inserted just after `behind`. Links to the new entry hold the value `name`."""
    rest = unfused(lambda: take(following, behind)[None], behind)
    return update_at(update_at(following, rest, entry, 0), name[None], behind, 0)
