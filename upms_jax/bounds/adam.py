"""Projected Adam on the Lagrangian function over the candidate arcs. Pure JAX, in float32 and int32.

Nothing computed here is trusted: it only proposes multipliers, which the host then confirms.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Int

from upms_jax.bounds.candidates import NEVER, CandidateArcs
from upms_jax.evaluator.arrays import read

Scalar = Float[Array, ""]

ADAM = optax.scale_by_adam(b1=0.9, b2=0.99)
DECAY = optax.cosine_decay_schedule(1.0, 1, exponent=1.5)
# Step sizes at the start. Times are in units of a job's shortest arc, on average.
SUCCESSOR_RATE = 0.1
WEIGHT_RATE = 0.02
BATCH_RATE = 0.02
TRIAL_MARGIN = 0.004  # The trial makespan lies this share above the best bound so far.
NOISE = 2e-5  # The relative rounding error of a float32 sum.


class Point(NamedTuple):
    """The multipliers of `dual.Multipliers`, by slot. The last of `successor` is that of the first job."""

    weight: Float[Array | np.ndarray, " machine"]
    successor: Float[Array | np.ndarray, "machine slot_or_first"]
    batch: Float[Array | np.ndarray, "machine job"] | None


class AdamState(NamedTuple):
    """The optimiser's state.

    The multipliers `best` gave the highest `value` so far, on arcs that end within `limit`.
    """

    point: Point
    adam: optax.OptState
    best: Point
    value: Float[Array | np.ndarray, ""]
    limit: Float[Array | np.ndarray, ""]


def init(tables: CandidateArcs, weight: Float[np.ndarray, " machine"], value: float) -> AdamState:
    """The first state. It is built in NumPy, because each JAX operation outside `jit` would be compiled on its own."""
    machines, slots = tables.head.shape
    batch = None if tables.stay is None else np.zeros_like(tables.stay)
    point = Point(weight=weight.astype(np.float32), successor=np.zeros((machines, slots + 1), np.float32), batch=batch)
    zeros = jax.tree.map(np.zeros_like, point)
    return AdamState(
        point=point,
        adam=optax.ScaleByAdamState(np.int32(0), zeros, zeros),
        best=point,
        value=np.array(value, np.float32),
        limit=np.array(value, np.float32),
    )


@jax.jit
def advance(tables: CandidateArcs, state: AdamState, steps: Int[Array, ""], start: Scalar, stride: Scalar) -> AdamState:
    """Take `steps` steps, at the fractions `start`, `start + stride`, ... of the step-size schedule."""
    return lax.fori_loop(
        jnp.int32(0), steps, lambda i, state: step(tables, state, DECAY(start + stride * i.astype(np.float32))), state
    )


def step(tables: CandidateArcs, state: AdamState, rate: Scalar) -> AdamState:
    """Score the current multipliers, keep them if they are the best, and move along a subgradient."""
    trial = state.value * (1 + TRIAL_MARGIN * rate)
    limit = jnp.where(tables.makespan, trial, tables.limit)
    total, gradient = relax(tables, state.point, limit * (1 + NOISE))

    weight = state.point.weight
    mean = total / weight.sum()
    # As in `dual._bound`, with the bound rounded up to the grid and no further than just past the trial.
    tick = jnp.maximum(tables.tick, trial * NOISE)
    makespan = tick * jnp.minimum(jnp.ceil(mean * (1 - NOISE) / tick), jnp.floor(trial * (1 + NOISE) / tick) + 1)
    value = jnp.where(tables.makespan, makespan, total - limit * (weight - 1).sum())
    better = value > state.value
    best = jax.tree.map(lambda new, old: jnp.where(better, new, old), state.point, state.best)

    load = gradient.weight
    level = jnp.where(tables.makespan, (weight * load).sum() / weight.sum(), jnp.minimum(limit, 2 * load.sum()))
    with jax.numpy_dtype_promotion("standard"):  # Optax raises a float to the power of its int32 count.
        move, adam = ADAM.update(gradient._replace(weight=load - level), state.adam)
    weight = weight * (1 + WEIGHT_RATE * rate * move.weight)
    batch = state.point.batch
    point = Point(
        weight=jnp.where(tables.makespan, weight / weight.mean(), jnp.maximum(weight, 1)),
        successor=jnp.maximum(state.point.successor + SUCCESSOR_RATE * rate * move.successor, 0),
        batch=None if batch is None else jnp.maximum(batch + BATCH_RATE * rate * move.batch, 0),
    )
    return AdamState(
        point=point,
        adam=adam,
        best=best,
        value=jnp.where(better, value, state.value),
        limit=jnp.where(better, limit, state.limit),
    )


def relax(tables: CandidateArcs, point: Point, limit: Scalar) -> tuple[Scalar, Point]:
    """Let every job take its cheapest arc. Returns the Lagrangian function's sum and a subgradient."""
    machines, slots = tables.head.shape
    weight = point.weight[:, None]
    successor = point.successor[:, :slots]
    rows = np.arange(machines, dtype=np.int32)[:, None]
    jobs = np.arange(tables.slot.shape[1], dtype=np.int32)

    def within(end: ArrayLike, cost: ArrayLike) -> Array:
        return jnp.where(limit >= end, cost, NEVER)

    arrival, source = _least(
        within(tables.head.T[:, :, None] + tables.change, weight[None] * tables.change + successor.T[:, :, None])
    )
    own = read(successor, rows, tables.slot)
    change = within(tables.earliest, read(arrival, rows, tables.slot) + weight * tables.extra)
    first = within(tables.first, weight * tables.first + point.successor[:, slots:])
    cost = jnp.minimum(change, first) - own
    stays: Bool[Array, "machine job"] | None = None
    if point.batch is not None and tables.stay is not None:
        batch_credit = jnp.zeros_like(successor).at[rows, tables.slot].add(point.batch)
        cost -= read(batch_credit, rows, tables.slot)
        stay = within(jnp.maximum(tables.earliest, tables.stay), weight * tables.stay)
        stays = stay <= cost
        cost = jnp.minimum(stay, cost) + point.batch

    k = lax.argmin(cost, 0, np.int32)
    least = read(cost, k, jobs)
    slot = read(tables.slot, k, jobs)
    placed = enters = tables.real & (least < NEVER / 2)
    is_first = read(first <= change, k, jobs)
    before = read(source, k, slot)
    time = read(tables.change, before, k, slot) + read(tables.extra, k, jobs)
    time = jnp.where(is_first, read(tables.first, k, jobs), time)
    if stays is not None and tables.stay is not None:
        enters &= ~read(stays, k, jobs)
        time = jnp.where(enters, time, read(tables.stay, k, jobs))

    here = placed[None] & (k[None] == rows)
    blank = jnp.zeros_like(point.successor)
    count = enters.astype(np.float32)
    entries = blank.at[k, slot].add(count)
    successors = blank.at[k, jnp.where(is_first, slots, before)].add(count)
    gradient = Point(
        weight=jnp.where(here, time[None], 0).sum(axis=1),
        successor=successors - entries - (np.arange(slots + 1)[None] == slots).astype(np.float32),
        batch=None if stays is None else here.astype(np.float32) - read(entries, rows, tables.slot),
    )
    return jnp.where(tables.real, least, 0).sum() - point.successor[:, slots].sum(), gradient


def _least(
    cost: Float[Array, "source machine slot"],
) -> tuple[Float[Array, "machine slot"], Int[Array, "machine slot"]]:
    """The least cost over sources, and its source."""
    # Floats that are not negative order as their bits do. With the index in the lowest bits, one integer
    # minimum gives both, several times faster than `argmin`.
    low = (1 << (len(cost) - 1).bit_length()) - 1
    index = lax.broadcasted_iota(np.int32, cost.shape, 0)
    packed = (lax.bitcast_convert_type(cost, np.int32) & ~low | index).min(axis=0)
    return lax.bitcast_convert_type(packed & ~low, np.float32), packed & low
