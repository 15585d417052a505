import jax
import jax.numpy as jnp
import pytest
from hypothesis import given
from hypothesis import strategies as st

from upms_jax.evaluator.wide_sums import WideSum, from_rank, to_rank


@jax.jit
def ranked(amounts, weights):
    return WideSum.product(amounts, weights).summed().ranked()


def numbers(most_bits):
    return st.lists(st.integers(0, most_bits).flatmap(lambda bits: st.integers(0, 2**bits)), min_size=5, max_size=5)


@given(numbers(30), numbers(16))
def test_a_sum_is_exact_below_two_to_the_30_and_close_above(amounts, weights):
    total = sum(a * w for a, w in zip(amounts, weights, strict=True))
    found = from_rank(int(ranked(jnp.int32(amounts), jnp.int32(weights))))
    assert found == (total if total < 2**30 else pytest.approx(total, rel=2**-22))


def test_ranks_keep_the_order_across_the_wrap():
    sums = [(2**30 - 1, 1), (2**30, 1), (2**29 + 64, 2), (2**30, 2), (2**30 - 256, 4), (2**30, 4), (2**30, 2**30)]
    ranks = [int(ranked(jnp.int32([a, 0, 0, 0, 0]), jnp.int32([w] * 5))) for a, w in sums]
    assert ranks == sorted(set(ranks)) == [to_rank(a * w) for a, w in sums]
