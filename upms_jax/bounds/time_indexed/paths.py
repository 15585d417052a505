"""The shortest paths on the host, in whole numbers: the only place where these multipliers become a bound.

Time is cut into slots. Every duration and every cost is rounded down, so no schedule costs more here than it does.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.grid import ROUNDING
from upms_jax.bounds.job_costs import JobCosts
from upms_jax.bounds.relaxed import WorkingTime
from upms_jax.bounds.time_indexed.network import Network

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

MAX_SLOTS = 2**14
LARGEST_MULTIPLIER = 2**30  # This is in the unit of cost, and keeps every path above -2**44.
LARGEST_COST = 2**40
NO_PATH = 2**46
GROUP_STEP = 2**48  # This is larger than the range of all paths' costs.
BLOCK = 2**17  # This many entries are processed together, so that they stay in the cache.


@dataclass(frozen=True, eq=False)
class PathProblem:
    """A network and its costs. No job ends before `earliest_end`, on the clock. Every time lies on the grid `tick`."""

    network: Network
    costs: JobCosts
    earliest_end: Float[np.ndarray, " job"]
    working: WorkingTime
    tick: float

    def clock(self, width: float, slots: int) -> Float[np.ndarray, "row slot"]:
        """The clock time at which each of so many slots of working time begins."""
        times = self.working.clock(np.arange(slots, dtype=float)[None] * width)
        return times[self.network.machine % len(times)]

    def ceiling(self, span: float) -> Float[np.ndarray, " job"]:
        """The least cost of ending after the working time `span`. A job may do so, which caps its multiplier."""
        end = np.where(self.kept, self.working.clock(np.array([[span]], float))[:, 0].min(), 0)
        return np.asarray(self.costs.at(np.maximum(end, self.earliest_end) * (1 - ROUNDING))) * (1 - ROUNDING)

    @cached_property
    def kept(self) -> Bool[np.ndarray, " job"]:
        """Whether each job is in the network."""
        return np.isin(np.arange(self.earliest_end.size), self.network.job[np.isfinite(self.network.earliest)])


class Dual(NamedTuple):
    """Multipliers, and the bound that they prove. Good schedules fit into `span` of working time."""

    problem: PathProblem
    multipliers: Float[np.ndarray, " job"]
    bound: float
    span: float

    def width(self, slots: float) -> float:
        """The least width of which so many slots cover the span."""
        return on_grid(self.span / slots, self.problem.tick)


def on_grid(width: float, tick: float) -> float:
    return max(1, math.ceil(width / tick - 1e-9)) * tick if tick else float(width)


def confirm(problem: PathProblem, multipliers: Float[np.ndarray, " job"], width: float, slots: int) -> float:
    """The bound that `multipliers` prove, in `slots` slots of `width`. No job may be shorter than one."""
    multipliers = np.minimum(multipliers, problem.ceiling(slots * width))
    unit = 2.0 ** math.ceil(math.log2(np.abs(multipliers).max() / LARGEST_MULTIPLIER or 1))
    whole = np.floor(multipliers / unit).astype(np.int64)
    paths = shortest_paths(problem, whole, unit, width, slots)
    total = (sum(whole.tolist()) + sum(map(int.__mul__, paths.tolist(), problem.network.copies.tolist()))) * unit
    # The margin also covers ratios that are too close for floats to put into Smith's order.
    return total * (1 - ROUNDING * whole.size)


def shortest_paths(
    problem: PathProblem, multipliers: Int[np.ndarray, " job"], unit: float, width: float, slots: int
) -> Int[np.ndarray, " row"]:
    """The cost of each row's shortest path, in `unit`. It fills as many slots at once as the shortest job takes."""
    network = problem.network
    rows, places = network.job.shape

    def rounded_down(time: Float[np.ndarray, "*shape"]) -> Int[np.ndarray, "*shape"]:
        """The time in whole slots. Adding half a tick keeps an exact multiple from being rounded to the slot below."""
        return np.clip(np.floor((time + problem.tick / 2) / width - 1e-9), 0, slots).astype(np.int64)

    length, first, earliest, change = map(
        rounded_down, (network.length, network.first, network.earliest, network.change)
    )
    ordered_from = np.ceil(network.ordered_from / width + 1e-9)
    costs = problem.costs.of(network.job)
    clock = problem.clock(width, slots).T[:, :, None]
    credit = multipliers[network.job]
    soonest = problem.earliest_end[network.job]
    block = max(1, min(length.min(), BLOCK // max(length.size, change.size)))

    # The best path that is ready to start each job, and that has ended in each group. Both keep recent slots only.
    ready = _Recent(length, slots, block)
    by_group = _Recent(change.transpose(2, 0, 1), slots, block)
    row = np.arange(rows)[:, None]
    offset = network.group * GROUP_STEP
    last_place = row * places + network.last_place
    own_group = row * change.shape[1] + network.group
    ended = np.full((1, rows, places), NO_PATH)
    for start in range(0, slots, block):
        slot = np.arange(start, min(start + block, slots))[:, None, None]
        before = ready.read(start, len(slot))
        before = np.where(slot >= first, np.minimum(before, 0), before)
        cost = costs.at(np.maximum(clock[start : start + block], soonest) * (1 - ROUNDING))
        cost = np.minimum(cost * ((1 - ROUNDING) / unit), LARGEST_COST).astype(np.int64)
        ending = np.where(slot >= earliest, before + cost - credit, NO_PATH)
        np.minimum(ending[0], ended[-1], out=ending[0])
        ended = np.minimum.accumulate(ending)

        # Running minima within each group: the offsets keep one group's from reaching into the next.
        forward = np.minimum.accumulate(ended - offset, axis=2)
        backward = np.minimum.accumulate((ended + offset)[:, :, ::-1], axis=2)[:, :, ::-1]
        by_group.write(start, (forward + offset).reshape(len(slot), -1)[:, last_place])
        entering = by_group.read(start, len(slot)).min(axis=3).transpose(0, 2, 1)
        best = entering.reshape(len(slot), -1)[:, own_group]
        np.minimum(best[:, :, 1:], forward[:, :, :-1] + offset[:, 1:], out=best[:, :, 1:])
        unordered = (slot + length < ordered_from)[:, :, :-1]
        np.minimum(best[:, :, :-1], backward[:, :, 1:] - offset[:, :-1], out=best[:, :, :-1], where=unordered)
        ready.write(start, best)
    return np.minimum(ended[-1].min(axis=1), 0)


class _Recent:
    """A table by slot whose entries are read `delay` slots after they were written. It holds no more than that needs.

    A delay may have more axes than the table, in front. One of `never` slots or more gives no path.
    """

    def __init__(self, delay: Int[np.ndarray, "... row column"], never: int, block: int) -> None:
        self.depth = int(delay[delay < never].max(initial=0))
        self.base = 0
        size = math.prod(delay.shape[-2:])
        self.table = np.full((2 * (self.depth + block), size), NO_PATH)
        slot = np.arange(block).reshape(-1, *[1] * delay.ndim)
        self.index = (self.depth + slot - delay % never) * size + np.arange(size).reshape(delay.shape[-2:])
        self.least = np.where(delay < never, -NO_PATH, NO_PATH)

    def read(self, start: int, count: int) -> Int[np.ndarray, "..."]:
        return np.maximum(self._from(start, count).take(self.index[:count]), self.least)

    def write(self, start: int, values: Int[np.ndarray, "slot row column"]) -> None:
        self._from(start, len(values))[self.depth : self.depth + len(values)] = values.reshape(len(values), -1)

    def _from(self, start: int, count: int) -> Int[np.ndarray, "slot entry"]:
        """The rows from `depth` slots before `start`."""
        if start - self.base + self.depth + count > len(self.table):
            self.table[: self.depth] = self.table[start - self.base :][: self.depth]
            self.base = start
        return self.table[start - self.base :]
