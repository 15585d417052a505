"""The default method on plants with resources or predecessors, as `solve` runs it."""

import shutil

import jax
import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from support.coupled_plants import coupled_plant
from support.outcomes import course, islands_of
from support.paths import SAMPLES
from support.plant_oracles import can_be_carried_out, plant_optimum, random_plan
from upms_jax import InputError, Instance, check, read, solve
from upms_jax.checker.presolve import require_possible
from upms_jax.engine.resolve import resolve
from upms_jax.methods.coupled.method import build
from upms_jax.methods.settings import Settings

FEASIBLE = 5  # the seed of a plant that has a feasible schedule


def is_refused(instance):
    try:
        require_possible(instance)
    except InputError:
        return True
    return False


@pytest.mark.parametrize("by_job", [False, pytest.param(True, marks=pytest.mark.slow)])
@settings(max_examples=30, phases=[Phase.generate])  # a smaller seed is no simpler
@given(seed=st.integers(0, 10**6))
def test_it_finds_the_optimum_of_brute_force(by_job, seed):
    instance = coupled_plant(seed, by_job)
    assume(not is_refused(instance))
    result = solve(instance, generations=32, population=4, seed=seed)
    assert result.method == "memetic"
    assert (result.value if result.feasible else None) == plant_optimum(instance)
    rows = {row.job: row[2:] for row in result.schedule}
    assert not result.feasible or can_be_carried_out(instance, result.sequences, [rows[job] for job in instance.jobs])


def advanced(platform, devices):
    instance = coupled_plant(FEASIBLE)
    resolved = resolve(instance, Settings(generations=18, population=32, islands=2))
    search = islands_of(build, instance, resolved, devices, platform)
    log = search.advance(0, 18, None)
    return jax.tree.map(lambda x: np.asarray(x).tolist(), (log, search.state))


@pytest.mark.slow
def test_members_under_vmap_on_one_device_do_what_they_do_in_turn_on_two():
    assert advanced("gpu", jax.devices()[:1]) == advanced("cpu", jax.devices()[:2])


@pytest.mark.slow
def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    instance, more = coupled_plant(FEASIBLE), {"population": 6, "migration_interval": 3}
    solve(instance, generations=5, checkpoint=tmp_path / "broken.npz", **more)
    resumed = solve(instance, generations=20, checkpoint=tmp_path / "broken.npz", **more)
    assert course(resumed) == course(solve(instance, generations=20, checkpoint=tmp_path / "whole.npz", **more))
    with np.load(tmp_path / "broken.npz") as broken, np.load(tmp_path / "whole.npz") as whole:
        members = [name for name in whole if "members" in name]
        assert members
        assert all(np.array_equal(broken[name], whole[name]) for name in members)


def test_the_sample_checkpoint_resumes(tmp_path):
    instance = read(SAMPLES / "checkpoint-coupled-instance.json")
    path = shutil.copy(SAMPLES / "checkpoint-coupled.npz", tmp_path)
    stored = solve(instance, generations=9, checkpoint=path, seed=3)
    assert (stored.generations, stored.value) == (9, plant_optimum(instance))
    resumed = solve(instance, generations=12, checkpoint=path, seed=3)
    assert (resumed.generations, resumed.history) == (12, stored.history)


def test_a_warm_start_is_among_the_first_members():
    instance = coupled_plant(FEASIBLE)
    order, _, sequences = random_plan(instance, 0)
    start = check(instance, sequences, order=order)
    result = solve(instance, generations=0, initial=start)
    assert (result.sequences, (result.overrun, result.value) <= (start.overrun, start.value)) == (sequences, True)
    assert solve(instance, generations=32, population=4, initial=start).value == plant_optimum(instance) < start.value


@pytest.mark.slow
def test_one_job_that_waits_for_its_tool():
    result = solve(Instance([[4, 3]], resources=[("Tool", 1, "both", 1, [5])]), generations=8)
    assert (result.value, result.sequences) == (8, [[], [0]])
