import numpy as np
import pytest

from support.oracles import tiny
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.methods.anneal.exchange.partners import DUE_DATE_WEIGHT, QUICKEST_MACHINES, neighbours


def distance(ticks, job, other):
    def slower(j, k):
        return ticks.processing[j, k] - ticks.processing[j, ticks.eligible[j]].min()

    ours, theirs = ticks.setup_class[[job, other]]
    quickest = sorted(np.flatnonzero(ticks.eligible[job]), key=lambda k: slower(job, k))[:QUICKEST_MACHINES]
    works = [
        min(ticks.setup_on(k)[ours, theirs], ticks.setup_on(k)[theirs, ours]) + slower(job, k) + slower(other, k)
        for k in quickest
        if ticks.eligible[other, k]
    ]
    return min(works, default=np.inf) + DUE_DATE_WEIGHT * abs(ticks.due[job] - ticks.due[other])


@pytest.mark.parametrize(("seed", "machines", "families"), [(1, 7, 0), (2, 2, 0), (3, 7, 5), (4, 3, 5)])
def test_neighbours_are_the_nearest_jobs_on_the_machines_that_suit_both(seed, machines, families):
    ticks = to_ticks(tiny(seed, 40, machines, dated=True, families=families), "weighted-tardiness")
    for job, listed in enumerate(neighbours(ticks)[1:41] - 1):
        nearest = sorted(distance(ticks, job, other) for other in range(40) if other != job)
        assert [distance(ticks, job, other) for other in listed] == pytest.approx(nearest[: len(listed)])
