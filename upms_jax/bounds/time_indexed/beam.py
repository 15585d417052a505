"""Schedules from the relaxation: a beam search that ranks partial schedules by their Lagrangian bounds.

A path may leave a job out, so the bound alone favours schedules that have put off an awkward job until it is too late.
A partial schedule therefore also pays a share of the regret of each job that it has left.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.budget import Budget
from upms_jax.bounds.time_indexed.completion import Completion

if TYPE_CHECKING:
    from jaxtyping import Bool, Float32, Int, Int32

SHORTLIST = 4  # For each place in the beam, this many extensions are ranked in full.
LOOK_AHEAD = 1.5  # The shortlist reads the regrets this many typical jobs ahead.


class Beam(NamedTuple):
    """Partial schedules. One more job stands for closing a machine, and a closed machine is free in the last slot."""

    left: Bool[np.ndarray, "state job"]
    free: Int32[np.ndarray, "state machine"]  # The slot from which the machine is free.
    last: Int[np.ndarray, "state machine"]
    cost: Float32[np.ndarray, " state"]
    key: Int[np.ndarray, " state"]  # A hash of the jobs that are placed.


class Step(NamedTuple):
    """How each state of a beam arose."""

    parent: Int[np.ndarray, " state"]
    machine: Int[np.ndarray, " state"]
    job: Int[np.ndarray, " state"]


class BeamSearch:
    """`rows` holds each machine's row of the tables. A partial schedule pays `regret_share` of its jobs' regrets."""

    def __init__(self, tables: Completion, rows: Int[np.ndarray, " machine"], regret_share: float) -> None:
        self.tables = tables
        self.rows = rows
        # These are the last slot and the last job.
        self.closed, self.close = (size - 1 for size in tables.cost.shape[1:])
        self.regret = np.float32(regret_share) * tables.regret.min(axis=0)
        self.ahead = int(LOOK_AHEAD * np.median(tables.duration.min(axis=(0, 1))) / rows.size)
        draw = np.random.default_rng(0).integers
        self.job_keys = draw(2**62, size=self.close + 1)
        self.time_keys = draw(2**62, size=self.closed + 1)
        self.group_keys = np.take_along_axis(draw(2**62, size=tables.group.shape), tables.group, axis=1)

    def run(self, size: int, budget: Budget) -> tuple[float, list[list[int]]] | None:
        """The best schedule of a beam of this size, with its cost. None if there is none, or the budget runs out."""
        n = self.close
        m = self.rows.size
        beam = Beam(
            left=np.ones((1, n + 1), bool),
            free=np.zeros((1, m), np.int32),
            last=np.full((1, m), n),
            cost=np.zeros(1, np.float32),
            key=np.zeros(1, np.int64),
        )
        steps = []
        for _ in range(n + m - 1):  # The last machine need not be closed.
            if budget.left() <= 0 or not (step := self._shortlist(beam, SHORTLIST * size)).job.size:
                return None
            beam = self._extended(beam, step)
            kept = self._best(beam, size)
            beam = Beam(*(field[kept] for field in beam))
            steps.append(Step(*(field[kept].astype(np.int32) for field in step)))
        state = beam.cost.argmin()
        sequences = [list[int]() for _ in range(m)]
        for step in reversed(steps):
            if step.job[state] != self.close:
                sequences[step.machine[state]].insert(0, int(step.job[state]))
            state = step.parent[state]
        return float(beam.cost.min()), sequences

    def _shortlist(self, beam: Beam, count: int) -> Step:
        """The most promising ways to go on. The machine that is free first takes a job, or closes.

        Jobs keep to Smith's order as the paths do, unless that leaves no way on.
        """
        tables = self.tables
        state = np.arange(beam.cost.size)
        machine = beam.free.argmin(axis=1)
        row = self.rows[machine]
        free = beam.free[state, machine]
        last = beam.last[state, machine]
        others = tables.after[self.rows, beam.free, beam.last].sum(axis=1) - tables.after[row, free, last]
        end = np.minimum(free[:, None] + tables.duration[row, last], self.closed)
        _, slots, jobs = tables.with_job.shape
        bound = tables.with_job.take((end + slots * row[:, None]) * jobs + np.arange(jobs))
        regret = self.regret[np.minimum(free + self.ahead, self.closed)] * beam.left
        bound += (beam.cost + others + regret.sum(axis=1))[:, None] - regret
        in_order = beam.left & (free[:, None] < tables.barred_from[row, last])
        np.putmask(bound, ~(in_order if in_order[:, :-1].any() else beam.left), np.inf)
        must_stay_open = ((beam.free < self.closed).sum(axis=1) <= 1) & beam.left[:, :-1].any(axis=1)
        bound[must_stay_open, self.close] = np.inf
        best = np.argpartition(bound, min(count, bound.size - 1), axis=None)[:count]
        parent, job = np.divmod(best[np.isfinite(bound.take(best))], jobs)
        return Step(parent=parent, machine=machine[parent], job=job)

    def _extended(self, beam: Beam, step: Step) -> Beam:
        tables = self.tables
        left, free, last, cost, key = (field[step.parent] for field in beam)
        row = self.rows[step.machine]
        place = (np.arange(cost.size), step.machine)
        end = free[place] + tables.duration[row, last[place], step.job]
        end = np.clip(end, tables.earliest[row, step.job], self.closed)
        free[place] = end
        last[place] = step.job
        left[place[0], step.job] = step.job == self.close
        return Beam(
            left=left,
            free=free,
            last=last,
            cost=cost + tables.cost[row, end, step.job],
            key=key + self.job_keys[step.job],
        )

    def _best(self, beam: Beam, size: int) -> Int[np.ndarray, " state"]:
        """The best states, of which no two have placed the same jobs and left the machines alike.

        A single machine's time is not compared: the bound weighs it well, and the beam has no room for each.
        """
        after = self.tables.after[self.rows, beam.free, beam.last].sum(axis=1)
        rank = beam.cost + after + np.einsum("sj,sj->s", self.regret[beam.free.min(axis=1)], beam.left)
        times, merit = (self.time_keys[beam.free], beam.cost) if self.rows.size > 1 else (1, rank)
        key = beam.key + (self.group_keys[self.rows, beam.last] * times).sum(axis=1)
        order = np.argsort(merit)
        distinct = order[np.unique(key[order], return_index=True)[1]]
        return distinct[np.argsort(rank[distinct])[:size]]
