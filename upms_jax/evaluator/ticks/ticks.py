"""An instance in whole ticks, scaled so that no time or sum on the device can pass int32. Built with NumPy alone."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int32

from upms_jax.evaluator.arrays import NEVER, AnyArray
from upms_jax.evaluator.calendar import Calendar, breaks_between, build_calendar
from upms_jax.evaluator.resources import Resources
from upms_jax.evaluator.ticks.quantities import Times
from upms_jax.evaluator.ticks.scaling import Scale, choose_scale, term_factors
from upms_jax.evaluator.ticks.worst_case import latest_end
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective, parse_objective
from upms_jax.model.plant.precedence import predecessor_indices, topological_order
from upms_jax.model.plant.setups import forbidden_changeovers

_STATIC = {"static": True}


class Features(frozenset[str]):
    def __repr__(self) -> str:
        """The same in every process, since stored programs are found by the `repr` of their arguments."""
        return f"Features({sorted(self)})"


class Predecessors(NamedTuple):
    jobs: Int32[AnyArray, "job slot"]  # a spare slot holds the job itself
    depth: Int32[AnyArray, " job"]  # the length of the longest chain that leads to the job


@dataclass(frozen=True, eq=False)
class Ticks:
    """The times of an instance, multiplied by `scale`, and its weights, multiplied by `weight_scale`.

    It is a pytree once JAX is in use. What an instance lacks is None, and costs nothing. `exact` is False where times
    had to be rounded. No machine can end after `longest`. The setup from job i to job j is
    `setup[k, setup_class[i], setup_class[j]]`, where the first axis has length 1 if the machines share a table.
    """

    objective: Objective = field(metadata=_STATIC)
    features: Features = field(metadata=_STATIC)  # but for those that every instance has arrays for
    scale: float = field(metadata=_STATIC)
    weight_scale: float = field(metadata=_STATIC)
    by_job: bool = field(metadata=_STATIC)  # whether each job is a setup class of its own
    release_by_job: bool = field(metadata=_STATIC)  # whether releases were given for all machines at once
    exact: bool
    longest: int
    horizon: Int32[AnyArray, ""]
    eligible: Bool[AnyArray, "job machine"]
    processing: Int32[AnyArray, "job machine"]
    initial_setup: Int32[AnyArray, "job machine"]
    setup_class: Int32[AnyArray, " job"]
    setup: Int32[AnyArray, "#machine class class"]
    available: Int32[AnyArray, " machine"]
    release: Int32[AnyArray, "job machine"] | None  # a pinned start is one too
    due: Int32[AnyArray, " job"] | None  # here and below, NEVER - 1 stands for none
    latest_end: Int32[AnyArray, " job"] | None
    pinned_start: Int32[AnyArray, " job"] | None
    weight: Int32[AnyArray, " job"] | None
    pausable: Bool[AnyArray, " job"] | None
    forbidden: Bool[AnyArray, "#machine class class"] | None
    forbidden_first: Bool[AnyArray, "job machine"] | None
    calendar: Calendar | None
    predecessors: Predecessors | None
    resources: Resources | None

    @cached_property
    def value_scale(self) -> float:
        """The ticks in a unit of the objective."""
        return term_factors(self.objective, self.scale, self.weight_scale)[1]

    @property
    def coefficients(self) -> Int32[np.ndarray, " term"]:
        """The value in ticks is the sum of these times the objective's terms in ticks."""
        return np.rint(term_factors(self.objective, self.scale, self.weight_scale)[0]).clip(1, NEVER).astype(np.int32)

    @property
    def unit(self) -> int:
        """The ticks that one forbidden changeover adds to the overrun."""
        return max(1, round(self.scale))

    @cached_property
    def signature(self) -> Hashable:
        """Ticks with equal signatures can be stacked, and share compiled code."""

        def shape(x: object) -> Hashable:
            return tuple(map(shape, x)) if isinstance(x, tuple) else getattr(x, "shape", None if x is None else ())

        return tuple(getattr(self, f.name) if f.metadata else shape(getattr(self, f.name)) for f in fields(self))

    def setup_on(self, k: int) -> Int32[np.ndarray, "class class"]:
        return self.setup[k % len(self.setup)]


def to_ticks(
    instance: Instance,
    objective: str | Objective,
    *,
    for_search: bool = True,
    bound_sums: bool = True,
    every_field: bool = False,
) -> Ticks:
    """Exact ticks where the worst schedule fits int32, and otherwise the finest ones that do.

    A search need not tell bad schedules apart, so it may also shorten prohibitive times. Without `bound_sums`, only the
    times must fit, and sums over jobs or machines are the caller's concern. With `every_field`, due dates and weights
    are kept even if the objective does not read them, as a user's function may.
    """
    times = Times(instance, parse_objective(objective), every_field)
    return scaled(times, choose_scale([times], for_search=for_search, bound_sums=bound_sums))


def scaled(times: Times, scale: Scale, intervals: int = 1) -> Ticks:
    """`times` in ticks. The calendar is padded to at least so many `intervals`."""
    up, down, n = _Rounding(scale, up=True), _Rounding(scale, up=False), len(times.processing)
    setup = np.empty(times.setup.shape, np.int32)
    for k, table in enumerate(times.setups()):
        setup[k] = up(table, scale.cap)
    forbidden, forbidden_first = forbidden_changeovers(times.instance) or (None, None)
    return Ticks(
        objective=times.objective,
        features=Features(times.features - {"horizon", "available_from"}),
        scale=scale.time,
        weight_scale=scale.weight,
        by_job=times.instance.setup is not None,
        release_by_job=times.release_by_job,
        exact=scale.exact,
        longest=int(latest_end(times, scale.cap) * scale.time) + 2 * n + 2,
        horizon=down(times.horizon),
        eligible=times.eligible,
        processing=up(times.processing, scale.cap),
        initial_setup=up(times.initial_setup, scale.cap),
        setup_class=times.setup_class.astype(np.int32),
        setup=setup,
        available=up(times.available),
        release=None if times.release is None else up(times.release, times.wait),
        due=None if times.due is None else down(times.due),
        latest_end=None if times.latest_end is None else down(times.latest_end),
        pinned_start=None if times.pinned_start is None else up(times.pinned_start),
        weight=None if times.weight is None else _Rounding(scale._replace(time=scale.weight), up=True)(times.weight),
        pausable=times.pausable,
        forbidden=forbidden,
        forbidden_first=forbidden_first,
        calendar=_calendar(times, up, down, intervals) if times.has_calendar else None,
        predecessors=_predecessors(times.instance) if "predecessors" in times.features else None,
        resources=_resources(times, up) if times.resources else None,
    )


class _Rounding(NamedTuple):
    """Times round up and limits down, so that what fits in ticks also fits in the user's numbers."""

    scale: Scale
    up: bool

    def __call__(self, times: Float[np.ndarray, "*shape"], most: float = math.inf) -> Int32[np.ndarray, "*shape"]:
        ticks = np.clip(times, -1e18, min(most, 1e18)) * self.scale.time
        if self.scale.exact:
            ticks = np.rint(ticks)
        else:
            ticks = np.ceil(ticks * (1 - 1e-12)) if self.up else np.floor(ticks + np.abs(ticks) * 1e-12)
        return np.clip(ticks, -NEVER, NEVER - 1).astype(np.int32)


def _calendar(times: Times, up: _Rounding, down: _Rounding, size: int) -> Calendar:
    def widened(stops: Float[np.ndarray, "stop 2"]) -> Int32[np.ndarray, "stop 2"]:
        return np.stack([down(stops[:, 0]), up(stops[:, 1])], axis=1).clip(0)

    none = np.zeros((0, 2))
    breaks = [none if shifts is None else breaks_between(shifts, times.period or 0) for shifts in times.shifts]
    return build_calendar(
        list(map(widened, breaks)),
        list(map(widened, times.downtime)),
        None if times.period is None else round(times.period * up.scale.time),
        for_fit=times.pausable is not None,
        size=size,
    )


def _predecessors(instance: Instance) -> Predecessors:
    earlier = predecessor_indices(instance)
    jobs = np.arange(len(earlier), dtype=np.int32)[:, None].repeat(max(1, *map(len, earlier)), axis=1)
    depth = np.zeros(len(earlier), np.int32)
    for j in topological_order(earlier):
        jobs[j, : len(earlier[j])] = earlier[j]
        depth[j] = max((depth[i] + 1 for i in earlier[j]), default=0)
    return Predecessors(jobs, depth)


def _resources(times: Times, up: _Rounding) -> Resources:
    units = np.full((len(times.units), max(map(len, times.units))), NEVER, np.int32)
    for row, available in zip(units, times.units, strict=True):
        row[: len(available)] = up(available)
    uses = np.stack([(resource.demand * times.eligible).any(axis=1) for resource in times.resources], axis=1)
    used = np.argsort(~uses, axis=1, kind="stable")[:, : max(1, uses.sum(axis=1).max())].astype(np.int32)
    demand = np.zeros((*times.eligible.shape, used.shape[1]), np.int32)
    for r, resource in enumerate(times.resources):
        jobs, slots = np.nonzero(used == r)
        demand[jobs, :, slots] = resource.demand[jobs] * times.eligible[jobs]
    during = np.array([resource.during for resource in times.resources])
    return Resources(units, during != "processing", during != "setup", used, demand)
