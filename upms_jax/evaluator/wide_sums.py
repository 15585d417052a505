"""Sums that may pass 32 bits, on devices that have no wider whole numbers.

A `Rank` holds a sum below 2**30 exactly. Above that it goes on in the steps of a float32, so the order is kept and
each value is within one part in 2**23.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import NEVER

_SHIFT = int(np.float32(NEVER).view(np.int32)) - NEVER  # from a rank to the bits of its float


class WideSum(NamedTuple):
    """A sum taken twice: exactly but for multiples of 2**32, and roughly, which tells how many of those there are."""

    low: Int32[Array, "*shape"]
    rough: Float32[Array, "*shape"]

    @staticmethod
    def product(amount: Int32[Array, "..."], *factors: Int32[Array, "..."]) -> "WideSum":
        low, rough = amount, amount.astype(jnp.float32)
        for factor in factors:
            low, rough = low * factor, rough * factor.astype(jnp.float32)
        return WideSum(low, rough)

    def plus(self, other: "WideSum") -> "WideSum":
        return WideSum(self.low + other.low, self.rough + other.rough)

    def summed(self) -> "WideSum":
        return WideSum(self.low.sum(dtype=jnp.int32), self.rough.sum())

    def ranked(self) -> Int32[Array, "..."]:
        """The sum as a rank. Below about 2**50, it does not depend on how the rough sum was rounded."""
        low = self.low.astype(jnp.float32)
        wraps = jnp.rint((self.rough - low) * 2.0**-32)
        wide = lax.bitcast_convert_type(wraps * 2.0**32 + low, jnp.int32) - _SHIFT
        return jnp.where((wraps == 0) & (self.low < NEVER), self.low, wide)


def from_rank(rank: int) -> int:
    """The sum that a rank stands for."""
    return rank if rank < NEVER else int(np.int32(min(rank + _SHIFT, 0x7F000000)).view(np.float32))


def to_rank(total: float) -> int:
    return round(total) if total < NEVER else int(np.float32(total).view(np.int32)) - _SHIFT
