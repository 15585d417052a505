from functools import cache
from unittest.mock import patch

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from plants import generate_plant
from support.oracles import brute_force, tiny
from support.plant_oracles import plant_optimum, tiny_plant
from upms_jax import Instance, lower_bound, read, solve
from upms_jax.bounds import Budget, prove
from upms_jax.bounds.job_costs import job_costs
from upms_jax.bounds.terms import Proof
from upms_jax.bounds.time_indexed import bound, device, paths
from upms_jax.bounds.time_indexed.network import build_network, lengths
from upms_jax.bounds.time_indexed.shor import Shor
from upms_jax.bounds.time_indexed.slots import SLOTS, to_slots
from upms_jax.model.objectives import parse_objective

TARDINESS, COMPLETION = "weighted-tardiness", "weighted-completion"
objectives = st.sampled_from([TARDINESS, COMPLETION, f"2*{TARDINESS} + {COMPLETION}", f"{TARDINESS} + 7*late-jobs"])
plants = st.builds(
    tiny_plant,
    st.integers(0, 10**6),
    st.integers(2, 5),
    st.integers(1, 2),
    rules=st.sampled_from([(), (), ("shifts", "downtime")]),
    least=st.sampled_from([1, 4]),
    families=st.sampled_from([0, 1, 2]),
)


def problem_of(instance, objective, width=1, setups=True):
    proof = Proof(instance, parse_objective(objective), Budget())
    costs, kept = job_costs(instance, proof.objective), lengths(proof.arcs).min(axis=0) >= width
    network = build_network(proof.arcs, costs, proof.working, kept, setups) if kept.any() else None
    return network and paths.PathProblem(network, costs, proof.earliest_end, proof.working, 1.0)


def shortest_path(problem, row, multipliers, slots):
    """Every job at every time after every other job, one at a time."""
    network, clock = problem.network, problem.clock(1, slots)[row].round()
    job, group, length, first, earliest, ordered_from, _, change = (table[row] for table in network[2:-1])

    @cache
    def onwards(last, now):
        costs = [0]
        for place in np.flatnonzero(np.isfinite(earliest)).tolist():
            same = last is not None and group[last] == group[place]
            ready = first[place] if last is None else now + length[place]
            ready += 0 if same or last is None else change[group[last], group[place]]
            for end in range(int(max(ready, earliest[place])), slots) if place != last else ():
                # Out of Smith's order, a job may wait past `ordered_from` only if it was ready before.
                if not (same and place < last and ready >= ordered_from[place]):
                    cost = problem.costs.at(np.maximum(clock[end], problem.earliest_end)) - multipliers
                    costs.append(cost[job[place]] + onwards(place, end))
        return min(costs)

    return onwards(None, 0)


@given(plants, objectives, st.booleans(), st.integers(0, 1000))
def test_host_and_device_find_the_shortest_paths(instance, objective, setups, seed):
    problem, slots = problem_of(instance, objective, setups=setups), 30
    network, multipliers = problem.network, np.random.default_rng(seed).integers(-20, 150, instance.n_jobs)
    plain = [shortest_path(problem, row, multipliers, slots) for row in range(len(network.job))]
    assert paths.shortest_paths(problem, multipliers << 20, 2.0**-20, 1, slots) / 2**20 == pytest.approx(
        plain, abs=1e-3
    )

    tables = to_slots(problem, 1, slots)
    tables = tables._replace(clock=tables.clock.round())
    credit = np.zeros_like(tables.group)
    credit[: len(network.job)] = multipliers[network.job]
    history = device.empty_history(credit.shape[1], network.change.shape[1])
    arguments = credit, np.zeros(SLOTS, np.float32), np.float32(1), np.int32(slots - 1)
    found = jax.device_get(device.shortest_paths(tables, history, *arguments)[0])
    assert found.cost == network.copies @ plain
    # The runs are a subgradient.
    for step in (-1, 1):
        moved = [shortest_path(problem, row, multipliers + step, slots) for row in range(len(network.job))]
        assert network.copies @ moved <= found.cost - step * found.runs.sum()


@given(plants, objectives, st.sampled_from([1, 2, 5]), st.integers(1, 60), st.integers(0, 1000))
def test_any_multipliers_give_a_bound_in_any_slots(instance, objective, width, slots, seed):
    if problem := problem_of(instance, objective, width, setups=seed % 3 > 0):
        optimum = plant_optimum(instance, objective)
        multipliers = np.random.default_rng(seed).uniform(-0.1, 0.7, instance.n_jobs) * optimum
        assert paths.confirm(problem, multipliers, width, slots) <= optimum


@given(
    st.builds(
        tiny,
        st.integers(0, 10**6),
        st.integers(2, 5),
        st.integers(1, 2),
        top=st.sampled_from([3, 20, 10**7]),
        decimals=st.sampled_from([0, 2, 11]),
        dated=st.just(True),
        families=st.sampled_from([0, 1, 2]),
    ),
    st.sampled_from([TARDINESS, COMPLETION]),
    st.sampled_from([12, 500]),
)
def test_neither_wide_slots_nor_jobs_left_out_make_it_pass_the_optimum(instance, objective, slots):
    with patch.object(bound, "MAX_SLOTS", slots):
        assert prove(instance, objective, steps=100).value <= brute_force(instance, objective)


def test_shors_algorithm_solves_a_badly_conditioned_problem():
    rng = np.random.default_rng(0)
    matrix, top = rng.normal(size=(10, 10)) * np.logspace(0, 4, 10)[:, None], rng.normal(size=10)
    shor, point = Shor(np.full(10, 0.1)), np.zeros(10)
    for _ in range(500):  # the maximum of -|matrix @ (point - top)|, summed
        point = point + shor.move(-np.sign(matrix @ (point - top)) @ matrix)
    assert point == pytest.approx(top, abs=1e-4)


@pytest.mark.slow
def test_the_paths_need_no_promotion_and_survive_64_bits():
    problem = problem_of(tiny_plant(1, rules=(), least=1), COMPLETION)
    tables = to_slots(problem, 1, 30)
    arguments = tables, device.empty_history(16, 16), tables.group, tables.clock[0], np.float32(1), np.int32(29)
    with jax.enable_x64(), jax.numpy_rank_promotion("raise"), jax.numpy_dtype_promotion("strict"):
        text = device.shortest_paths.lower(*arguments).as_text()
    assert "xf64" not in text


def test_without_an_optimiser_smiths_rule_still_counts():
    # Eight jobs of 3 on two machines end at 3, 6, 9 and 12, twice each.
    assert prove(Instance(np.full((8, 2), 3)), COMPLETION, steps=0).value == 60


def test_identical_machines_share_one_path():
    # The jobs end at 1, 2, 4 and 6.
    instance = Instance(np.repeat([[1], [2], [3], [4]], 2, axis=1))
    assert problem_of(instance, COMPLETION).network.copies.tolist() == [2]
    assert lower_bound(instance, COMPLETION) == 13


def test_a_path_cannot_repeat_a_family_to_avoid_its_setup():
    # Half a machine for each family would need no changeover. The best order ends at 10, 20, 30, 140, 150 and 160.
    instance = Instance([[10]] * 6, family=list("aaabbb"), families=["a", "b"], family_setup=[[0, 100], [100, 0]])
    assert lower_bound(instance, COMPLETION) == 510


def test_a_night_between_two_jobs_counts():
    # Either job could end at 8, but the second ends at 32.
    instance = Instance([[8], [8]], due=[10, 10], shifts={"period": 24, "hours": [[(0, 8)]]})
    assert lower_bound(instance, TARDINESS) == 22


@pytest.mark.slow
@pytest.mark.parametrize(("name", "optimum"), [("pessoa/wt40-4m-36", 6420), ("cicirello/wt_sds_81", 383485)])
def test_the_bound_is_close_on_public_instances(data, name, optimum):
    assert 0.98 * optimum <= prove(read(data / f"{name}.json"), None, steps=300).value <= optimum


def test_one_machine_without_setups_reaches_smiths_rule():
    # By time over weight the jobs end at 2, 5, 9 and 16.
    instance = Instance([[4], [2], [7], [3]], weight=[2, 3, 1, 2.5])
    assert lower_bound(instance, COMPLETION) == 3 * 2 + 2.5 * 5 + 2 * 9 + 16


def test_setups_between_families_count():
    # The best order ends its jobs at 10, 20, 60 and 70. Without setups, and with no b before 40, it would be 120.
    setups = {"families": ["a", "b"], "family_setup": [[0, 30], [30, 0]], "initial_family": ["a"]}
    assert lower_bound(Instance([[10]] * 4, family=list("abab"), **setups), COMPLETION) == 160


def test_a_job_that_takes_no_time_may_still_shorten_a_setup():
    # Job 1 is too short for any slot, and saves the long setup from job 0 to job 2.
    setup = np.full((1, 3, 3), 50)
    setup[0, 0, 1] = setup[0, 1, 2] = setup[0, 2, 1] = setup[0, 1, 0] = 0
    instance = Instance([[10], [0], [10]], setup, weight=[1, 0, 1])
    assert lower_bound(instance, COMPLETION) == 30
    # As the machine's first, it saves the others' initial setup.
    instance = instance.replace(setup=0 * setup, initial_setup=[[50], [0], [50]])
    assert lower_bound(instance, COMPLETION) == 30


def test_a_solve_proves_a_small_plant_optimal():
    instance = generate_plant(6, 2, 3, seed=5)
    result = solve(instance, generations=128)
    assert result.value == brute_force(instance, TARDINESS) > prove(instance, TARDINESS, steps=0).value
    assert (result.status, result.notes) == ("optimal", [])


@pytest.mark.parametrize(("jobs", "seconds"), [(3000, 0.5), (30, 0)])
def test_it_says_when_there_was_no_room_to_count_waiting(jobs, seconds):
    bound = prove(generate_plant(jobs, 4, 6, seed=1), TARDINESS, steps=1500, budget=Budget(seconds=seconds))
    assert "too little time" in bound.notes[0]


def test_steps_that_diverge_after_converging_do_not_lose_the_bound():
    """`memetic` finds a schedule of 46,685. The diverging steps end 14% below it."""
    instance = generate_plant(50, 4, 6, seed=103).replace(objective="weighted-completion")
    assert 0.99 * 46_685 < lower_bound(instance) <= 46_685
