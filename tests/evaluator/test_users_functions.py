"""Users' rules and objectives in `evaluate`, `simulate` and `decode`."""

from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import upms_jax
from support import oracles, plant_oracles
from support.populations import shuffled
from upms_jax import InputError, Instance, evaluate, simulate
from upms_jax.evaluator.api import programs

POPULATION = shuffled(16, 8)
DATED = oracles.tiny(1, 8, 3, dated=True, horizon=70)
TWO_BY_THREE = Instance([[None, 5, 5], [4, 4, None]])


def thrifty(option):
    return option.end + 3 * option.setup


def by_thrift(instance, chromosome, factor=3):
    sequences = [[] for _ in instance.machines]
    for j in chromosome:
        costs = {
            k: oracles.ends_on(instance, k, [*jobs, j])[-1]
            + factor * oracles.setup_time(instance, k, jobs[-1] if jobs else None, j)
            for k, jobs in enumerate(sequences)
            if instance.eligible[j, k]
        }
        sequences[min(costs, key=costs.get)].append(int(j))
    return sequences


def values(instance, factor=3, objective="weighted-tardiness"):
    return [oracles.score(instance, by_thrift(instance, row, factor), objective)[1] for row in POPULATION]


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_a_rule_and_its_times_equal_a_plain_transcription(seed):
    instance = oracles.tiny(seed, 8, 3, dated=True, horizon=70)
    timing = jax.device_get(simulate(instance, POPULATION, thrifty))
    assert evaluate(instance, POPULATION, thrifty).value.tolist() == values(instance)
    for row, chromosome in enumerate(POPULATION):
        for placed in upms_jax.check(instance, by_thrift(instance, chromosome)).rows:
            j = instance.jobs.index(placed.job)
            assert [x[row, j] for x in timing] == [instance.machines.index(placed.machine), *placed[2:]]


def test_decode_takes_a_function():
    assert upms_jax.decode(DATED, POPULATION[0], thrifty).sequences == by_thrift(DATED, POPULATION[0])


def test_an_option_is_in_the_instances_units_whatever_the_objective():
    instance = Instance(
        [[1.5], [2.25]], [[[0, 0.5], [9, 0]]], [[0.25], [9]], release=[0, 4], due=[7, 8.5], weight=[1, 0.5], horizon=20
    )
    seen = []

    def watched(option):
        jax.debug.callback(lambda **fields: seen.append({k: v.item() for k, v in fields.items()}), **option._asdict())
        return option.end

    evaluate(instance, [[0, 1]], watched, objective="makespan")
    jax.effects_barrier()
    expected = {"job": 1, "machine": 0, "previous": 0, "free": 1.75, "setup": 0.5, "processing": 2.25, "start": 4}
    expected |= {"end": 6.25, "due": 8.5, "weight": 0.5, "horizon": 20, "release": 4, "setup_start": 3.5}
    assert [{name: option[name] for name in expected} for option in seen if option["job"]] == [pytest.approx(expected)]
    assert seen[0]["previous"] == -1


def test_nan_never_wins_and_an_ineligible_machine_is_never_chosen():
    @jax.jit
    def machines(costs):
        return simulate(TWO_BY_THREE, [[0, 1]], lambda option: costs[option.machine]).machine[0]

    nan, inf = np.nan, np.inf
    cases = {(nan, nan, nan): [1, 0], (nan, inf, nan): [1, 1], (-inf, nan, inf): [2, 0], (0.0, -0.0, -1e-30): [2, 0]}
    assert {costs: machines(np.float32(costs)).tolist() for costs in cases} == cases


def test_a_users_objective():
    def median_end(problem, timing):
        return jnp.sort(timing.end)[timing.end.size // 2]

    def tardiness(problem, timing):
        late = (problem.weight * jnp.maximum(timing.end - problem.due, 0)).sum().astype(jnp.float32)
        return jnp.where(late == float(values(DATED)[0]), jnp.nan, late)

    ends = np.asarray(simulate(DATED, POPULATION, thrifty).end)
    scores = evaluate(DATED, POPULATION, thrifty, objective=median_end)
    assert scores.value.tolist() == np.sort(ends)[:, 4].tolist()
    assert scores.overrun.tolist() == evaluate(DATED, POPULATION, thrifty).overrun.tolist()
    assert evaluate(DATED, POPULATION, thrifty, objective=tardiness).value.tolist() == [
        np.inf if x == values(DATED)[0] else x for x in values(DATED)
    ]


@pytest.mark.parametrize("result", [None, "far", (1, 2), np.zeros(2), 1j])
def test_a_function_that_returns_no_number_is_named(result):
    def muddled(*_):
        return result

    with pytest.raises(InputError, match=r"The rule muddled returned .* one number"):
        evaluate(DATED, POPULATION, muddled)
    with pytest.raises(InputError, match=r"The objective muddled returned .* one number"):
        evaluate(DATED, POPULATION, objective=muddled)


def test_a_changed_closure_is_never_stale_and_an_equal_function_is_not_compiled_again():
    factors = {"array": np.array([3], np.int32), "number": 0}

    def scores():
        def rule(option):
            return option.end + (jnp.asarray(factors["array"])[0] + factors["number"]) * option.setup

        return evaluate(DATED, POPULATION, rule).value.tolist()

    assert scores() == values(DATED, 3) != values(DATED, 0)
    compiled = programs.checked.cache_info().misses
    factors["array"] = np.array([0], np.int32)
    assert scores() == values(DATED, 0)
    assert programs.checked.cache_info().misses == compiled
    factors["number"] = 3
    assert scores() == values(DATED, 3)


def test_an_array_that_is_changed_in_place_does_not_reach_a_later_rule():
    def scores(factor):
        return evaluate(DATED, POPULATION, lambda option: option.end + jnp.asarray(factor)[0] * option.setup).value

    factor = np.array([3], np.int32)
    assert scores(factor).tolist() == values(DATED, 3)
    factor[0] = 0
    assert scores(np.array([3], np.int32)).tolist() == values(DATED, 3)
    assert scores(factor).tolist() == values(DATED, 0)


def test_a_population_of_rules():
    def scores(factor):
        return evaluate(DATED, POPULATION, lambda option: option.end + factor * option.setup).value

    assert jax.vmap(scores)(jnp.arange(4, dtype=jnp.int32)).tolist() == [values(DATED, factor) for factor in range(4)]


def test_given_machines_under_every_plant_rule():
    instance = plant_oracles.tiny_plant(4, 6, 3, decimals=1)
    plans = [plant_oracles.random_plan(instance, seed, 1) for seed in range(20)]
    timing = simulate(instance, [plan[0] for plan in plans], machines=[plan[1] for plan in plans])
    times = np.stack(timing[1:], axis=-1)
    for (order, machines, _), found in zip(plans, times, strict=True):
        expected = plant_oracles.simulate(instance, order, machines, 1).times
        assert [tuple(Fraction(round(10 * time), 10) for time in job) for job in found.tolist()] == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"machines": [0, 0]}, r"job 0 on machine 0, where it cannot run. Use one of \[1, 2\]"),
        ({"machines": [1, 3]}, "job 1 on machine 3"),
        ({"machines": [1, 1, 1]}, "shape"),
        ({"machines": [1.0, 1.0]}, "whole numbers"),
        ({"machines": [1, 1], "rule": "completion"}, "both"),
        ({"rule": "complete"}, "completion"),
    ],
)
def test_bad_arguments_of_simulate(arguments, message):
    with pytest.raises(InputError, match=message):
        simulate(TWO_BY_THREE, [[0, 1]], **arguments)


@pytest.mark.parametrize("rule", ["completion", thrifty])
def test_under_shard_map(rule):
    mesh, split = jax.make_mesh((2,), ("x",), (jax.sharding.AxisType.Auto,)), jax.P("x")

    def scores(population):
        return evaluate(DATED, population, rule).value

    found = jax.jit(jax.shard_map(scores, mesh=mesh, in_specs=split, out_specs=split))(POPULATION)
    assert found.tolist() == values(DATED, 3 * (rule is thrifty))


def test_rules_and_scenarios_split_over_devices():
    mesh, split = jax.make_mesh((2,), ("x",), (jax.sharding.AxisType.Auto,)), jax.P("x")
    instances = [DATED, oracles.tiny(2, 8, 3, dated=True)]

    def ends(problem, factor):
        return simulate(problem, POPULATION, lambda option: option.end + factor[0] * option.setup).end.max(axis=-1)

    function = jax.jit(jax.shard_map(ends, mesh=mesh, in_specs=split, out_specs=split))
    found = function(upms_jax.prepare(instances), np.array([3, 0], np.int32))
    assert found.tolist() == [values(instances[0], 3, "makespan"), values(instances[1], 0, "makespan")]
