"""The whole search under the plant's rules, against brute force. Equal shapes let the cases share compiled code."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.oracles import brute_force, tiny
from support.plant_oracles import MACHINE_RULES, plant_optimum, tiny_plant
from upms_jax import InputError, Instance, solve
from upms_jax.model.objectives import TERMS

# Weights are arguments of the compiled code, so a term can all but vanish without another compilation.
sums_of_all_terms = st.tuples(*[st.sampled_from([0.01, 1, 30]) for _ in TERMS]).map(
    lambda weights: " + ".join(f"{weight}*{name}" for weight, name in zip(weights, TERMS, strict=True))
)


@settings(max_examples=25)
@given(st.integers(0, 10**6), sums_of_all_terms, st.sampled_from([0, 1]), st.sampled_from([None, 40]))
def test_all_rules_and_terms_together_equal_brute_force(seed, objective, decimals, horizon):
    horizon = horizon and horizon / 10**decimals
    instance = tiny_plant(
        seed, 5, 2, rules=MACHINE_RULES, decimals=decimals, costs=True, objective=objective, horizon=horizon
    )
    optimum, found = plant_optimum(instance, decimals=decimals), None
    with contextlib.suppress(InputError):  # what is plainly impossible is refused
        found = solve(instance, generations=16)
    assert (found.value if found and found.feasible else None) == pytest.approx(optimum)


def test_times_stay_exact_where_the_sums_pass_32_bits():
    base = tiny(4, 6, 3, top=3_000_000, dated=True)
    instance = base.replace(weight=1000 * base.weight + 1, due=base.due // 8)
    found = solve(instance, objective="weighted-tardiness", generations=32)
    assert found.value == brute_force(instance, "weighted-tardiness") > 2**32
    assert not any("rounded" in note for note in found.notes)


@pytest.mark.slow
@pytest.mark.parametrize(("jobs", "time", "weight"), [(1, 5, 2), (2, 5, 2), (7, 0, 2), (7, 5, 0)])
def test_degenerate_instances_on_one_machine(jobs, time, weight):
    instance = Instance(np.full((jobs, 1), time), np.ones((1, jobs, jobs)), due=[0] * jobs, weight=[weight] * jobs)
    assert solve(instance, generations=4).value == weight * sum((time + 1) * job - 1 for job in range(1, jobs + 1))
