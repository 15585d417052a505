"""An instance as the search reads it. Built on the host."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float32, Int32

from upms_jax.evaluator import dispatch as _  # noqa: F401  (it makes `Ticks` a pytree)
from upms_jax.evaluator.arrays import NEVER, AnyArray
from upms_jax.evaluator.resources import Resources
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.model.objectives import Term

FORBIDDEN = -1  # This setup time marks a forbidden changeover.
BARRED = np.float32(2.0**80)  # The cost of an impossible move. A sum of many stays finite.
# A proposal looks at this many predecessors and successors of a job. Timing the move looks at all of them.
MOST_RELATIVES = 4


class Slot(NamedTuple):
    """One of the resources that each job uses. A job that uses fewer has a demand of 0 here."""

    first_unit: Int32[AnyArray, " job"]  # The row of the resource's first unit in its pool.
    capacity: Int32[AnyArray, " job"]
    demand: Int32[AnyArray, "job machine"]
    places: Int32[AnyArray, " place"]  # The numbers from 0 up to the largest capacity.


class Pool(NamedTuple):
    """All resources that are held for the same part of a job, and the times at which their units come free."""

    units: Int32[AnyArray, " unit"]
    slots: tuple[Slot, ...]


class Pools(NamedTuple):
    """The resources, by the part of a job for which they are held. In turn, they are crews, operators and tools."""

    setup: Pool | None
    processing: Pool | None
    both: Pool | None


class SearchTables(NamedTuple):
    ticks: Ticks  # Its setups and resources are left out, since the next two fields hold them.
    # The setups by [machine or 1, class, class before], and then those of first jobs by [job, machine].
    changeovers: Int32[AnyArray, " entry"]
    pools: Pools
    # The tables below have one more row, for "no job". That row's number also pads the lists of jobs.
    times: Float32[AnyArray, "job machine"]  # The processing time, or `BARRED`.
    classes: Int32[AnyArray, " job"]
    deadlines: Int32[AnyArray, " job"] | None  # The earliest of the due date, the latest end and the pinned end.
    earliest_ends: Int32[AnyArray, "job machine"] | None  # The release plus the processing time.
    predecessors: Int32[AnyArray, "job slot"] | None
    successors: Int32[AnyArray, "job slot"] | None
    typical_step: Float32[AnyArray, ""]  # The setup plus the processing time of a typical job.
    slope: Float32[AnyArray, ""]  # What a tick of time typically costs in a term of the objective.


def build_tables(ticks: Ticks) -> SearchTables:
    """The tables, with a first axis of length 1 because the driver expects a stack of instances."""
    setup = ticks.setup
    first = ticks.initial_setup
    if ticks.forbidden is not None and ticks.forbidden_first is not None:
        setup = np.where(ticks.forbidden, FORBIDDEN, setup)
        first = np.where(ticks.forbidden_first, FORBIDDEN, first)
    times = np.where(ticks.eligible, ticks.processing.astype(np.float32), BARRED)
    # Take a low quantile, since users often enter huge setups to rule changeovers out.
    short_setup = np.quantile(ticks.setup[0, :: len(setup[0]) // 64 + 1], 0.2)
    step = max(1.0, float(times.min(axis=1).mean() + short_setup))
    limits = [limit for limit in (ticks.due, ticks.latest_end) if limit is not None]
    if ticks.pinned_start is not None:
        limits.append(ticks.pinned_start + (ticks.processing * ticks.eligible).max(axis=1))
    shape_only = np.zeros((*setup.shape, 0), np.int32)
    forbidden = None if ticks.forbidden is None else shape_only  # The tally only asks whether this table exists.
    predecessors, successors = _relatives(ticks)
    tables = SearchTables(
        ticks=replace(ticks, setup=shape_only, forbidden=forbidden, resources=None),
        changeovers=np.concatenate([setup.transpose(0, 2, 1).ravel(), first.ravel()]),
        pools=_pools(ticks),
        times=_with_none(times, 0),
        classes=_with_none(ticks.setup_class, -1),
        deadlines=_with_none(np.min(limits, axis=0), NEVER) if limits else None,
        earliest_ends=None if ticks.release is None else _with_none(ticks.release + ticks.processing, -NEVER),
        predecessors=predecessors,
        successors=successors,
        typical_step=np.float32(step),
        slope=np.float32(np.mean([_slope(ticks, term, step) for term in ticks.objective.terms])),
    )
    return jax.tree.map(lambda x: np.asarray(x, np.int32 if type(x) is int else None)[None], tables)


def _with_none(table: np.ndarray, entry: int) -> np.ndarray:
    return np.concatenate([table, np.full_like(table[:1], entry)])


def _slope(ticks: Ticks, term: Term, step: float) -> float:
    """The cost of one tick in `term`, for a typical job. A count grows by one in about two steps."""
    weight = max(1.0, ticks.weight.mean()) if term.weighted and ticks.weight is not None else 1.0
    return float(ticks.factors[term.name] * weight / (1 if term.time else 2 * step))


def _pools(ticks: Ticks) -> Pools:
    if (resources := ticks.resources) is None:
        return Pools(None, None, None)
    by_machine = np.broadcast_to(resources.demand, (*ticks.eligible.shape, resources.used.shape[1]))
    resources = resources._replace(demand=by_machine * ticks.eligible[:, :, None])
    in_setup = resources.in_setup
    in_processing = resources.in_processing
    return Pools(*(_pool(resources, kind) for kind in (~in_processing, ~in_setup, in_setup & in_processing)))


def _pool(resources: Resources, kind: np.ndarray) -> Pool | None:
    capacity = np.where(kind, (resources.units < NEVER).sum(axis=1, dtype=np.int32), 0)
    # Each job's largest resource comes first, so that the later slots are narrow.
    sizes = capacity[resources.used] * resources.demand.any(axis=1)
    if not sizes.any():
        return None
    jobs = np.arange(len(sizes))
    first_unit = np.cumsum(capacity, dtype=np.int32) - capacity
    slots = []
    for column in np.argsort(-sizes, axis=1, kind="stable").T[: (sizes > 0).sum(axis=1).max()]:
        size = sizes[jobs, column]
        demand = resources.demand[jobs, :, column] * (size > 0)[:, None]
        slots.append(
            Slot(
                first_unit=first_unit[resources.used[jobs, column]],
                capacity=size,
                demand=demand,
                places=np.arange(size.max(), dtype=np.int32),
            )
        )
    units = [row[:count] for row, count in zip(resources.units, capacity, strict=True)]
    return Pool(np.concatenate([*units, np.zeros(2 * sizes.max(), np.int32)]), tuple(slots))


def _relatives(ticks: Ticks) -> tuple[Int32[np.ndarray, "job _"], Int32[np.ndarray, "job _"]] | tuple[None, None]:
    if ticks.predecessors is None:
        return None, None
    earlier = ticks.predecessors.jobs
    n = len(earlier)
    real = earlier != np.arange(n)[:, None]
    successors = np.full((n, MOST_RELATIVES), n, np.int32)
    count = np.zeros(n, int)
    for job, predecessor in zip(real.nonzero()[0], earlier[real], strict=True):
        if count[predecessor] < MOST_RELATIVES:
            successors[predecessor, count[predecessor]] = job
            count[predecessor] += 1
    return _with_none(np.where(real, earlier, np.int32(n)), n), _with_none(successors[:, : count.max()], n)
