"""A batch of neighbours, timed in one pass, against each of them timed alone by the plain step."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from support.coupled_plants import JOBS, coupled_plant
from support.plant_oracles import random_plan, simulate
from upms_jax import Instance
from upms_jax.evaluator.dispatch import assign
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.methods.coupled import NEIGHBOURS
from upms_jax.methods.coupled.costs import CoupledWeights, column, score
from upms_jax.methods.coupled.neighbours import Moves, gene_of, job_of, machine_of, moved, time_neighbours
from upms_jax.methods.coupled.proposals import Window, draw_window, propose
from upms_jax.methods.coupled.survey import EXACT, PREFIX, RELIEVED, sorted_by, survey
from upms_jax.methods.coupled.tables import BARRED, build_tables


def tables_of(instance):
    ticks = to_ticks(instance, instance.objective)
    return ticks, jax.tree.map(lambda x: x[0], build_tables(ticks))


def no_guides(tables):
    zero = jnp.float32(0)
    return CoupledWeights(*[zero] * 5, jnp.zeros(tables.ticks.setup.shape[1] + 1, jnp.float32), *[jnp.int32(0)] * 2)


def plainly_moved(order, source, target, gene):
    order = list(order)
    result = []
    for position in range(len(order) + 1):
        result += [g for s, t, g in zip(source, target, gene, strict=True) if s < len(order) and t == position]
        result += [] if position in source else order[position : position + 1]
    return result


@jax.jit
def one_batch(tables, order, bits):
    weights, window, relief = no_guides(tables), draw_window(tables, bits[:2]), jnp.float32(0)
    seen = survey(tables, weights, order, window.first_position, relief, bits[2] & 1 == 1)
    prefix = jax.tree.map(lambda x: jnp.repeat(x[..., PREFIX, None], NEIGHBOURS, axis=-1), (seen.shops, seen.so_far))
    moves = propose(tables, order, seen.shops.ends[:, EXACT], window, jnp.int32(4), bits[3])
    shops, tally = time_neighbours(tables, weights, order, moves, window.first_position, prefix, relief)
    return moves, shops.ends, score(tables, weights, tally, shops), seen.times


@jax.jit
def plain_step(ticks, orders):
    def one(order):
        machines = jnp.zeros_like(order).at[job_of(order)].set(machine_of(order))
        rank, options = assign(ticks, job_of(order), machines, "cpu")
        return jnp.zeros_like(order).at[options.job].set(options.end), rank

    return jax.vmap(one)(orders)


def respects_predecessors(instance, jobs):
    names = [instance.jobs[j] for j in jobs]
    return all(set(instance.predecessors[j]) <= set(names[:position]) for position, j in enumerate(jobs))


@pytest.mark.parametrize("by_job", [False, pytest.param(True, marks=pytest.mark.slow)])
@settings(phases=[Phase.generate])  # a smaller seed is no simpler
@given(seed=st.integers(0, 10**6))
def test_each_neighbour_gets_the_ends_and_the_rank_of_the_plain_step(by_job, seed):
    instance = coupled_plant(seed, by_job)
    (ticks, tables), (jobs, machines, sequences) = tables_of(instance), random_plan(instance, seed)
    order = gene_of(np.int32(jobs), np.int32(machines)[jobs])
    bits = np.random.default_rng(seed).integers(0, 2**32, 4, np.uint32)
    moves, ends, found, times = jax.device_get(one_batch(tables, order, bits))
    orders = np.int32([plainly_moved(order, *(x[:, i].tolist() for x in moves)) for i in range(NEIGHBOURS)])
    plain_ends, plain_ranks = jax.device_get(plain_step(ticks, orders))
    for i, neighbour in enumerate(orders):
        assert sorted(job_of(neighbour)) == list(range(JOBS))
        assert ticks.eligible[job_of(neighbour), machine_of(neighbour)].all()
        assert (found.guide[i] < BARRED) == respects_predecessors(instance, job_of(neighbour))
        if found.guide[i] < BARRED:
            assert ends[:JOBS, i].tolist() == plain_ends[i].tolist()
            assert [key[i] for key in found.rank] == [key[i] for key in plain_ranks]

    # Sorting by time keeps each machine's sequence, and the predecessors ahead.
    by_time = job_of(order[np.argsort(times, kind="stable")])
    assert respects_predecessors(instance, by_time)
    assert [[j for j in by_time if machines[j] == k] for k in range(2)] == sequences
    simulated = simulate(instance, jobs, machines).times
    assert bits[2] & 1 or times.tolist() == [simulated[j][1] for j in jobs]


@given(data=st.data())
def test_a_move_is_made_as_on_a_list(data):
    positions = st.integers(0, 9)  # 9 is the end
    source = data.draw(st.lists(positions, min_size=6, max_size=6, unique=True))
    target = data.draw(st.lists(positions, min_size=6, max_size=6))
    order, gene = np.arange(9, dtype=np.int32), [100 + s for s in source]
    found = jax.jit(moved)(order, Moves(*np.int32([source, target, gene])))
    assert found.tolist() == plainly_moved(order, source, target, gene)


@given(times=st.lists(st.integers(0, 5), min_size=9, max_size=9))
def test_sorting_is_stable(times):
    found = jax.jit(sorted_by)(np.arange(9, dtype=np.int32), np.int32(times))
    assert found.tolist() == np.argsort(times, kind="stable").tolist()


@pytest.mark.slow
def test_relief_waives_a_share_of_the_wait_for_an_operator_and_none_for_a_tool():
    # J2 would wait 40 for the operator and J3 for the tool. A quarter of J2's wait is waived.
    resources = [("Operator", 1, "processing", [1, 1, 0]), ("Tool", 1, "both", [1, 0, 1])]
    _, tables = tables_of(Instance([[40] * 3, [5] * 3, [5] * 3], resources=resources))
    order = gene_of(np.int32([0, 1, 2]), np.int32([0, 1, 2]))
    seen = jax.jit(survey)(tables, no_guides(tables), order, np.int32(1), np.float32(0.25), np.False_)
    assert column(seen.shops.ends, RELIEVED)[:3].tolist() == [40, 35, 45]
    assert column(seen.shops.ends, EXACT)[:3].tolist() == [40, 45, 45]
    assert column(seen.shops.free, PREFIX).tolist() == [40, 0, 0]


@pytest.mark.slow
def test_proposals_mostly_keep_jobs_beside_their_family():
    # Two machines with one family each, and a long setup between the families.
    family = ["A" if j % 2 == 0 else "B" for j in range(12)]
    more = {"families": ["A", "B"], "family": family, "family_setup": [[0, 100], [100, 0]]}
    _, tables = tables_of(Instance(np.full((12, 2), 10), resources=[("Crew", 1, "setup", 1)], **more))
    order = gene_of(np.arange(12, dtype=np.int32), np.int32([0, 1] * 6))
    window, ends = Window(*np.int32([0, 14, 0])), np.int32([10 * (j // 2 + 1) for j in range(12)] + [0])
    batch = jax.jit(propose)
    moves = [jax.device_get(batch(tables, order, ends, window, np.int32(0), np.uint32(key))) for key in range(8)]
    moving = np.concatenate([move.gene[move.source < 12] for move in moves])
    # Half of all partners are on the other machine.
    assert np.mean(machine_of(moving) != job_of(moving) % 2) < 0.2
