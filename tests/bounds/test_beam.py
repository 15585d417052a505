"""The completion bounds and the beam search, against plain recursion and brute force."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.oracles import ends_on, setup_time
from support.plant_oracles import MACHINE_RULES, plant_optimum, tiny_plant
from upms_jax import Instance, check
from upms_jax.bounds import Budget, prove
from upms_jax.bounds.job_costs import job_costs
from upms_jax.bounds.terms import Proof
from upms_jax.bounds.time_indexed.beam import BeamSearch
from upms_jax.bounds.time_indexed.completion import completion_bounds
from upms_jax.bounds.time_indexed.network import build_network
from upms_jax.bounds.time_indexed.paths import Dual, PathProblem
from upms_jax.bounds.time_indexed.proposals import proposals, suits
from upms_jax.model.objectives import parse_objective

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TARDINESS, SPAN = "weighted-tardiness", 160
objectives = st.sampled_from([TARDINESS, "weighted-completion", f"{TARDINESS} + 7*late-jobs"])
seeds = st.integers(0, 10**6)


def dual_of(instance, objective, seed):
    """With any multipliers, as long as they are whole."""
    proof = Proof(instance, parse_objective(objective), Budget())
    costs = job_costs(instance, proof.objective)
    network = build_network(proof.arcs, costs, proof.working, np.ones(instance.n_jobs, bool), setups=True)
    multipliers = np.random.default_rng(seed).integers(-20, 150, instance.n_jobs).astype(float)
    return Dual(PathProblem(network, costs, proof.earliest_end, proof.working, 1.0), multipliers, np.inf, SPAN)


@given(seeds, objectives)
def test_completion_bounds_equal_a_plain_recursion(seed, objective):
    instance = tiny_plant(seed, 4, 1, rules=(), least=1, families=0, release=None)
    dual = dual_of(instance, objective, seed)

    @cache
    def onwards(last, now):
        costs = [0]
        for j in set(range(instance.n_jobs)) - {last}:
            if last is None:
                end = int(ends_on(instance, 0, [j])[0])
            else:
                end = now + int(setup_time(instance, 0, last, j) + int(instance.processing[j, 0]))
            if end < SPAN:
                costs.append(dual.problem.costs.at(np.float64(end))[j] - dual.multipliers[j] + onwards(j, end))
        return min(costs)

    after = completion_bounds(dual, 1.0, Budget()).after[0]
    assert after[0, -1] == pytest.approx(onwards(None, 0), abs=1e-6)
    for last in range(instance.n_jobs):
        assert after[30:60, last] == pytest.approx([onwards(last, now) for now in range(30, 60)], abs=1e-6)


@given(seeds, st.integers(1, 5), st.integers(2, 3), objectives)
def test_a_beam_that_drops_nothing_finds_the_optimum(seed, jobs, machines, objective):
    instance = tiny_plant(seed, jobs, machines, rules=(), least=1, families=0, horizon=None)
    dual = dual_of(instance, objective, seed)
    *_, sequences = proposals(dual, Budget())
    assert check(instance, sequences, objective).value == plant_optimum(instance, objective)


@given(seeds, st.integers(1, 3), st.sampled_from([0, 2]), st.sampled_from([1, 2, 20]))
def test_a_narrow_beam_places_each_job_where_it_may_run_under_any_rules(seed, machines, families, size):
    instance = tiny_plant(seed, 6, machines, rules=MACHINE_RULES, least=1, families=families)
    dual = dual_of(instance, TARDINESS, seed)
    rows = dual.problem.network.row_of
    found = BeamSearch(completion_bounds(dual, 1.0, Budget()), rows[rows >= 0], 0.5).run(size, Budget())
    if found is not None:  # a narrow beam may have closed the only machine of some job
        assert sorted(job for jobs in found[1] for job in jobs) == list(range(6))
        for k, jobs in zip(np.flatnonzero(rows >= 0), found[1], strict=True):
            assert np.isfinite(instance.processing[jobs, k]).all()


def test_the_bounds_own_multipliers_lead_to_smiths_order():
    rng = np.random.default_rng(0)
    time, weight = rng.integers(5, 30, 40), rng.integers(1, 10, 40)
    instance, order = Instance(time[:, None], weight=weight, objective="weighted-completion"), np.argsort(time / weight)
    first = next(proposals(prove(instance, None, steps=300).dual, Budget()))
    assert check(instance, first).value == weight[order] @ time[order].cumsum()


def test_a_spent_budget_gives_nothing():
    dual = dual_of(tiny_plant(1, rules=(), least=1), TARDINESS, 1)
    assert not list(proposals(dual, Budget(seconds=0)))
    assert BeamSearch(completion_bounds(dual, 1.0, Budget()), np.zeros(1, int), 0.5).run(5, Budget(seconds=0)) is None


@pytest.mark.parametrize(
    ("rules", "objective", "expected"),
    [
        (MACHINE_RULES, f"{TARDINESS} + late-jobs", True),
        ((), f"{TARDINESS} + makespan", False),
        (("predecessors",), TARDINESS, False),
    ],
)
def test_it_is_not_tried_where_the_relaxation_misses_a_term_or_a_coupling(rules, objective, expected):
    assert suits(tiny_plant(1, rules=rules), parse_objective(objective)) == expected
