"""Schedules from the bound's worker, on their way into the population."""

import numpy as np
import pytest

from upms_jax import Instance, check, solve
from upms_jax.bounds import Bound
from upms_jax.engine.search import bound_worker
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.methods.anneal.method import build
from upms_jax.methods.protocol import UNRANKED, Task
from upms_jax.methods.settings import Settings

JOBS = 30
ORDER = np.random.default_rng(0).permutation(JOBS).tolist()


def on_time_only_in_order():
    """Several setups after each job are 0, but only `ORDER` is made of such."""
    setup = np.random.default_rng(1).integers(0, 9, (1, JOBS, JOBS))
    setup[0, :, ORDER[0]], setup[0, ORDER[:-1], ORDER[1:]] = 8, 0
    setup[0][np.ix_(ORDER, ORDER)] += np.tri(JOBS, dtype=int)
    setup[0][np.ix_(ORDER, ORDER)] *= 1 - np.eye(JOBS, dtype=int)
    return Instance(np.full((JOBS, 1), 10), setup, due=np.full(JOBS, 10 * JOBS))


INSTANCE = on_time_only_in_order()


@pytest.fixture
def asked(monkeypatch):
    """The worker proposes `ORDER` at once, and notes here that it did."""
    calls = []
    monkeypatch.setattr(bound_worker, "prove", lambda *_, **__: Bound(None, None, [], 0.0, dual=True))
    monkeypatch.setattr(bound_worker, "proposals", lambda *_: calls.append(True) or [[ORDER]])
    return calls


def test_a_proposal_is_the_best_schedule_a_generation_later(asked):
    result = solve(INSTANCE, time_limit=600, target=0, population=4, islands=2)
    assert result.history[0].value > 0
    assert (result.generations, result.sequences) == (1, [ORDER])


def test_a_run_that_must_repeat_gets_none(asked):
    assert solve(INSTANCE, generations=1, time_limit=600, population=4, islands=2).value > 0
    assert not asked


@pytest.mark.parametrize(("improves", "replaced"), [(True, [[0, 1], [1, 0]]), (False, [[0, 1]])])
def test_a_newcomer_replaces_the_worst_member_but_an_only_one_just_if_it_improves(improves, replaced):
    task = Task(INSTANCE, to_ticks(INSTANCE, INSTANCE.objective), Settings(population=3, islands=2))
    method = build([task], "cpu", 1)
    state = method.init(task, None)
    values = np.broadcast_to(np.arange(8, dtype=np.int32), (2, 8))
    state = state._replace(members=state.members._replace(rank=type(UNRANKED)(0 * values, values, 0 * values)))
    members = method.with_newcomer(task, state, check(INSTANCE, [ORDER]), improves).members
    assert np.argwhere(members.rank.value == UNRANKED.value).tolist() == replaced
    assert np.argwhere((members.jobs[:, :, 0, :JOBS] == np.add(ORDER, 1)).all(axis=2)).tolist() == replaced
