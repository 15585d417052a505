"""Roulette and elites, in whole numbers, so that every device makes the same choices."""

from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, Real, UInt32

from upms_jax.evaluator.arrays import WORST
from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.xla.blocks import tuning
from upms_jax.evaluator.xla.indexing import doubling, shift
from upms_jax.methods.draws import below

Tree = TypeVar("Tree")


def roulette_weights(cost: Real[Array, " member"], size: Int32[Array, ""], kind: str) -> Int32[Array, " member"]:
    """The share of the wheel of each of the first `size` members, at least 1. The sum fits int32.

    Whole costs are 0 or more. Among floats, NaN and infinity get no share while there is any other cost.
    """
    real = jnp.arange(cost.size, dtype=jnp.int32) < size
    bits = lax.clz(size) - 2
    most = (1 << bits).astype(jnp.float32)
    if jnp.issubdtype(cost.dtype, jnp.floating):
        usable = real & (cost < jnp.inf)
        real = jnp.where(usable.any(), usable, real)
        cost = jnp.clip(jnp.where(usable, cost, 0), -1e37, 1e37)
        best = jnp.where(real, cost, jnp.inf).min()
        worst = jnp.where(real, cost, -jnp.inf).max()
        if kind == "inverse":
            share = jnp.maximum(best, 1e-30) / jnp.maximum(cost, 1e-30)
        else:
            share = (worst - cost) / jnp.maximum(worst - best, 1e-30)
        return jnp.where(real, (share * most).astype(jnp.int32) + 1, 0)
    best = jnp.where(real, cost, WORST).min()
    worst = jnp.where(real, cost, 0).max()
    if kind == "inverse":
        share = jnp.maximum(best.astype(jnp.float32), 0.5) / jnp.maximum(cost.astype(jnp.float32), 0.5)
        weight = (share * most).astype(jnp.int32)
    else:
        up = bits - (32 - lax.clz(worst - best))
        weight = (worst - cost) << jnp.maximum(up, 0) >> jnp.maximum(-up, 0)
    return jnp.where(real, weight + 1, 0)


def wheel_of(weights: Int32[Array, " member"], platform: str = "cpu") -> Int32[Array, " member"]:
    """The running sum of the weights. For a long `cumsum`, the TPU's compiler takes minutes."""
    if tuning(platform).launches:
        return lax.cumsum(weights)
    return doubling(lambda total, by: total + shift(total, by), weights)


def spin(wheel: Int32[Array, " member"], bits: UInt32[Array, "*draw"], platform: str = "cpu") -> Int32[Array, "*draw"]:
    """For each draw, a member chosen in proportion to its weight."""
    method = "scan_unrolled" if tuning(platform).launches else "scan"
    return jnp.searchsorted(wheel, below(bits, wheel[-1]), side="right", method=method).astype(jnp.int32)


def cheapest(cost: Int32[Array, " member"], count: int) -> Int32[Array, " count"]:
    """The members with the lowest costs, best first. Ties go to the lower index."""
    return lax.argmin(cost, 0, jnp.int32)[None] if count == 1 else lax.top_k(~cost, count)[1]


def best_of(ranks: Rank) -> Int32[Array, ""]:
    """The first member with the best rank."""

    def earlier(a: tuple[Array, ...], b: tuple[Array, ...]) -> tuple[Array, ...]:
        first = a[-1] < b[-1]
        for x, y in zip(a[-2::-1], b[-2::-1], strict=True):
            first = (x < y) | (x == y) & first
        return tuple(lax.select(first, x, y) for x, y in zip(a, b, strict=True))

    keys = (*ranks, jnp.arange(ranks.value.size, dtype=jnp.int32))
    return lax.reduce(keys, (np.int32(WORST),) * len(keys), earlier, [0])[-1]


def outranks(a: Rank, b: Rank) -> Bool[Array, "..."]:
    """Whether `a` is strictly better than `b`."""
    by_value = (a.value < b.value) | (a.value == b.value) & (a.tie_break < b.tie_break)
    return (a.overrun < b.overrun) | (a.overrun == b.overrun) & by_value


def choose(condition: Bool[Array, ""], yes: Tree, no: Tree) -> Tree:
    """`jnp.where` over two trees of arrays."""
    return jax.tree.map(lambda a, b: jnp.where(condition, a, b), yes, no)
