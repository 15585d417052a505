import jax
import numpy as np
import pytest

import upms_jax
from plants import generate_plant
from support.oracles import brute_force, score, tiny
from support.outcomes import course, islands_of
from support.plant_oracles import MACHINE_RULES, tiny_plant
from upms_jax import InputError, Instance, solve
from upms_jax.engine.resolve import resolve
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.evaluator.xla import blocks
from upms_jax.methods.anneal.exchange.tables import build_tables
from upms_jax.methods.anneal.method import build
from upms_jax.methods.settings import Settings
from upms_jax.model.objectives import TERMS

OBJECTIVES = [name for name, term in TERMS.items() if term.format == 1]


@pytest.mark.parametrize("objective", OBJECTIVES[:2])
def test_bound_brute_force_mip_and_memetic_agree(objective):
    for seed in range(12):
        instance = tiny(seed, 6, 3, decimals=seed % 2, horizon=[None, 45][seed % 3 == 0], families=2 * (seed % 4 == 1))
        optimum, found = (
            brute_force(instance, objective),
            solve(instance, objective=objective, generations=32),
        )
        exact = solve(instance, "mip", objective=objective)
        if optimum is None:
            assert (found.feasible, exact.status) == (False, "infeasible")
        else:
            assert found.lower_bound <= optimum == found.value == exact.value
            assert exact.status == "optimal"
            assert (found.status == "optimal") == (found.lower_bound == optimum)


@pytest.mark.slow
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_dated_cases_equal_brute_force(objective):
    for seed in range(10):
        instance = tiny(seed, 6, 3, dated=True, families=3 * (seed % 2), horizon=[None, 75][seed % 3 == 0])
        found, optimum = (
            solve(instance, objective=objective, generations=32),
            brute_force(instance, objective),
        )
        assert (found.value if found.feasible else None) == optimum


@pytest.mark.slow
@pytest.mark.parametrize("objective", [*OBJECTIVES[:3], " + ".join(TERMS)])
def test_members_under_vmap_do_what_they_do_in_turn(objective):
    """Accelerators run members side by side. Neither that nor their neighbours may change a member's moves."""
    if objective in OBJECTIVES:
        instance = tiny(2, 24, 6, dated=objective == "weighted-tardiness", objective=objective)
    else:
        instance = tiny_plant(2, 12, 3, rules=MACHINE_RULES, costs=True, objective=objective)
    settings = resolve(instance, Settings(generations=6, population=4, islands=2, migration_interval=2))
    logs = []
    for platform in ("cpu", "gpu"):
        search = islands_of(build, instance, settings, jax.devices(), platform)
        logs.append((search.advance(0, 7, None).tolist(), np.asarray(search.state.members.jobs)[:, :2].tolist()))
    assert blocks.tuning("gpu").side_by_side
    assert logs[0] == logs[1]


@pytest.mark.slow
@pytest.mark.parametrize(("jobs", "machines", "time"), [(1, 1, 5), (2, 1, 5), (4, 6, 5), (9, 3, 0), (9, 3, 5)])
def test_degenerate_instances(jobs, machines, time):
    result = solve(Instance(np.full((jobs, machines), time)), generations=10)
    assert (result.value, result.status) == (time * -(-jobs // machines), "optimal")


def test_setups_are_directed_and_obey_no_triangle_inequality():
    setup = [[[0, 1, 100], [100, 0, 1], [100, 100, 0]]]
    result = solve(Instance([[0], [0], [0]], setup, [[0], [0], [100]]), generations=5)
    assert (result.sequences, result.value) == ([[0, 1, 2]], 2)


def test_huge_times_give_the_exact_value():
    instance = tiny(1, 6, 3, top=2**30)
    result = solve(instance, generations=32)
    assert result.value == brute_force(instance, "makespan") > 2**30
    assert "rounded" in result.notes[0]


def test_forbidding_setups_do_not_drown_the_others():
    instance = tiny(1, 6, 3)
    setup = np.where(np.random.default_rng(0).random((3, 6, 6)) < 0.3, 1e14, instance.setup)
    instance = instance.replace(setup=setup)
    assert solve(instance, generations=32).value == brute_force(instance, "makespan")


def test_ties_in_tardiness_go_to_the_lower_makespan():
    instance = tiny(3, 6, 3, dated=True)
    result = solve(instance.replace(due=[10_000] * 6), generations=32)
    assert (result.value, result.status) == (0, "optimal")
    assert max(row.end for row in result.schedule) == brute_force(instance, "makespan")


@pytest.mark.slow
def test_rows_grow_when_one_machine_should_take_more_jobs_than_any_seed_gives_it():
    # Machine 0 looks slow for a first job, but every later one is nearly free.
    processing = np.full((40, 4), 30)
    processing[:, 0] = 1
    instance = Instance(processing, initial_setup=np.tile([301, 0, 0, 0], (40, 1)), objective="total-machine-time")
    start = [list(range(12)), list(range(12, 22)), list(range(22, 31)), list(range(31, 40))]
    assert solve(instance, initial=start, generations=600).value == 341


def test_a_proven_short_horizon_is_reported_with_the_least_possible_one():
    instance = tiny(2, 6, 3, horizon=10, objective="total-machine-time")
    result = solve(instance, generations=100)
    assert result.status == "infeasible"
    assert 10 < result.least_horizon <= brute_force(instance.replace(horizon=None), "makespan")
    assert result.overrun == score(instance, result.sequences, result.objective)[0] > 0


def test_it_stops_when_value_and_bound_meet():
    result = solve(Instance(np.full((9, 3), 5)), generations=10**6)
    assert (result.stop_reason, result.gap) == ("optimal", 0)


@pytest.mark.slow
def test_it_beats_the_papers_best_method_and_repeats_from_its_seed():
    instance = upms_jax.generate(40, 4, seed=2, horizon=4800)
    result = solve(instance, generations=128, seed=4)
    assert result.lower_bound <= result.value < solve(instance, "ga-dr-p").value
    assert result.gap < 0.01
    assert course(result) == course(solve(instance, generations=128, seed=4))
    assert result.history != solve(instance, generations=128, seed=5).history


@pytest.mark.parametrize("method", ["memetic", "ga-dr-p", "mip"])
def test_a_warm_start_is_never_lost(method):
    # Every greedy rule sends job 0 to machine 0, where it spoils the cheap chain of the others.
    setup = np.full((2, 6, 6), 50)
    setup[0, range(1, 5), range(2, 6)] = 0
    instance = Instance([[1, 2]] + [[1, None]] * 5, setup, [[0, 60]] + [[0, 0]] * 5, objective="total-machine-time")
    instance = instance.replace(setup=np.where(np.eye(6)[0][None, None] + np.eye(6)[0][None, :, None], 61, setup))
    instance = instance.replace(initial_setup=[[0, 59]] + [[0, 0]] * 5)
    budget = {} if method == "mip" else {"generations": 0}
    result = solve(instance, method, initial=[[1, 2, 3, 4, 5], [0]], **budget)
    assert result.value == result.history[-1].value == 66


@pytest.mark.slow
def test_a_warm_start_may_lack_new_jobs_and_hold_cancelled_ones(tmp_path):
    yesterday = upms_jax.generate(30, 4, seed=1, horizon=4800).replace(horizon=None)
    first = solve(yesterday, generations=64)
    upms_jax.write_result(first, tmp_path / "first.json", yesterday)
    today = yesterday.replace(jobs=["new", *yesterday.jobs[1:]])
    kept = [[j for j in sequence if j] for sequence in first.sequences]
    for start in (first, tmp_path / "first.json"):
        again = solve(today, initial=start, generations=0)
        assert [[j for j in sequence if j] for sequence in again.sequences] == kept
    with pytest.raises(InputError, match="shares no job"):
        solve(yesterday.replace(machines=list("abcd")), initial=first)


def test_families_stay_at_their_own_size():
    tables = build_tables(to_ticks(generate_plant(3000, 20, 40, seed=1), "weighted-tardiness"))
    assert sum(x.nbytes for x in jax.tree.leaves(tables)) < 5_000_000


@pytest.mark.slow
def test_the_planners_example_reaches_both_optima(data):
    plant = upms_jax.read(data / "plant")
    assert solve(plant, generations=64).value == 246
    assert solve(plant, objective="makespan", generations=64).value == 210


@pytest.mark.slow
def test_it_cools_when_setups_are_tiny_beside_processing():
    """The first temperature goes by the length of a job, which here says nothing of what moves cost."""
    setup = np.random.default_rng(0).integers(1, 30, (1, 30, 30))
    short, long = (Instance(np.full((30, 1), time), setup, objective="total-machine-time") for time in (0, 50_000))
    assert solve(long, generations=64).value - 30 * 50_000 <= 1.1 * solve(short, generations=64).value
