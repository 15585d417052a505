"""What a caller's `shard_map` asks of our loops: a carry must vary over the same devices from its first value on."""

from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import PyTree

Tree = TypeVar("Tree")


def inside_shard_map() -> bool:
    return bool(jax.sharding.get_abstract_mesh().manual_axes)


def varying_like(tree: Tree, others: PyTree) -> Tree:
    """`tree`, marked as varying over the devices that any array of `others` varies over.

    A choice between two equal values does that in every version of JAX, and the compiler removes it.
    """
    for other in jax.tree.leaves(others) if inside_shard_map() else ():
        if isinstance(other, jax.core.Tracer):
            tree = jax.tree.map(lambda x, other=other: jnp.where((other == other).all(), x, x), tree)
    return tree
