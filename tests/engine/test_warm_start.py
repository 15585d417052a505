"""Warm starts under the plant's rules. Nothing here searches."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plant_oracles import can_be_carried_out, random_plan, tiny_plant
from upms_jax import Instance, check
from upms_jax.checker.plan import named_plan
from upms_jax.engine.run import Run
from upms_jax.engine.warm_start import fit_start, warm_start
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.methods.settings import Settings


def started(instance, start):
    return warm_start(Run(instance, Settings(), fit_start(instance, start)), to_ticks(instance, instance.objective))


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.booleans())
def test_a_coupled_schedule_is_never_made_worse(seed, with_order):
    instance = tiny_plant(seed, 8, 3)
    order, _, sequences = random_plan(instance, seed)
    old = check(instance, sequences, order=order)
    start = started(instance, old if with_order else named_plan(old.rows, old.sequences, None, None))
    assert start.rank <= old.rank
    assert check(instance, start.sequences, order=start.order).sequences == start.sequences


@settings(max_examples=6)
@given(st.integers(0, 10**6))
def test_a_plan_for_another_plant_becomes_one_that_can_be_carried_out(seed):
    other, instance = tiny_plant(seed, 7, 3), tiny_plant(seed + 1, 8, 3)
    order, _, sequences = random_plan(other, seed)
    start = started(instance, check(other, sequences, order=order))
    times = [row[2:] for row in sorted(start.rows)]
    assert can_be_carried_out(instance, start.sequences, times)


def test_times_that_no_order_gives_are_kept():
    # J1 is set up before J2 but runs after it. J2 first would delay that setup to 11, and J1 first would hold the oven.
    resources = [("Crew", 1, "setup", 1), ("Oven", 1, "processing", 1)]
    instance = Instance([[5, None], [None, 5]], None, [[10, 0], [0, 1]], release=[16, 0], available_from=[0, 10])
    instance = instance.replace(resources=resources)
    assert [check(instance, [[0], [1]], order=order).value for order in ([0, 1], [1, 0])] == [26, 26]
    assert started(instance, check(instance, [[0], [1]], times=[(0, 16, 21), (10, 11, 16)])).value == 21


def test_new_hard_rules_are_mended():
    plain = Instance(np.full((4, 2), 3.0), setup=np.zeros((2, 4, 4)))
    old = check(plain, [[0, 1, 2], [3]])
    forbidden = np.zeros((2, 4, 4))
    forbidden[:, 0, 1] = np.nan
    for rule in (
        {"setup": forbidden},
        {"latest_end": {"J3": 3}},
        {"pinned": {"J3": ("M1", 3)}},
        {"pinned": {"J1": "M2"}},
    ):
        assert started(plain.replace(**rule), old).feasible
    assert started(plain.replace(predecessors={"J1": ["J3"]}), old).sequences == [[1, 2, 0], [3]]
