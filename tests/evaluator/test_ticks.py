"""The scale of the ticks."""

import numpy as np
import pytest

import upms_jax
from plants import generate_plant
from upms_jax.evaluator.ticks.ticks import to_ticks


@pytest.mark.parametrize("share", [0.1, 0.7, 0.95])
def test_huge_setups_leave_the_others_exact_and_stay_prohibitive(share):
    instance = upms_jax.generate(40, 4, seed=1)
    huge = np.random.default_rng(0).random(instance.setup.shape) < share
    ticks, used = (
        to_ticks(instance.replace(setup=np.where(huge, 1e12, instance.setup)), "makespan"),
        ~np.eye(40, dtype=bool),
    )
    assert np.array_equal(ticks.setup[~huge & used], instance.setup[~huge & used])
    assert ticks.setup[huge & used].min() > np.nanmin(instance.processing, axis=1).sum()


def test_times_stay_exact_where_only_the_sums_are_too_large():
    plant = generate_plant(3000, 20, 40, seed=1)
    assert not to_ticks(plant, "weighted-tardiness").exact
    ticks = to_ticks(plant, "weighted-tardiness", bound_sums=False)
    assert np.array_equal(ticks.processing, np.nan_to_num(plant.processing))
