"""The fast path for users' rules and traced problems, against the plain step."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import oracles
from support.populations import shuffled
from upms_jax.evaluator import dispatch as step
from upms_jax.evaluator.decoder import stacked
from upms_jax.evaluator.packed import any_rule
from upms_jax.evaluator.ticks.ticks import to_ticks
from upms_jax.evaluator.xla.batching import in_turn


def fast(ticks, population, rule, platform="cpu"):
    def whole():
        flat = any_rule.flattened(ticks)
        return jax.vmap(lambda chromosome: any_rule.dispatch(flat, chromosome, rule, platform))(population)

    return in_turn(whole, platform)


def plain(ticks, population, rule):
    return jax.vmap(lambda chromosome: step.dispatch(ticks, chromosome, rule))(population)


def assert_equal(pair):
    jax.tree.map(np.testing.assert_array_equal, *pair)


@pytest.mark.parametrize(
    ("rule", "platform", "options"),
    [
        (lambda o: jnp.where(o.previous % 3 == 0, jnp.nan, (o.due - o.end).astype(float)), "cpu", {"dated": True}),
        (lambda o: jnp.where(o.setup > 0, 2**31 - 1, o.free), "gpu", {"top": 2, "families": 3}),
    ],
)
def test_it_equals_the_plain_step(rule, platform, options):
    both = jax.jit(lambda *given: (fast(*given, rule, platform), plain(*given, rule)))

    @given(st.integers(0, 10**6))
    def holds(seed):
        instance = oracles.tiny(seed, 8, 5, **options)
        assert_equal(both(to_ticks(instance, "makespan", every_field=True), shuffled(3, 8, seed)))

    holds()


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
def test_under_vmap_over_scenarios_and_over_a_rules_parameters(platform):
    scenarios = stacked([to_ticks(oracles.tiny(seed, 8, 5), "makespan") for seed in range(3)])

    @jax.jit
    def both(ticks, factor):
        def rule(option):
            return option.end + factor * option.setup

        return fast(ticks, shuffled(3, 8), rule, platform), plain(ticks, shuffled(3, 8), rule)

    assert_equal(jax.vmap(jax.vmap(both, (0, None)), (None, 0))(scenarios, jnp.int32([0, 9])))
