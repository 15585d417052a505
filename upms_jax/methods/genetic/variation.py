"""The public crossovers and mutations: each draws its random choices, and leaves the rest to `permutations`."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Int32, Integer, UInt32

from upms_jax.methods.draws import below, bits_of, fold_in, happens, odds
from upms_jax.methods.genetic import permutations
from upms_jax.methods.genetic.permutations import Genes
from upms_jax.model.errors import InputError

Bits = UInt32[Array, ""]
Chromosomes = Integer[Array, "*member job"]


def one_point(key: Array, first: ArrayLike, second: ArrayLike) -> Chromosomes:
    """The paper's crossover: the genes of `first` left of a random cut, then the others in the order of `second`.

    Args:
        key: A `jax.random` key, or one for each member.
        first, second: Permutations of one shape, [job] or [member, job].

    Returns:
        One child for each pair of parents, of the type of `first`.

    Example:
        With the cut at 2, `one_point(key, [0, 1, 2, 3, 4], [4, 1, 3, 0, 2])` is `[0, 1, 4, 3, 2]`.
    """
    return _for_each(_one_point, key, first, second)


def order(key: Array, first: ArrayLike, second: ArrayLike) -> Chromosomes:
    """Order crossover (OX): a random segment of `first` stays in place, and `second` gives the order of the others.

    Both the filling and the reading of `second` begin after the segment, and wrap round.

    Args:
        key: A `jax.random` key, or one for each member.
        first, second: Permutations of one shape, [job] or [member, job].

    Returns:
        One child for each pair of parents, of the type of `first`.

    Example:
        With the segment 1:3, `order(key, [0, 1, 2, 3, 4], [4, 1, 3, 0, 2])` is `[3, 1, 2, 0, 4]`.
    """
    return _for_each(_order, key, first, second)


def pmx(key: Array, first: ArrayLike, second: ArrayLike) -> Chromosomes:
    """Partially mapped crossover: a random segment of `first`, and as much of `second` in place as can be.

    Args:
        key: A `jax.random` key, or one for each member.
        first, second: Permutations of one shape, [job] or [member, job].

    Returns:
        One child for each pair of parents, of the type of `first`.

    Example:
        With the segment 1:3, `pmx(key, [0, 1, 2, 3, 4], [4, 1, 3, 0, 2])` is `[4, 1, 2, 0, 3]`.
    """
    return _for_each(_pmx, key, first, second)


def position(key: Array, first: ArrayLike, second: ArrayLike) -> Chromosomes:
    """Position-based crossover: each gene of `first` stays with probability 1/2, and `second` orders the others.

    Args:
        key: A `jax.random` key, or one for each member.
        first, second: Permutations of one shape, [job] or [member, job].

    Returns:
        One child for each pair of parents, of the type of `first`.

    Example:
        If genes 0 and 3 stay, `position(key, [0, 1, 2, 3, 4], [4, 1, 3, 0, 2])` is `[0, 4, 1, 3, 2]`.
    """
    return _for_each(_position, key, first, second)


def swap(key: Array, chromosome: ArrayLike) -> Chromosomes:
    """The paper's mutation: two genes change places.

    Args:
        key: A `jax.random` key, or one for each member.
        chromosome: Permutations, [job] or [member, job]. Each is changed: use `jnp.where` for a mutation rate.

    Returns:
        The mutated permutations.

    Example:
        With the positions 1 and 3, `swap(key, [0, 1, 2, 3, 4])` is `[0, 3, 2, 1, 4]`.
    """
    return _for_each(_swap, key, chromosome)


def insert(key: Array, chromosome: ArrayLike) -> Chromosomes:
    """One gene moves to another position.

    Args:
        key: A `jax.random` key, or one for each member.
        chromosome: Permutations, [job] or [member, job]. Each is changed: use `jnp.where` for a mutation rate.

    Returns:
        The mutated permutations.

    Example:
        From position 1 to 3, `insert(key, [0, 1, 2, 3, 4])` is `[0, 2, 3, 1, 4]`.
    """
    return _for_each(_insert, key, chromosome)


def invert(key: Array, chromosome: ArrayLike) -> Chromosomes:
    """A segment of two or more genes is reversed.

    Args:
        key: A `jax.random` key, or one for each member.
        chromosome: Permutations, [job] or [member, job]. Each is changed: use `jnp.where` for a mutation rate.

    Returns:
        The mutated permutations.

    Example:
        With the segment 1:5, `invert(key, [0, 1, 2, 3, 4])` is `[0, 4, 3, 2, 1]`.
    """
    return _for_each(_invert, key, chromosome)


CROSSOVERS = {"one-point": one_point, "order": order, "pmx": pmx, "position": position}
MUTATIONS = {"swap": swap, "insert": insert, "invert": invert}


def _one_point(bits: Bits, first: Genes, second: Genes) -> Genes:
    return permutations.one_point_crossover(first, second, 1 + below(bits, first.size - 1))


def _order(bits: Bits, first: Genes, second: Genes) -> Genes:
    return permutations.order_crossover(first, second, *_ascending(bits, first.size + 1))


def _pmx(bits: Bits, first: Genes, second: Genes) -> Genes:
    return permutations.partially_mapped_crossover(first, second, *_ascending(bits, first.size + 1))


def _position(bits: Bits, first: Genes, second: Genes) -> Genes:
    return permutations.position_crossover(first, second, happens(fold_in(bits, jnp.arange(first.size)), odds(0.5)))


def _swap(bits: Bits, genes: Genes) -> Genes:
    return permutations.swapped(genes, *_two_below(bits, genes.size))


def _insert(bits: Bits, genes: Genes) -> Genes:
    return permutations.moved(genes, *_two_below(bits, genes.size))


def _invert(bits: Bits, genes: Genes) -> Genes:
    start, last = _ascending(bits, genes.size)
    return permutations.inverted(genes, start, last + 1)


def _two_below(bits: Bits, limit: int) -> tuple[Int32[Array, ""], Int32[Array, ""]]:
    """Two different numbers, if there are two."""
    a = below(fold_in(bits, 0), limit)
    return a, (a + 1 + below(fold_in(bits, 1), limit - 1)) % limit


def _ascending(bits: Bits, limit: int) -> tuple[Int32[Array, ""], Int32[Array, ""]]:
    a, b = _two_below(bits, limit)
    return jnp.minimum(a, b), jnp.maximum(a, b)


def _for_each(operator: Callable[..., Array], key: Array, *given: ArrayLike) -> Chromosomes:
    name = operator.__name__.lstrip("_")
    bits = bits_of(key)
    parents = [jnp.asarray(x) for x in given]
    shape = parents[0].shape
    for x in parents:
        if not jnp.issubdtype(x.dtype, jnp.integer) or not x.ndim or not x.shape[-1]:
            raise InputError(
                f"{name} got {x.dtype} of shape {x.shape}. Give job indices, with the jobs on the last axis."
            )
        if x.shape != shape:
            raise InputError(f"{name} got parents of the shapes {shape} and {x.shape}. Give both the same shape.")
    if bits.shape not in ((), shape[:-1]):
        raise InputError(f"{name} got keys of shape {bits.shape} for chromosomes of shape {shape}. Give it one key.")
    return _mapped(operator, bits, *(x.astype(parents[0].dtype) for x in parents))


@partial(jax.jit, static_argnums=0)
def _mapped(operator: Callable[..., Array], bits: UInt32[Array, "..."], *parents: Chromosomes) -> Chromosomes:
    shape = parents[0].shape
    if len(shape) == 1:
        return operator(bits, *parents)
    rows = [x.reshape(-1, shape[-1]) for x in parents]
    bits = bits.ravel() if bits.ndim else fold_in(bits, jnp.arange(len(rows[0])))
    return jax.vmap(operator)(bits, *rows).reshape(shape)
