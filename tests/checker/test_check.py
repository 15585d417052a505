import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.oracles import ends_on, score, tiny
from upms_jax import InputError, Instance, check
from upms_jax.model.objectives import TERMS


@given(st.integers(0, 9999), st.integers(0, 3), st.integers(0, 3), st.sampled_from([None, 30, 60.5]))
def test_the_checker_equals_the_oracle(seed, decimals, families, horizon):
    instance = tiny(seed, 6, 3, decimals=decimals, families=families, horizon=horizon, dated=True)
    rng = np.random.default_rng(seed)
    sequences = [[], [], []]
    for j in rng.permutation(6):
        sequences[rng.choice(np.flatnonzero(instance.eligible[j]))].append(j)
    for objective in [name for name, term in TERMS.items() if term.format == 1]:
        schedule = check(instance, sequences, objective)
        overrun, value = score(instance, sequences, objective)
        assert (schedule.overrun, schedule.value) == (float(overrun), float(value))
        assert schedule.feasible == (overrun == 0)
    ends = [float(end) for k in range(3) for end in ends_on(instance, k, sequences[k])]
    assert [row.end for row in schedule.rows] == ends


def test_an_unused_machine_ends_at_zero_even_if_it_starts_late():
    schedule = check(Instance([[3, 4]], available_from=[1, 50], horizon=10), [[0], []], "total-machine-time")
    assert (schedule.completion, schedule.value, schedule.feasible) == ([4, 0], 4, True)


def test_setups_have_a_direction():
    instance = Instance([[1], [1]], [[[0, 2], [3, 0]]])
    assert [check(instance, [order]).value for order in ([0, 1], [1, 0])] == [4, 5]


def test_setups_obey_no_triangle_inequality():
    instance = Instance([[0]] * 3, [[[0, 1, 100], [100, 0, 1], [100, 100, 0]]], [[0], [0], [100]])
    values = {order: check(instance, [order]).value for order in itertools.permutations(range(3))}
    assert values.pop((0, 1, 2)) == 2
    assert min(values.values()) > 100


def test_a_setup_may_run_before_the_release():
    schedule = check(Instance([[5]], initial_setup=[[4]], release=[10]), [[0]])
    assert schedule.rows == [("J1", "M1", 6, 10, 15)]


def test_decimals_are_exact():
    assert check(Instance([[1.5]], initial_setup=[[0.25]], due=[1.75]), [[0]]).value == 0
    schedule = check(Instance([[0.1], [0.2]], due=[None, 0.3], horizon=0.3), [[0, 1]])
    assert (schedule.value, schedule.feasible) == (0, True)


def test_large_values_are_exact():
    instance = Instance([[2**30], [10**15 - 1]], weight=[1000, 1001])
    value = 1000 * 2**30 + 1001 * (2**30 + 10**15 - 1)
    assert check(instance, [[0, 1]], "weighted-completion").value == value


def test_equal_tardiness_is_ranked_by_makespan():
    instance = Instance([[1, 2]], due=[9])
    assert check(instance, [[0], []]).rank < check(instance, [[], [0]]).rank


@pytest.mark.parametrize(
    ("sequences", "message"),
    [
        ([[0, 1]], "Expected 2 sequences"),
        ([[0], []], 'Not scheduled: job "J2"'),
        ([[0, 1], [1]], '"J2" is scheduled twice'),
        ([[1], [0]], '"J1" is not eligible'),
        ([[0], [-1]], "is no job"),
        ([[0], [True]], "is no job"),
        ([[0], [1.0]], "is no job"),
    ],
)
def test_what_is_no_schedule_is_refused(sequences, message):
    with pytest.raises(InputError, match=message):
        check(Instance([[1, None], [1, 1]]), sequences)


def test_each_machine_past_the_horizon_is_a_named_violation():
    schedule = check(Instance([[5, 5, 5], [7, 7, 7], [4, 4, 4]], horizon=4), [[0], [1], [2]])
    assert [(v.name, v.amount, v.machine) for v in schedule.violations] == [("horizon", 1, "M1"), ("horizon", 3, "M2")]
    assert (schedule.overrun, schedule.terms) == (4, {"makespan": 7})
