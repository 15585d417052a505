"""Crossover against a version in plain lists, and the rule by which a child is admitted."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from upms_jax import Instance, solve
from upms_jax.evaluator.scores import Rank
from upms_jax.methods.memetic.exchange.breeding import admitted, crossover, predecessors

JOBS, MACHINES, POSITIONS = 14, 3, 8
CROSS = jax.jit(lambda *parents_and_bits: crossover(*parents_and_bits, JOBS + 1))
CROSS_MANY = jax.jit(jax.vmap(CROSS))


def random_sequences(rng):
    places = np.sort(rng.permutation(MACHINES * POSITIONS)[:JOBS])
    jobs = rng.permutation(JOBS) + 1
    return [jobs[places // POSITIONS == k].tolist() for k in range(MACHINES)]


def padded(sequences):
    return np.array([jobs + [0] * (POSITIONS - len(jobs)) for jobs in sequences], np.uint16)


def plain_crossover(ours, theirs, shares):
    cuts = [sorted(int(share * (len(jobs) + 1)) for share in shares) for jobs in theirs]
    stretches = [jobs[begin:end] for jobs, (begin, end) in zip(theirs, cuts, strict=True)]
    kept = [[job for job in jobs if all(job not in stretch for stretch in stretches)] for jobs in ours]
    child = [jobs[:at] + stretch + jobs[at:] for jobs, stretch, (at, _) in zip(kept, stretches, cuts, strict=True)]
    return child if max(map(len, child)) <= POSITIONS else ours


@given(st.integers(0, 10**6))
def test_crossover_equals_the_plain_version_alone_and_under_vmap(seed):
    rng = np.random.default_rng(seed)
    ours, theirs, (low, high) = random_sequences(rng), random_sequences(rng), rng.integers(2**16, size=2)
    expected = padded(plain_crossover(ours, theirs, (low / 2**16, high / 2**16)))
    arguments = padded(ours), padded(theirs), np.uint32(high << 16 | low)
    assert (CROSS(*arguments) == expected).all()
    assert (CROSS_MANY(*(x[None] for x in arguments))[0] == expected).all()


def test_predecessors_do_not_depend_on_the_machines():
    one, other = (predecessors(jnp.asarray(padded(jobs)), 6) for jobs in ([[3, 1], [2, 5, 4]], [[2, 5, 4], [3, 1]]))
    assert one.tolist() == other.tolist() == [0, 3, 0, 0, 5, 2]


@pytest.mark.parametrize(
    ("value", "distances", "expected"),
    [
        (20, [0, 9, 9], True),  # as good as its parent
        (21, [9, 9, 9], False),
        (15, [9, 4, 9], False),  # close to a better member
        (10, [9, 4, 9], False),
        (9, [9, 4, 9], True),
        (15, [9, 5, 0], True),  # close only to a worse one
    ],
)
def test_a_child_must_match_its_parent_and_beat_the_members_near_it(value, distances, expected):
    members, child = Rank(*jnp.int32([[0, 0, 0], [20, 10, 30], [0, 0, 0]])), Rank(*jnp.int32([0, value, 0]))
    assert admitted(child, jnp.int32(0), members, jnp.int32(distances), jnp.int32(5)) == expected


@pytest.mark.slow
def test_breeding_finds_the_one_order_in_which_no_job_is_late():
    rng = np.random.default_rng(0)
    order, processing, setup = rng.permutation(30), rng.integers(50, 150, 30), rng.integers(5, 50, (1, 30, 30))
    setup[0, order[:-1], order[1:]] = 0
    due = np.cumsum(processing[order])[np.argsort(order)] + rng.integers(0, 400, 30)
    due[order[-8:]] = processing.sum()
    assert solve(Instance(processing[:, None], setup, due=due), generations=256, population=16).value == 0
