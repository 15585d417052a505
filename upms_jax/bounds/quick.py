"""Bounds that need no optimiser: NumPy alone, and one look at the setups."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.dual import Goal
from upms_jax.bounds.grid import ROUNDING
from upms_jax.bounds.relaxed import WorkingTime

if TYPE_CHECKING:
    from jaxtyping import Float, Int

BISECTIONS = 50
BALANCING_STEPS = 60
BALANCING_WORK = 5_000_000  # The balancing looks at this many pairs of a job and a machine, over all its steps.


def balance(arcs: Arcs, goal: Goal) -> tuple[float, Float[np.ndarray, " machine"]]:
    """A bound from each job's shortest arc, and the machine weights that gave it."""
    time = arcs.shortest.T.copy()
    jobs = np.arange(arcs.jobs)
    weight = np.ones(arcs.machines)
    best = -math.inf
    best_weight = weight
    steps = max(1, min(BALANCING_STEPS, BALANCING_WORK // time.size))
    for step in range(steps):
        chosen = (time * weight).argmin(axis=1)
        load = np.bincount(chosen, time[jobs, chosen], arcs.machines)
        work = math.fsum(load * weight) * (1 - ROUNDING * arcs.jobs)
        if goal.makespan:
            value = level = work / math.fsum(weight)
        else:
            level = min(goal.limit, load.max())
            value = work - level * math.fsum(weight - 1) * (1 + ROUNDING)
        if value > best:
            best = value
            best_weight = weight
        if level <= 0 or (step == 0 and load.max() <= level):
            break
        weight = weight * np.exp(0.3 * (1 - step / steps) ** 2 * np.clip(load / level - 1, -1, 1))
        weight = weight / weight.mean() if goal.makespan else np.maximum(weight, 1)
    return best, best_weight


def machine_bound(arcs: Arcs, goal: Goal) -> float:
    """The best of three arguments: the load, the longest job, and the work behind each release date."""
    release = np.where(np.isfinite(arcs.processing), arcs.release, np.inf).min(axis=0)
    order = np.argsort(-release)
    work = np.cumsum(arcs.processing.min(axis=0)[order]) / (arcs.machines if goal.makespan else 1)
    waiting = (release[order] + work).max() * (1 - ROUNDING * arcs.jobs)
    longest = arcs.earliest.min(axis=0).max() * (1 - ROUNDING)
    return arcs.grid.up(max(balance(arcs, goal)[0], longest, waiting))


def clock_makespan(working: WorkingTime, longest: float, total: float) -> float:
    """A bound on the makespan on the clock, if one machine works for `longest` at least, and all for `total`."""
    low = working.clock(np.array([[longest]], float)).min()
    high = working.clock(np.array([[total]], float)).min() if working.has_stops else low
    for _ in range(BISECTIONS if high > low else 0):
        middle = (low + high) / 2
        too_soon = working.worked(np.array([[middle]])).sum() < total * (1 - ROUNDING * len(working.calendars))
        low, high = (middle, high) if too_soon else (low, middle)
    return low * (1 - ROUNDING)


def tardiness_bound(
    arcs: Arcs, working: WorkingTime, earliest_end: Float[np.ndarray, " job"], due: Float[np.ndarray, " job"]
) -> float:
    """A bound on the greatest tardiness: of one job, or of the last to end among all those due by some date."""
    order = np.argsort(due)[: np.isfinite(due).sum()]
    load = np.cumsum(arcs.shortest.min(axis=0)[order]) / arcs.machines * (1 - ROUNDING * arcs.jobs)
    ends = np.maximum(working.clock(load[None]).min(axis=0), earliest_end[order])
    return float((ends - due[order] - ROUNDING * (ends + np.abs(due[order]))).max())


def greedy_ends(arcs: Arcs, order: Int[np.ndarray, " job"], horizon: float) -> Float[np.ndarray, " job"]:
    """Each job's end if it goes where it adds least time within `horizon`, or failing that where it ends first."""
    machines = np.arange(arcs.machines)
    ends = np.zeros(arcs.jobs)
    last = np.full(arcs.machines, -1)
    free = np.zeros(arcs.machines)
    for j in order:
        start = np.maximum(arcs.release[:, j], free + arcs.setup[machines, last, arcs.class_of[j]])
        end = np.where(last < 0, arcs.first[:, j], start + arcs.processing[:, j])
        k = (np.where(end <= horizon, end - free, np.inf) if end.min() <= horizon else end).argmin()
        last[k] = arcs.class_of[j]
        free[k] = end[k]
        ends[j] = end[k]
    return ends
