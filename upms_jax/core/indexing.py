"""Reads, shifts and prefix loops in the forms that XLA compiles well."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int32, Integer, Shaped


def take(table: Shaped[Array, "row *rest"], index: Integer[Array, "*index"]) -> Shaped[Array, "..."]:
    """`table[index]` for an index that is known to be in range."""
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def index_type(most: int) -> np.dtype:
    """The narrowest unsigned type that holds `most`: more genes to a vector register and a cache line."""
    return np.min_scalar_type(most)


def unfused(function: Callable[[], Array], index: Int32[Array, ""]) -> Array:
    """`function()` as an array of its own, which XLA does not work out again inside each of its users.

    It cannot fuse across a branch, and does not know that `index` is never negative. Under `vmap` the branch goes.
    """
    like = jax.eval_shape(function)
    return lax.cond(index >= 0, function, lambda: jnp.zeros(like.shape, like.dtype))


def shift(x: Shaped[Array, "*rest position"], by: Int32[Array, ""]) -> Shaped[Array, "*rest position"]:
    """`x` moved right by up to its length, with zeros coming in."""
    size = x.shape[-1]
    padded = lax.concatenate([jnp.zeros_like(x), x], x.ndim - 1)
    return lax.dynamic_slice_in_dim(padded, size - by, size, x.ndim - 1, allow_negative_indices=False)


def doubling(
    step: Callable[[Array, Int32[Array, ""]], Array], start: Shaped[Array, "*rest position"]
) -> Shaped[Array, "*rest position"]:
    """Apply `step` with the distances 1, 2, 4, ... that are shorter than the last axis."""
    # A real loop: unrolled, XLA fuses the rounds and computes the first one once for every later use.
    rounds = (start.shape[-1] - 1).bit_length()
    return lax.fori_loop(0, rounds, lambda power, x: step(x, jnp.int32(1) << power.astype(jnp.int32)), start)
