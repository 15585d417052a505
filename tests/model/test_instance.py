import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.oracles import setup_time, tiny
from upms_jax import InputError, Instance, read, write
from upms_jax.model.plant.setups import first_setups, setup_classes

FAMILIES = {"families": ["a", "b"], "family": ["a", "b"], "family_setup": [[0, 1], [2, 0]]}


def test_defaults():
    instance = Instance([[1, None], [2, 3]])
    assert (instance.jobs, instance.machines, instance.objective) == (("J1", "J2"), ("M1", "M2"), "makespan")
    assert instance.eligible.tolist() == [[True, False], [True, True]]
    assert instance.replace(due=[None, -5]).objective == "weighted-tardiness"
    assert instance.replace(objective="makespan").replace(due=[None, -5]).objective == "makespan"
    assert Instance([[1], [2]], due=[None, -5]).objective == "weighted-tardiness"
    assert Instance([[1]], due=[None]).objective == "makespan"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"processing": []}, "a row for each job"),
        ({"processing": [[1, 2], [3]]}, 'processing[1] (job "J2"): found 1 entries'),
        ({"processing": [[1, 2], [None, None]], "jobs": ["A", "WO-17"]}, 'job "WO-17" has no machine'),
        ({"processing": [[1, -2], [3, 4]]}, 'processing[0][1] (job "J1", machine "M2"): -2 is negative'),
        ({"processing": [[1, "2"], [3, 4]]}, "is not a number"),
        ({"processing": np.ones((2, 2), bool)}, "is not a number"),
        ({"processing": np.ones((50_001, 1))}, "the limit is 50,000"),
        ({"setup": np.zeros((2, 2))}, "setup[0][0]"),
        ({"release": [[0, None], [0, 0]]}, "empty or NaN"),
        ({"horizon": np.inf}, "horizon: inf is out of range"),
        ({"weight": [1, -1]}, "weight[1]"),
        ({"jobs": [17, "17"]}, '"17" is used 2 times'),
        ({"jobs": ["A", " "]}, "is not a name"),
        ({"objective": "makespam"}, 'Did you mean "makespan"?'),
        ({"objective": "weighted-tardiness"}, "needs due dates"),
        (FAMILIES | {"family": ["a", "bb"]}, 'Did you mean "b"?'),
        (FAMILIES | {"setup": np.zeros((2, 2, 2))}, "both given"),
        (FAMILIES | {"initial_family": ["a", None], "initial_setup": np.ones((2, 2))}, "has both"),
    ],
)
def test_errors_name_the_entry(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Instance(**{"processing": [[1, 2], [3, 4]]} | change)


def test_entries_that_no_schedule_uses_may_be_empty():
    setup = [[[None, 5], [6, None]], [[None, None], [None, None]]]
    instance = Instance([[1, None], [2, 3]], setup, [[7, None], [8, 9]], release=[[1, None], [2, 3]])
    assert instance.setup.tolist() == [[[0, 5], [6, 0]], [[0, 0], [0, 0]]]
    assert instance.initial_setup.tolist() == [[7, 0], [8, 9]]


def test_array_like_objects_and_masks():
    class Frame:
        def __array__(self, dtype=None, copy=None):
            return np.array([[1, 2]])

    assert Instance(Frame()).processing.tolist() == [[1, 2]]
    assert Instance(np.ma.array([[1, 2]], mask=[[0, 1]])).eligible.tolist() == [[True, False]]


def test_an_instance_cannot_change():
    times = np.ones((2, 2))
    view = times.view()
    view.setflags(write=False)
    instances = Instance(times), Instance(view)
    times[0, 0] = 9
    assert [instance.processing[0, 0] for instance in instances] == [1, 1]
    with pytest.raises(ValueError, match="read-only"):
        instances[0].processing[0, 0] = 9
    with pytest.raises(AttributeError, match="replace"):
        instances[0].horizon = 5


def test_the_fingerprint_follows_the_content_alone():
    instance = tiny(1)
    assert instance.replace(setup=np.asfortranarray(instance.setup, int)).fingerprint == instance.fingerprint
    changes = [{}, {"horizon": 9}, {"jobs": list("abcde")}, {"setup": instance.setup.swapaxes(1, 2)}]
    assert len({instance.replace(**change).fingerprint for change in changes}) == 4


@given(st.integers(0, 999), st.integers(0, 3))
def test_the_uniform_view_of_setups_equals_the_oracle(seed, families):
    instance = tiny(seed, families=families)
    (kind, table), first = setup_classes(instance), first_setups(instance)
    for k, i, j in np.ndindex(2, 5, 5):
        assert table[k % len(table), kind[i], kind[j]] == setup_time(instance, k, i, j)
        assert first[j, k] == setup_time(instance, k, None, j)


def test_families_stay_small_in_memory_and_on_disk(tmp_path):
    write(tiny(1, 3000, 20, families=40), tmp_path / "plant.json")
    assert (tmp_path / "plant.json").stat().st_size < 10**6
    assert setup_classes(read(tmp_path / "plant.json"))[1].shape == (20, 40, 40)
