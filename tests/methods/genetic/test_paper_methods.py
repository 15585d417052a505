import jax
import jax.numpy as jnp
import numpy as np
import pytest

import upms_jax
from support.oracles import dispatch, score, tiny
from support.outcomes import course, islands_of
from upms_jax import InputError, Instance, solve
from upms_jax.engine.resolve import batch_key, resolve
from upms_jax.engine.run import Run
from upms_jax.engine.solve import solve_runs
from upms_jax.methods import draws
from upms_jax.methods.catalogue import PAPER_RULES
from upms_jax.methods.genetic.breeding import draw_recipes
from upms_jax.methods.genetic.method import Genetic
from upms_jax.methods.settings import Settings

INSTANCE = upms_jax.generate(16, 4, seed=3)


def test_generations_equal_a_plain_transcription():
    """The same draws, put through lists and the oracle's rule."""
    instance = INSTANCE.replace(horizon=330)
    settings = resolve(instance, Settings(method="ga-dr-p", population=12, elites=2, generations=5))
    search = islands_of(Genetic.build, instance, settings, jax.devices()[:1])
    search.advance(0, 1, None)
    rates = search.method.rates(search.tasks[0])

    def cost(chromosome):
        overrun, value = score(instance, dispatch(instance, chromosome, "processing"), instance.objective)
        return value + 10 * overrun

    for generation in range(1, 6):
        parents = np.asarray(search.state.population[0]).tolist()
        key = draws.fold_in(draws.island_keys(0, 1)[0], generation)
        children = []
        recipes = draw_recipes(jnp.uint32(key), jnp.arange(12), jnp.int32(12), 16, rates, jnp.bool_(False))
        for first, second, cut, a, b, *_ in zip(*jax.device_get(recipes), strict=True):
            child = parents[first][: int(cut)]
            child += [gene for gene in parents[second] if gene not in child]
            child[a], child[b] = child[b], child[a]
            children.append(child)
        search.advance(generation, 1, None)
        population = np.asarray(search.state.population[0]).tolist()
        assert population[:2] == sorted(parents[:2] + children, key=cost)[:2]
        assert all(member in children and cost(member) < max(map(cost, children)) for member in population[2:])


@pytest.mark.parametrize("method", PAPER_RULES)
def test_the_defaults_are_the_papers_and_the_search_gains(method):
    result = solve(INSTANCE, method)
    assert (result.generations, result.evaluations, result.stop_reason) == (1000, 32 * 1001, "generations")
    assert result.value < result.history[0].value or result.history[0].overrun > 0
    assert (result.overrun, result.value) == score(INSTANCE, result.sequences, "total-machine-time")


@pytest.mark.parametrize(
    "settings",
    [
        {"elites": 0, "roulette": "inverse"},
        {"elites": 5, "population": 37, "islands": 3, "migration_interval": 4},
        {"crossover_rate": 0, "mutation_rate": 1, "overrun_penalty": 0},
        {"population": 1},
    ],
)
def test_reported_best_is_checked_and_is_the_best_of_the_history(settings):
    instance = INSTANCE.replace(horizon=380)
    result = solve(instance, "ga-dr-p", generations=40, **settings)
    points = [(point.overrun, point.value) for point in result.history]
    assert points == sorted(set(points), reverse=True)
    assert points[-1] == (result.overrun, result.value) == score(instance, result.sequences, result.objective)
    assert result.evaluations == 41 * result.settings["population"]


def test_fallback_of_the_sequence_rule():
    instance = tiny(4, 16, 4, horizon=1, objective="total-machine-time")
    by_rule = {name: solve(instance, "ga-dr-s", generations=20, fallback=name) for name in ("completion", "processing")}
    assert by_rule["completion"].sequences == solve(instance, "ga-dr-c", generations=20).sequences
    assert by_rule["processing"].sequences == solve(instance, "ga-dr-p", generations=20).sequences
    assert not by_rule["completion"].feasible


def test_migrants_reach_the_next_island():
    settings = resolve(INSTANCE, Settings(method="ga-dr-c", population=24, islands=3, migration_interval=5))
    search = islands_of(Genetic.build, INSTANCE, settings, jax.devices())
    search.advance(0, 5, None)
    (state,) = search.fetch(search.state)
    assert np.array_equal(state.population[:, -1], np.roll(state.best, 1, axis=0))
    assert len(np.unique(state.best, axis=0)) == 3


@pytest.mark.parametrize("islands", [1, 2])
def test_a_run_in_a_batch_equals_the_run_alone(islands):
    runs = [
        Run(
            upms_jax.generate(16, 4, seed=seed % 3),
            Settings(method="ga-dr-p", generations=60, seed=seed, mutation_rate=0.1 * seed, islands=islands),
        )
        for seed in range(5)
    ]
    assert len(set(map(batch_key, runs))) == 1
    assert list(map(course, solve_runs(runs))) == [course(solve_runs([run])[0]) for run in runs]


@pytest.mark.parametrize("time", [0, 7])
def test_more_members_than_permutations_and_equal_times(time):
    instance = Instance(np.full((3, 2), time), np.full((2, 3, 3), time))
    assert solve(instance, "ga-dr-c", population=64, generations=20).value == 3 * time


def test_a_population_that_cannot_fit_is_refused_with_one_that_would():
    with pytest.raises(InputError, match=r"does not fit .* at most [\d,]+"):
        solve(Instance(np.ones((20_000, 2))), "ga-dr-p", population=100_000_000)
