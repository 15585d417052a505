import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.plant_oracles import plant_optimum, tiny_plant
from upms_jax import InputError, Instance
from upms_jax.checker.presolve import require_possible

OVEN = {"name": "Oven", "capacity": 1, "during": "processing", "demand": 1}
SETUPS = [[[0, 3], [3, 0]]] * 2


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"pinned": [("M1", 0), ("M1", 3)]}, 'pins of jobs "A" and "B" collide on "M1": "A" runs from 0 to 4, but'),
        ({"pinned": [("M1", 0), ("M1", 6)], "setup": SETUPS}, "the machine is ready again at 7 at best"),
        ({"pinned": [("M1", 0), ("M2", 3)], "resources": [OVEN]}, 'at 3 they need 2 of "Oven"'),
        ({"pinned": [("M1", 1), None], "release": [2, 0]}, "must wait for its release until 2"),
        ({"pinned": [("M1", 1), None], "initial_setup": [[2, 2], [0, 0]]}, 'wait for "M1" to be ready until 2'),
        ({"pinned": [("M1", 7), None], "horizon": 10}, "cannot end before 11, but the horizon is 10"),
        ({"latest_end": [3, None]}, 'Job "A" cannot end before 4, but its latest end is 3'),
        (
            {"latest_end": [None, 8], "predecessors": {"B": ["A"]}},
            'its predecessor "A". Move its latest end by at least 1.',
        ),
        ({"latest_end": [9, None], "downtime": [[[3, 6]], [[0, 9]]], "pausable": False}, "cannot end before 10"),
        ({"setup": [[[0, None], [0, 0]]] * 2, "initial_setup": [[0, 0], [None, None]]}, 'Every changeover to job "B"'),
    ],
)
def test_what_cannot_be_met_is_refused_by_name(rules, message):
    with pytest.raises(InputError, match=re.escape(message)):
        require_possible(Instance([[4, 6], [5, 5]], jobs=["A", "B"], **rules))


def test_a_third_job_may_shorten_the_way_between_two_pins():
    setup = [[[0, 9, 0], [9, 0, 9], [9, 0, 0]]]
    instance = Instance([[4], [5], [1]], setup, pinned=[("M1", 0), ("M1", 5), None])
    require_possible(instance)
    assert plant_optimum(instance) == 10


@settings(max_examples=150)
@given(st.integers(0, 10**6), st.lists(st.integers(0, 25), min_size=3, max_size=3), st.sampled_from([0, 2]))
def test_nothing_that_can_be_met_is_refused(seed, times, families):
    pinned = [("M1", times[0]), (f"M{1 + seed % 2}", times[1]), None]
    rules = ("downtime", "forbidden", "predecessors", "resources")
    instance = tiny_plant(seed, 3, 2, rules=rules, families=families, top=5, pinned=pinned, latest_end={"J3": times[2]})
    try:
        require_possible(instance)
    except InputError:
        assert plant_optimum(instance) is None
