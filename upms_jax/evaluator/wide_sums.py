"""Sums that may pass 32 bits, on devices that have no wider whole numbers.

A sum is stored as a *rank*, which is an int32 of the same order. Below 2**30, the rank is the sum itself. From there
on it counts the values of a float32, so it holds the sum to one part in 2**23.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import NEVER, folded

_RANK_TO_BITS = int(np.float32(NEVER).view(np.int32)) - NEVER  # A large rank plus this gives the bits of its float.


class WideSum(NamedTuple):
    """A sum that is taken twice. `low` is exact but wraps around, and `rough` tells how often it has wrapped."""

    low: Int32[Array, "*shape"]
    rough: Float32[Array, "*shape"]

    @staticmethod
    def product(amount: Int32[Array, "..."], *factors: Int32[Array, "..."]) -> "WideSum":
        low = amount
        rough = amount.astype(jnp.float32)
        for factor in factors:
            low = low * factor
            rough = rough * factor.astype(jnp.float32)
        return WideSum(low, rough)

    @staticmethod
    def total(sums: Iterable["WideSum"]) -> "WideSum":
        return reduce(WideSum.plus, sums, WideSum.product(jnp.int32(0)))

    def plus(self, other: "WideSum") -> "WideSum":
        return WideSum(self.low + other.low, self.rough + other.rough)

    def minus(self, other: "WideSum") -> "WideSum":
        return WideSum(self.low - other.low, self.rough - other.rough)

    def summed(self) -> "WideSum":
        """The sum of all elements."""
        return WideSum(self.low.sum(dtype=jnp.int32), self.rough.sum())

    def summed_rows(self) -> "WideSum":
        """The sum over the first axis."""
        return WideSum(folded(jnp.add, self.low)[0], folded(jnp.add, self.rough)[0])

    def as_float(self) -> Float32[Array, "..."]:
        """The sum as a float. Below about 2**50, it does not depend on how the rough sum was rounded."""
        return self._wraps() * 2.0**32 + self.low.astype(jnp.float32)

    def ranked(self) -> Int32[Array, "..."]:
        """The rank of a sum that is not negative."""
        large = lax.bitcast_convert_type(self.as_float(), jnp.int32) - _RANK_TO_BITS
        return jnp.where((self._wraps() == 0) & (self.low < NEVER), self.low, large)

    def _wraps(self) -> Float32[Array, "..."]:
        return jnp.rint((self.rough - self.low.astype(jnp.float32)) * 2.0**-32)


def rank_as_float(rank: Int32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    """The sum that a rank stands for, on a device."""
    large = lax.bitcast_convert_type(rank + _RANK_TO_BITS, jnp.float32)
    return jnp.where(rank < NEVER, rank.astype(jnp.float32), large)


def from_rank(rank: int) -> int:
    """The sum that a rank stands for, on the host."""
    return rank if rank < NEVER else int(np.int32(min(rank + _RANK_TO_BITS, 0x7F000000)).view(np.float32))


def to_rank(total: float) -> int:
    return round(total) if total < NEVER else int(np.float32(total).view(np.int32)) - _RANK_TO_BITS
