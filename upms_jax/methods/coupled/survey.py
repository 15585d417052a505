"""What a member does before its moves: time its order, and try it sorted by time.

A move leaves the jobs behind it in their old turn although their times have changed. Such a job takes a resource ahead
of others that need it sooner, so the order must be sorted now and then. That can make it worse, so it is a move too.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.xla.indexing import take, update_at
from upms_jax.methods.coupled.costs import (
    CostSoFar,
    CoupledWeights,
    Score,
    column,
    cost_delta,
    no_cost,
    score,
    with_job,
)
from upms_jax.methods.coupled.neighbours import Order, job_of, machine_of
from upms_jax.methods.coupled.tables import SearchTables
from upms_jax.methods.coupled.timing import Scalar, Shops, empty_shops, place
from upms_jax.methods.selection import choose, outranks

RELIEVED, EXACT, PREFIX = range(3)
SCHEDULES = 8  # Only three are needed, but eight fill a vector register.


class Best(NamedTuple):
    order: Order
    rank: Rank


class Survey(NamedTuple):
    """An order timed three ways: with relaxed resources, exactly, and up to the first position that will change."""

    shops: Shops
    so_far: CostSoFar
    scores: Score
    broken: Bool[Array, " class"]  # True if a job of that setup class breaks a rule, with relaxed resources.
    times: Int32[Array, " position"]  # The times by which the order may be sorted.


def survey(
    tables: SearchTables,
    weights: CoupledWeights,
    order: Order,
    first: Scalar,
    relief: Float32[Array, ""],
    by_setup: Bool[Array, ""],
) -> Survey:
    """Time `order`.

    The times to sort by are the jobs' starts or, with `by_setup`, the starts of their setups. Sorting by either keeps
    predecessors ahead of their successors.
    """
    schedules = jnp.arange(SCHEDULES)
    reliefs = jnp.where(schedules == EXACT, 0, relief)

    def step(seen: Survey, position: Scalar) -> tuple[Survey, Scalar]:
        gene = take(order, position)
        active = (schedules != PREFIX) | (position < first)
        shops, job, too_early = place(tables, seen.shops, job_of(gene), machine_of(gene), active, reliefs)
        so_far, breaks = with_job(tables, weights, seen.so_far, job, active, too_early)
        setup_class = take(tables.classes, job.job)
        broken = update_at(seen.broken, (take(seen.broken, setup_class) | breaks[RELIEVED])[None], setup_class, 0)
        time = jnp.where(by_setup, job.setup_start, job.start)[RELIEVED]
        return seen._replace(shops=shops, so_far=so_far, broken=broken), time

    seen, times = lax.scan(step, _blank(tables, weights), jnp.arange(order.size, dtype=jnp.int32))
    if tables.predecessors is not None:
        waited_until = take(seen.shops.ends[:, RELIEVED], take(tables.predecessors, job_of(order))).max(axis=1)
        times = jnp.maximum(times, waited_until)
    return seen._replace(scores=score(tables, weights, seen.so_far, seen.shops), times=times)


def try_sorting(
    tables: SearchTables,
    weights: CoupledWeights,
    order: Order,
    best: Best,
    first: Scalar,
    relief: Float32[Array, ""],
    by_setup: Bool[Array, ""],
    limit: Float32[Array, ""],
) -> tuple[Order, Survey, Best]:
    """The sorted order if it costs at most `limit` more, or else `order`; its survey; and the best schedule so far."""
    # The stages are trips of one loop, so that `survey` is compiled only once.
    given, by_time, given_again, done = map(jnp.int32, range(4))

    def look(carry: tuple[Scalar, Order, Survey, Best]) -> tuple[Scalar, Order, Survey, Best]:
        stage, candidate, before, best = carry
        seen = survey(tables, weights, candidate, first, relief, by_setup)
        exact = Best(candidate, column(seen.scores.rank, EXACT))
        best = choose(outranks(exact.rank, best.rank), exact, best)
        refused = (stage == by_time) & (cost_delta(seen.scores, before.scores)[RELIEVED] > limit)
        candidate = lax.cond(stage == given, sorted_by, lambda kept, _: kept, candidate, seen.times)
        stage = jnp.where(stage == given, by_time, jnp.where(refused, given_again, done))
        return stage, jnp.where(refused, order, candidate), seen, best

    start = given, order, _blank(tables, weights), best
    _, chosen, seen, best = lax.while_loop(lambda carry: carry[0] != done, look, start)
    return chosen, seen, best


def sorted_by(order: Order, times: Int32[Array, " position"]) -> Order:
    """A stable sort by counting. With `lax.sort` in it, XLA cannot compile a generation as one kernel for the CPU."""
    positions = jnp.arange(order.size, dtype=jnp.int32)

    def count(ahead: Array, other: Scalar) -> tuple[Array, None]:
        return ahead + (take(times, other) - (other < positions).astype(jnp.int32) < times).astype(jnp.int32), None

    def put(result: Order, item: tuple[Scalar, Scalar]) -> tuple[Order, None]:
        return update_at(result, item[0][None], item[1], 0), None

    new_positions, _ = lax.scan(count, jnp.zeros_like(order), positions)
    result, _ = lax.scan(put, order, (order, new_positions))
    return result


def _blank(tables: SearchTables, weights: CoupledWeights) -> Survey:
    so_far = no_cost(tables, SCHEDULES)
    broken = jnp.zeros(weights.penalties.shape, bool)
    scores = Score(rank=Rank._make([so_far.tally.value.low] * 3), value=so_far.tally.value, guide=so_far.guide)
    return Survey(
        shops=empty_shops(tables, SCHEDULES),
        so_far=so_far,
        scores=scores,
        broken=broken,
        times=jnp.zeros_like(tables.ticks.setup_class),
    )
