"""Random draws, and the roulette wheel and elites that all methods share."""

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from upms_jax.evaluator.tally import Rank
from upms_jax.methods import draws
from upms_jax.methods.selection import best_of, cheapest, roulette_weights, spin, wheel_of


def bits(count, key=7):
    return draws.fold_in(np.uint32(key), np.arange(count))


def frequencies(costs, kind):
    weights = roulette_weights(jnp.int32(costs), jnp.int32(len(costs)), kind)
    assert (weights > 0).all()
    return np.bincount(spin(wheel_of(weights), bits(60_000)), minlength=len(costs)) / 60_000


@pytest.mark.parametrize(
    ("kind", "costs", "expected"),
    [
        ("window", [10, 20, 40], [0.6, 0.4, 0]),
        ("inverse", [10, 20, 40], [4 / 7, 2 / 7, 1 / 7]),
        ("window", [5, 5, 5], [1 / 3] * 3),
        ("inverse", [5, 5, 5], [1 / 3] * 3),
        ("window", [0, 0, 3], [0.5, 0.5, 0]),
        ("inverse", [0, 0, 3], [6 / 13, 6 / 13, 1 / 13]),
        ("window", [0, 2**30, 2**31 - 2], [2 / 3, 1 / 3, 0]),
    ],
)
def test_roulette(kind, costs, expected):
    assert frequencies(costs, kind) == pytest.approx(expected, abs=0.01)


def test_a_gpu_spins_the_same_wheel():
    weights = jnp.int32([3, 0, 1, 8, 2])
    expected = np.repeat(np.arange(5), weights)[draws.below(bits(200), 14)]
    for platform in ("cpu", "gpu"):
        assert np.array_equal(spin(wheel_of(weights, platform), bits(200), platform), expected)


def test_roulette_leaves_padding_out_and_fits_int32():
    costs = jnp.zeros(2**20, jnp.int32).at[0].set(2**31 - 2)
    weights = roulette_weights(costs, jnp.int32(2**20 - 1), "window")
    assert weights[-1] == 0
    assert np.asarray(weights).sum(dtype=np.int64) < 2**31


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=6, max_size=6))
def test_best_and_elites_break_ties_by_index(ranks):
    assert best_of(Rank(*jnp.int32(ranks).T)) == ranks.index(min(ranks))
    costs = [rank[0] for rank in ranks]
    for count in (1, 3):
        assert cheapest(jnp.int32(costs), count).tolist() == np.argsort(costs, kind="stable")[:count].tolist()


@given(st.integers(0, 2**32 - 1), st.integers(0, 2**31 - 1))
def test_below_is_the_high_half_of_the_product(number, limit):
    assert draws.below(jnp.uint32(number), limit) == number * limit >> 32


def test_draws_are_the_same_on_host_and_device_and_look_random():
    assert np.array_equal(bits(1000), draws.fold_in(jnp.uint32(7), jnp.arange(1000)))
    pairs = (bits(50_000, 1) >> 28) * 16 + (bits(50_000, 2) >> 28)
    assert stats.chisquare(np.bincount(pairs)).pvalue > 0.001
    assert np.asarray(draws.exponential(jnp.asarray(bits(50_000)))).mean() == pytest.approx(1, abs=0.06)
    _, counts = np.unique(draws.permutations(np.uint32(1), 24_000, 4), axis=0, return_counts=True)
    assert len(counts) == 24
    assert stats.chisquare(counts).pvalue > 0.001


def test_seeds_do_not_wrap():
    assert draws.island_keys(1, 1) != draws.island_keys(2**32 + 1, 1)
