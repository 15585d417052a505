"""Any number as a whole number of the same order, so that one `min` serves all, and NaN never wins."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32, Integer, Shaped


def to_sortable(number: Shaped[Array, "*shape"]) -> Integer[Array, "*shape"]:
    """Whole numbers stay as they are. A float becomes its bits, with the two zeros equal and NaN above infinity."""
    if not jnp.issubdtype(number.dtype, jnp.floating):
        return number.astype(jnp.int32) if number.dtype.itemsize < 4 else number
    number, kind = (number, jnp.int64) if number.dtype.itemsize == 8 else (number.astype(jnp.float32), jnp.int32)
    bits = lax.bitcast_convert_type(number, kind)
    most = jnp.iinfo(kind).max
    return jnp.where(jnp.isnan(number), most - 1, jnp.where(bits < 0, -(bits & most), bits))


def from_sortable(key: Int32[Array, "*shape"]) -> Float32[Array, "*shape"]:
    size = lax.bitcast_convert_type(jnp.abs(key), jnp.float32)
    return jnp.where(key < 0, -size, size)
