"""Sorting and inverting on a CPU in linear time, for a block of members that lie along the last axis."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from upms_jax.evaluator.xla.layout import numbered

Columns = Int32[Array, "row member"]


def inverse(permutations: Columns) -> Columns:
    """The position of each number in its column."""
    return _scattered(permutations, numbered(permutations))


def sorted_by(keys: Columns, items: Columns) -> Columns:
    """Each column of `items` in the order of its `keys`, which are less than the number of rows. The sort is stable."""
    places = _flat(keys)
    counts = jnp.zeros_like(places).at[places].add(1, mode="promise_in_bounds", wrap_negative_indices=False)
    counts = counts.reshape(keys.shape)
    _, starts = lax.scan(lambda total, count: (total + count, total), jnp.zeros_like(counts[0]), counts)

    def take_next(i: Int32[Array, ""], carry: tuple[Array, Array]) -> tuple[Array, Array]:
        """An item goes to the next free row among those of its key."""
        next_row, rows = carry
        place = [lax.dynamic_index_in_dim(places, i, keepdims=False, allow_negative_indices=False).astype(jnp.uint32)]
        row = lax.dynamic_slice(next_row, place, (1,))
        rows = lax.dynamic_update_slice(rows, row, [i.astype(jnp.uint32)])
        row = lax.dynamic_slice(rows, [i.astype(jnp.uint32)], (1,))
        return lax.dynamic_update_slice(next_row, row + 1, place), rows

    _, rows = lax.fori_loop(jnp.int32(0), jnp.int32(keys.size), take_next, (starts.ravel(), jnp.zeros_like(places)))
    return _scattered(rows.reshape(keys.shape), items)


def _scattered(rows: Columns, values: Columns) -> Columns:
    """`values`, each moved to its entry of `rows` within its column."""
    flat = jnp.zeros_like(rows).ravel().at[_flat(rows)]
    moved = flat.set(values.ravel(), mode="promise_in_bounds", unique_indices=True, wrap_negative_indices=False)
    return moved.reshape(rows.shape)


def _flat(rows: Columns) -> Int32[Array, " entry"]:
    return (rows * rows.shape[1] + lax.broadcasted_iota(jnp.int32, rows.shape, 1)).ravel()
