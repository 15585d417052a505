"""The paper's two operators on a block of children at once, one in each column, with no scatter and no sort.

They give what `permutations.one_point_crossover` and `permutations.swapped` give, and a CPU vectorises them.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32, Integer

from upms_jax.evaluator.xla.indexing import index_type, look_up, take
from upms_jax.evaluator.xla.sets import contains, job_set

Block = Integer[Array, "job child"]
Positions = Int32[Array, " child"]


def one_point_crossover(first: Block, second: Block, cut: Positions) -> Block:
    """A gene of `second` that is not taken from `first` moves down by the number of taken genes below it.

    It moves by 1, 2, 4, ... rows where that number has the bit set, and so never collides with another.
    """
    n = len(first)
    narrow = index_type(n)
    bits = 8 * narrow.itemsize
    wide = index_type(4**bits - 1)  # This type holds a gene in its low half, and the distance in its high half.
    above_cut = lax.broadcasted_iota(narrow, first.shape, 0) < cut.astype(narrow)[None]
    taken_jobs = job_set(jnp.where(above_cut, first, n))

    def count(taken_below: Integer[Array, " child"], row: tuple[Array, Array]) -> tuple[Array, Array]:
        gene, taken = row
        return taken_below - taken.astype(wide), jnp.where(taken, 0, taken_below << bits | gene.astype(wide))

    def move(power: Int32[Array, ""], genes: Block) -> Block:
        source = jnp.arange(n, dtype=jnp.int32) - (1 << power)
        bit = (1 << bits + power).astype(wide)
        arriving = take(genes, jnp.maximum(source, 0))
        arrives = arriving & jnp.where(source < 0, 0, bit)[:, None] != 0
        return jnp.where(arrives, arriving, jnp.where(genes & bit != 0, 0, genes))

    _, genes = lax.scan(count, cut.astype(wide), (second, contains(taken_jobs[:, None], second)))
    genes = lax.fori_loop(jnp.int32(0), jnp.int32((n - 1).bit_length()), move, genes)
    return jnp.where(above_cut, first, genes.astype(narrow))


def swapped(genes: Block, a: Positions, b: Positions) -> Block:
    children = jnp.arange(a.size, dtype=jnp.int32)
    at_a, at_b = (look_up(genes.ravel(), row * a.size + children)[None] for row in (a, b))
    rows = lax.broadcasted_iota(genes.dtype, genes.shape, 0)
    return jnp.where(
        rows == a.astype(rows.dtype)[None], at_b, jnp.where(rows == b.astype(rows.dtype)[None], at_a, genes)
    )
