"""The candidate arcs: for each machine, all those among the few setup classes that suit it best."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.dual import Goal

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

    Table = Array | np.ndarray

NEVER = 1e30  # This stands for infinity, which a product with zero would turn into NaN.
MACHINES_PER_JOB = 7  # On average, a job is a candidate on this many machines.
LEAST_SLOTS = 32
MAX_ARCS = 2**24


class CandidateArcs(NamedTuple):
    """`Arcs` cut down to the classes in each machine's slots, padded, in float32. NumPy or JAX arrays.

    `change` includes the class's shortest processing time, and `extra` is what a job takes beyond that.
    """

    change: Float[Table, "slot machine slot"]
    head: Float[Table, "machine slot"]
    slot: Int[Table, "machine job"]
    extra: Float[Table, "machine job"]
    first: Float[Table, "machine job"]
    stay: Float[Table, "machine job"] | None
    earliest: Float[Table, "machine job"]
    real: Bool[Table, " job"]
    makespan: Bool[Table, ""]
    limit: Float[Table, ""]
    tick: Float[Table, ""]


class Candidates(NamedTuple):
    """The device's tables, the class in each slot, and the instance's time that is 1 in the tables."""

    tables: CandidateArcs
    classes: Int[np.ndarray, "machine kept"]
    unit: float


def bucket(size: int) -> int:
    """The next of 16, 24, 32, 48, 64, 96, ..., so that similar sizes share compiled code."""
    power = max(16, 1 << (size - 1).bit_length())
    return power * 3 // 4 if 16 < size <= power * 3 // 4 else power


def choose(arcs: Arcs, goal: Goal, weight: Float[np.ndarray, " machine"]) -> Candidates:
    """Fill each machine's slots with the classes of least regret there, under the machine weights `weight`."""
    cost = weight[:, None] * arcs.shortest
    regret = arcs.by_class(cost - cost.min(axis=0))
    jobs = bucket(arcs.jobs)
    most_preferred = np.bincount(cost.argmin(axis=0)).max()
    wanted = max(LEAST_SLOTS, MACHINES_PER_JOB * jobs // arcs.machines, 2 * int(most_preferred))
    slots = bucket(min(arcs.classes, wanted, math.isqrt(MAX_ARCS // arcs.machines)))
    # Machines break ties in different orders, or identical ones would all take the same classes.
    ties = np.random.default_rng(0).random(regret.shape)
    classes = np.lexsort((ties, regret))[:, :slots]

    rows = np.arange(arcs.machines)[:, None]
    kept = classes.shape[1]
    slot = np.full((arcs.machines, arcs.classes), -1)
    slot[rows, classes] = np.arange(kept)
    slot = slot[:, arcs.class_of]
    candidate = (slot >= 0) & np.isfinite(arcs.processing)
    unit = float(arcs.shortest.min(axis=0).mean()) or 1.0  # The multipliers, and so the steps, are of about this size.

    def scaled(table: Float[np.ndarray, "row column"], *shape: int) -> Float[np.ndarray, "_ _"]:
        padded = np.full(shape, NEVER, np.float32)
        padded[tuple(map(slice, np.shape(table)))] = np.minimum(table / unit, NEVER)
        return padded

    def by_job(table: Float[np.ndarray, "machine job"]) -> Float[np.ndarray, "machine padded"]:
        return scaled(np.where(candidate, table, np.inf), arcs.machines, jobs)

    change = np.empty((slots, arcs.machines, slots), np.float32)
    for k, mine in enumerate(classes):
        change[:, k] = scaled(arcs.setup[k][np.ix_(mine, mine)] + arcs.tail[k, mine], slots, slots)
        np.fill_diagonal(change[:, k], NEVER)
    tables = CandidateArcs(
        change=change,
        head=scaled(arcs.head[rows, classes], arcs.machines, slots),
        slot=np.pad(slot.clip(0), ((0, 0), (0, jobs - arcs.jobs))).astype(np.int32),
        extra=by_job(arcs.processing - np.where(candidate, arcs.tail[:, arcs.class_of], 0)),
        first=by_job(arcs.first),
        stay=by_job(arcs.stay) if arcs.has_families else None,
        earliest=by_job(arcs.earliest),
        real=np.pad(candidate.any(axis=0), (0, jobs - arcs.jobs)),
        makespan=np.array(goal.makespan),
        limit=np.array(min(goal.limit / unit, NEVER / 1e6), np.float32),
        tick=np.array(arcs.grid.tick / unit, np.float32),
    )
    return Candidates(tables, classes, unit)
