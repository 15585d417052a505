import jax
import jax.numpy as jnp
import pytest

from support.oracles import tiny
from upms_jax.evaluator.terms import Rank
from upms_jax.evaluator.ticks.ticks import to_ticks
from upms_jax.methods.anneal.ruin import control
from upms_jax.methods.anneal.ruin.tables import build_tables
from upms_jax.methods.annealing import ONE

TABLES = jax.tree.map(lambda x: x[0], build_tables(to_ticks(tiny(1, 6, 3, horizon=1050), "makespan")))
BEST = Rank(*jnp.int32([0, 1040, 0]))


def member_ending(*completion):
    totals = jnp.int32([[2] * 3, completion])
    one = jnp.float32(1)
    return control.Member(jnp.zeros((3, 16), jnp.uint16), totals, jnp.int32(1000), one, jnp.full(3, one), one)


def controls(intensify):
    return jnp.int32([ONE, 0, 0, 0, intensify])


def test_a_machine_that_ends_late_gets_a_higher_weight_and_overrun_a_higher_penalty():
    adapt = jax.jit(control.adapt)
    uneven = adapt(TABLES, member_ending(900, 1000, 1100), BEST, jnp.zeros(3, jnp.int32), controls(False))
    even = adapt(TABLES, member_ending(1045, 1045, 1045), BEST, jnp.zeros(3, jnp.int32), controls(False))
    assert uneven.multipliers.tolist() == pytest.approx([0.998, 1, 1.002], abs=1e-4)  # 0.02 of a lag of 10%
    assert even.multipliers.tolist() == pytest.approx([1, 1, 1])
    assert even.penalty < 1 < uneven.penalty
    assert 1000 < uneven.limit < even.limit == BEST.value - 1


def test_intensification_targets_a_new_best_with_a_16_fold_penalty():
    usual, intense = (
        control.cost_weights(TABLES, member_ending(900, 1000, 1100), BEST, controls(intensify))
        for intensify in (False, True)
    )
    assert (usual.limit, intense.limit, intense.excess) == (1000, 1039, 16 * usual.excess)
