"""The field `cost` and the term `total-cost`, from the file to every method."""

import json

import jax
import numpy as np
import pytest

import upms_jax
from support.paths import SAMPLES
from support.plant_oracles import ALL_RULES, MACHINE_RULES, Simulator, by_completion, plant_optimum, tiny_plant
from upms_jax import InputError, Instance, check, evaluate, read, read_result, solve

PRESSES = read(SAMPLES / "instance-3.json")
# The tub needs the new press. With the cap and the lid on the old or the new one, the makespans and the costs are:
# old and old, 10 and 17.25; old and new, 7 and 19.25; new and old, 8 and 23.75; new and new, 10 and 25.75.
OPTIMUM = 7 + 0.5 * 19.25
MIXED = "weighted-tardiness + 2*total-cost"


def test_the_sample_of_format_3_opens_whole_and_is_written_as_it_was(tmp_path):
    assert np.array_equal(PRESSES.cost[:2], [[3, 9.5], [2, 4]])
    upms_jax.write(PRESSES, tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text())["format"] == 3
    assert read(tmp_path / "again.json").fingerprint == PRESSES.fingerprint


def test_a_file_without_costs_keeps_its_format(tmp_path):
    upms_jax.write(PRESSES.replace(cost=None, objective="makespan"), tmp_path / "plain.json")
    assert json.loads((tmp_path / "plain.json").read_text())["format"] == 1


def test_the_stored_result_opens_and_checks():
    result = read_result(SAMPLES / "result-3.json")
    assert result.value == check(PRESSES, result).value == OPTIMUM
    assert result.terms == {"makespan": 7, "total-cost": 19.25}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"objective": "total-cost"}, "total-cost needs costs"),
        ({"cost": [[1, -2]]}, "cost"),
        ({"cost": [[1, None]]}, "cost"),
        ({"cost": [[1, 2, 3]]}, "cost"),
    ],
)
def test_bad_costs_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Instance([[4, 5]], **arguments)


@pytest.mark.parametrize("rules", [(), ALL_RULES])
def test_evaluate_equals_the_simulation(rules):
    plant = tiny_plant(4, 7, 3, rules=rules, costs=True, objective=MIXED)
    population = np.random.default_rng(0).permuted(np.tile(np.arange(7), (6, 1)), axis=1)
    simulator = Simulator(plant)
    truth = [float(simulator.score(by_completion(simulator, list(row))).value(MIXED)) for row in population]
    assert evaluate(plant, population, "completion").value.tolist() == pytest.approx(truth)


def test_costs_with_endless_decimals_are_rounded_and_leave_the_times_exact():
    plant = PRESSES.replace(cost=PRESSES.cost / 3, objective="total-cost")
    assert evaluate(plant, [[0, 1, 2]], "processing").value.tolist() == pytest.approx([25.75 / 3], abs=1e-5)
    end = upms_jax.simulate(plant, [[0, 1, 2]], lambda option: option.processing).end
    assert (end.dtype, end.tolist()) == (np.int32, [[3, 5, 10]])


def test_a_problem_has_its_costs_and_takes_others_inside_jit():
    problem = upms_jax.prepare(PRESSES, objective="total-cost")
    assert problem.cost[0].tolist() == [3, 9.5]

    def value(factor):
        return evaluate(problem.replace(cost=factor * problem.cost), [[0, 1, 2]], "processing").value

    assert jax.jit(value)(2).tolist() == pytest.approx([2 * 25.75])


def test_a_genetic_method_finds_the_optimum():
    assert solve(PRESSES, "ga-dr-c", generations=20).value == OPTIMUM


@pytest.mark.slow
@pytest.mark.parametrize("rules", [MACHINE_RULES, ALL_RULES], ids=["machines apart", "machines coupled"])
def test_the_default_method_equals_brute_force(rules):
    rules = [rule for rule in rules if rule not in ("latest_end", "pinned", "forbidden")]
    plant = tiny_plant(0, 5, 2, rules=rules, costs=True, objective=MIXED)
    # Other costs on the same plant need no other compiled program.
    for costs in (plant.cost, plant.cost[::-1], plant.cost[:, ::-1]):
        priced = plant.replace(cost=costs)
        assert solve(priced, generations=24).value == plant_optimum(priced)


def test_the_bound_takes_each_jobs_cheapest_usable_machine():
    assert upms_jax.lower_bound(PRESSES, "total-cost") == 3 + 2 + 12.25
    pinned = PRESSES.replace(pinned=[{"machine": "New press"}, None, None])
    assert upms_jax.lower_bound(pinned, "2*total-cost") == 2 * (9.5 + 2 + 12.25)


def test_mip_proves_the_optimum():
    result = solve(PRESSES, "mip")
    assert (result.value, result.status) == (OPTIMUM, "optimal")


def test_a_replanned_schedule_counts_the_cost_of_the_kept_jobs():
    old = check(PRESSES, [[], [0, 1, 2]])
    new = solve(PRESSES, objective="total-cost", initial=old, now=1, generations=8)
    assert (new.replan.kept, new.value) == (("Cap",), 9.5 + 2 + 12.25)
