"""What the search minimises: the objective, penalties for broken rules, and guides that show it the way.

A maximum, such as the makespan, is the same for most neighbours. So time past a lower limit costs extra, on every
machine and for every job, and early in a cycle so does all work. The objective itself stays exact in whole ticks.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.rules import Option
from upms_jax.evaluator.terms import TERMS, Rank, total, violations
from upms_jax.evaluator.xla.indexing import take
from upms_jax.methods.coupled.tables import BARRED, SearchTables
from upms_jax.methods.coupled.timing import Flags, Row, Shops
from upms_jax.model.objectives import LATE_JOBS, MAX_TARDINESS

Tree = TypeVar("Tree")
Weight = Float32[Array, ""]

FORBIDDEN_STEPS = 2  # a forbidden changeover is penalised like a delay of so many typical steps
LATE_STEPS = 4  # the tardiness of a job that guides the count of late jobs, at most


class CostWeights(NamedTuple):
    """Each is the cost of one tick."""

    work: Weight  # of setup or processing
    completion: Weight  # of each machine
    excess: Weight  # of a machine's completion past `completion_limit`
    makespan: Weight  # where it only breaks ties
    tardiness: Weight  # past `tardiness_limit`
    penalties: Float32[Array, " rule"]  # of a broken rule, by the job's setup class. The last is for the horizon
    completion_limit: Int32[Array, ""]
    tardiness_limit: Int32[Array, ""]


class Tally(NamedTuple):
    """The sums over the jobs that each schedule has so far."""

    terms: tuple[Row, ...]
    overrun: Row
    guide: Float32[Array, " schedule"]  # all costs but the objective


class Score(NamedTuple):
    """Of a whole schedule, or of several. Its cost is the value plus `guide`."""

    rank: Rank
    guide: Float32[Array, "*schedule"]


def empty_tally(tables: SearchTables, count: int) -> Tally:
    zeros = jnp.zeros(count, jnp.int32)
    return Tally((zeros,) * len(tables.ticks.objective.terms), zeros, jnp.zeros(count, jnp.float32))


def weigh(weight: Array | float, amount: Array) -> Float32[Array, "..."]:
    """The product. The minimum keeps a compiler from fusing it with a sum, which devices would round differently."""
    return jnp.minimum(weight * amount.astype(jnp.float32), BARRED)


def with_job(
    tables: SearchTables, weights: CostWeights, tally: Tally, job: Option, active: Flags, too_early: Flags
) -> tuple[Tally, Flags]:
    """`tally` with one more job in the `active` schedules, and where that job breaks a rule."""
    ticks, objective = tables.ticks, tables.ticks.objective
    terms, overrun = _amounts(tables, jnp.zeros_like(job.end), job)
    guide = weigh(weights.work, job.setup + job.processing)
    if objective[MAX_TARDINESS] or objective[LATE_JOBS]:
        tardiness = jnp.maximum(job.end - job.due - weights.tardiness_limit, 0).astype(jnp.float32)
        tardiness = tardiness if objective[MAX_TARDINESS] else jnp.minimum(tardiness, LATE_STEPS * tables.typical_step)
        guide += weigh(weights.tardiness, tardiness)
    if has_job_rules := any(rule is not None for rule in (ticks.latest_end, ticks.pinned_start, ticks.forbidden)):
        broken = overrun.astype(jnp.float32) + jnp.where(job.forbidden, FORBIDDEN_STEPS * tables.typical_step, 0)
        guide += weigh(take(weights.penalties, take(ticks.setup_class, job.job)), broken)
    tally = Tally(
        _with_terms(tables, tally.terms, tuple(jnp.where(active, amount, 0) for amount in terms)),
        _added(tally.overrun, jnp.where(active, overrun, 0)) if has_job_rules else tally.overrun,
        tally.guide + jnp.where(active, jnp.where(too_early, BARRED, guide), 0),
    )
    return tally, overrun > 0


def column(tree: Tree, schedule: Int32[Array, ""] | int) -> Tree:
    """One schedule of a tree whose arrays have the schedules along their last axis."""
    return jax.tree.map(lambda x: take(x.T, jnp.int32(schedule)).T, tree)


def completions(shops: Shops) -> Int32[Array, "machine schedule"]:
    return jnp.where(shops.previous < 0, 0, shops.free)


def score(tables: SearchTables, weights: CostWeights, tally: Tally, shops: Shops) -> Score:
    """The scores of finished schedules: `tally` and what their machines add."""
    ticks = tables.ticks
    no_job = Option._make([jnp.int32(0)] * (len(Option._fields) - 1) + [jnp.bool_(False)])

    def with_machine(carry: tuple[Tally, Row], completion: Row) -> tuple[tuple[Tally, Row], None]:
        (tally, makespan), (terms, overrun) = carry, _amounts(tables, completion, no_job)
        guide = weigh(weights.completion, completion) + weigh(weights.penalties[-1], overrun)
        guide += weigh(weights.excess, jnp.maximum(completion - weights.completion_limit, 0))
        tally = Tally(_with_terms(tables, tally.terms, terms), _added(tally.overrun, overrun), tally.guide + guide)
        return (tally, jnp.maximum(makespan, completion)), None

    (tally, makespan), _ = lax.scan(with_machine, (tally, jnp.zeros_like(tally.overrun)), completions(shops))
    value = jax.vmap(total, (1, None))(jnp.stack(tally.terms), jnp.asarray(ticks.coefficients))
    if not ticks.objective.ties_by_makespan:
        return Score(Rank(tally.overrun, value, jnp.zeros_like(value)), tally.guide)
    return Score(Rank(tally.overrun, value, makespan), tally.guide + weigh(weights.makespan, makespan))


def cost_delta(new: Score, old: Score) -> Float32[Array, "..."]:
    return (new.rank.value - old.rank.value).astype(jnp.float32) + (new.guide - old.guide)


def _amounts(tables: SearchTables, completion: Row, job: Option) -> tuple[tuple[Row, ...], Row]:
    """Each term and the overrun, of schedules that had only this machine's completion time and this job."""
    ticks = tables.ticks

    def of_one(completion: Int32[Array, "1"], job: Option) -> tuple[tuple[Array, ...], Array]:
        overrun = jnp.int32(0)
        for amount in violations(ticks, completion, job).values():
            overrun = _added(overrun, amount)
        return tuple(TERMS[term](completion, job) for term in ticks.objective.terms), overrun

    return jax.vmap(of_one)(*jax.tree.map(lambda x: jnp.broadcast_to(x, completion.shape)[:, None], (completion, job)))


def _with_terms(tables: SearchTables, terms: tuple[Row, ...], amounts: tuple[Row, ...]) -> tuple[Row, ...]:
    ways = (_added if term.summed else jnp.maximum for term in tables.ticks.objective.terms)
    return tuple(way(so_far, amount) for way, so_far, amount in zip(ways, terms, amounts, strict=True))


def _added(so_far: Int32[Array, "*schedule"], amount: Int32[Array, "*schedule"]) -> Int32[Array, "*schedule"]:
    """The sum, or `NEVER` if it is larger."""
    return amount + jnp.minimum(so_far, NEVER - amount)
