"""Beam searches within a budget: for which instances, in how many slots, and how wide."""

import itertools
from collections.abc import Iterator

import numpy as np

from upms_jax.bounds.budget import Budget
from upms_jax.bounds.job_costs import JOB_TERMS
from upms_jax.bounds.time_indexed.beam import BeamSearch
from upms_jax.bounds.time_indexed.completion import completion_bounds
from upms_jax.bounds.time_indexed.paths import MAX_SLOTS, Dual
from upms_jax.model.features import features_of
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective

MOST_JOBS = 128  # The work for each place in the beam grows with the square of the number of jobs.
TABLE_SHARE = 0.4  # The tables may take this share of the budget.
# Filling the tables takes about this long for each row and slot, and for each pair of jobs in it.
SLOT_SECONDS = 1e-5
PAIR_SECONDS = 2e-9
MOST_ENTRIES = 2**21  # This limits both a table by row, slot and job, and a beam.
FEWEST_SLOTS = 16  # A job of average length takes at least this many slots.
FIRST_SIZE = 500
GROWTH = 4
REGRET_SHARES = 0.6, 0.3, 0.45  # The beams use these in turn, since none is best on all kinds of instance.
LOOSEST = 2  # If the first schedule costs more than this many times the bound, the relaxation is a poor guide.


def suits(instance: Instance, objective: Objective) -> bool:
    """Whether the relaxation holds the whole objective, and the machines are as independent as it takes them to be."""
    coupled = features_of(instance) & {"predecessors", "resources"}
    return instance.n_jobs <= MOST_JOBS and not coupled and set(objective.terms) <= set(JOB_TERMS)


def proposals(dual: Dual, budget: Budget) -> Iterator[list[list[int]]]:
    """Each machine's jobs, from ever wider beams, whenever they beat the last. They may break hard rules."""
    rows = len(dual.problem.network.job)
    n = dual.multipliers.size
    network = dual.problem.network
    affordable_slots = TABLE_SHARE * budget.left() / (SLOT_SECONDS + PAIR_SECONDS * n**2)
    slots = min(MAX_SLOTS, min(affordable_slots, MOST_ENTRIES / n) / rows)
    if slots < 1 or not dual.problem.kept.all():
        return
    width = dual.width(slots)
    lengths = network.length[np.isfinite(network.length)]
    if width > max(dual.problem.tick, np.median(lengths) / FEWEST_SLOTS):
        return
    if (tables := completion_bounds(dual, width, budget)) is None:
        return
    used = np.flatnonzero(network.row_of >= 0)
    size = FIRST_SIZE
    least = np.inf
    for regret_share in itertools.cycle(REGRET_SHARES):
        began = budget.spent()
        if (found := BeamSearch(tables, network.row_of[used], regret_share).run(size, budget)) is None:
            return
        if (cost := found[0] + dual.multipliers.sum()) < least:
            least = cost
            by_machine = dict(zip(used.tolist(), found[1], strict=True))
            yield [by_machine.get(k, []) for k in range(network.row_of.size)]
        # The last beam takes most of the time that is left.
        affordable = 0.8 * budget.left() / max(budget.spent() - began, 1e-3)
        growth = min(affordable if affordable < 2 * GROWTH else GROWTH, MOST_ENTRIES / n / size)
        if growth < 1.5 or least > LOOSEST * dual.bound:
            return
        size = int(size * growth)
