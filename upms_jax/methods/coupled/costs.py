"""What the search minimises: the objective, penalties for broken rules, and guiding costs that smooth the objective.

A maximum, such as the makespan, is the same for most neighbours. So time past a lower limit costs extra, on every
machine and for every job, and early in a cycle so does all work. The objective itself stays exact in whole ticks.
"""

from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from upms_jax.evaluator.arrays import greatest
from upms_jax.evaluator.rules import Option
from upms_jax.evaluator.tally import Rank, Tally, empty_tally, rank_of, tally_of_job, tally_of_machines, value_of
from upms_jax.evaluator.terms import AMOUNTS
from upms_jax.evaluator.wide_sums import WideSum
from upms_jax.evaluator.xla.indexing import take
from upms_jax.evaluator.xla.tables import as_tables
from upms_jax.methods.coupled.tables import BARRED, SearchTables
from upms_jax.methods.coupled.timing import Flags, Row, Shops
from upms_jax.model.objectives import HORIZON, LATE_JOBS, MAX_TARDINESS

Tree = TypeVar("Tree")
Weight = Float32[Array, ""]

FORBIDDEN_STEPS = 2  # A forbidden changeover is penalised like a delay of this many typical steps.
LATE_STEPS = 4  # When late jobs are counted, a job's tardiness adds a guiding cost up to this many typical steps.


class CoupledWeights(NamedTuple):
    """The cost of one tick of each quantity."""

    work: Weight  # Setup or processing.
    completion: Weight  # Each machine's completion time.
    excess: Weight  # A machine's completion time past `completion_limit`.
    makespan: Weight  # The makespan, where it only breaks ties.
    tardiness: Weight  # A job's tardiness past `tardiness_limit`.
    penalties: Float32[Array, " rule"]  # A broken rule, by the job's setup class. The last entry is for the horizon.
    completion_limit: Int32[Array, ""]
    tardiness_limit: Int32[Array, ""]


class CostSoFar(NamedTuple):
    """For each schedule, the costs of the jobs that have been placed."""

    tally: Tally
    guide: Float32[Array, " schedule"]  # All costs but the objective.


class Score(NamedTuple):
    """The score of a whole schedule, or of several. Its cost is `value` plus `guide`."""

    rank: Rank
    value: WideSum
    guide: Float32[Array, "*schedule"]


def no_cost(tables: SearchTables, count: int) -> CostSoFar:
    return CostSoFar(empty_tally(tables.ticks, count), jnp.zeros(count, jnp.float32))


def weigh(weight: Array | float, amount: Array) -> Float32[Array, "..."]:
    """The product. The minimum keeps a compiler from fusing it with a sum, which devices would round differently."""
    return jnp.minimum(weight * amount.astype(jnp.float32), BARRED)


def with_job(
    tables: SearchTables, weights: CoupledWeights, so_far: CostSoFar, job: Option, active: Flags, too_early: Flags
) -> tuple[CostSoFar, Flags]:
    """`so_far` with one more job in the `active` schedules, and where that job breaks a rule."""
    objective = tables.ticks.objective
    ticks = tables.ticks
    as_row = jax.tree.map(lambda x: x[None] if jnp.ndim(x) else x, job)
    own = tally_of_job(as_tables(ticks), as_row)
    guide = weigh(weights.work, job.setup + job.processing)
    if objective[MAX_TARDINESS] or objective[LATE_JOBS]:
        tardiness = jnp.maximum(job.end - job.due - weights.tardiness_limit, 0).astype(jnp.float32)
        tardiness = tardiness if objective[MAX_TARDINESS] else jnp.minimum(tardiness, LATE_STEPS * tables.typical_step)
        guide += weigh(weights.tardiness, tardiness)
    if ticks.hard_rules != (HORIZON,):
        broken = own.overrun.rough + jnp.where(job.forbidden, FORBIDDEN_STEPS * tables.typical_step, 0)
        guide += weigh(take(weights.penalties, take(ticks.setup_class, job.job)), broken)
    tally = so_far.tally.plus(jax.tree.map(lambda x: jnp.where(active, x, 0), own))
    guide = jnp.where(active, jnp.where(too_early, BARRED, guide), 0)
    return CostSoFar(tally, so_far.guide + guide), own.overrun.rough > 0


def column(tree: Tree, schedule: Int32[Array, ""] | int) -> Tree:
    """One schedule of a tree whose arrays have the schedules along their last axis."""
    return jax.tree.map(lambda x: take(x.T, jnp.int32(schedule)).T, tree)


def completions(shops: Shops) -> Int32[Array, "machine schedule"]:
    return jnp.where(shops.previous < 0, 0, shops.free)


def score(tables: SearchTables, weights: CoupledWeights, so_far: CostSoFar, shops: Shops) -> Score:
    """The scores of finished schedules: `so_far` and what their machines add."""
    ticks = tables.ticks

    def with_machine(guide: Float32[Array, " schedule"], completion: Row) -> tuple[Float32[Array, " schedule"], None]:
        """Add one machine's costs. A scan adds them in the same order on every device, and a float sum may not."""
        overrun = AMOUNTS[HORIZON](completion, ticks.horizon)
        own = weigh(weights.completion, completion) + weigh(weights.penalties[-1], overrun)
        own += weigh(weights.excess, jnp.maximum(completion - weights.completion_limit, 0))
        return guide + own, None

    completion = completions(shops)
    makespan = greatest(completion)
    guide, _ = lax.scan(with_machine, so_far.guide, completion)
    if ticks.objective.ties_by_makespan:
        guide += weigh(weights.makespan, makespan)
    tally = so_far.tally.plus(tally_of_machines(as_tables(ticks), completion))
    return Score(rank=rank_of(ticks, tally, makespan), value=value_of(ticks, tally), guide=guide)


def cost_delta(new: Score, old: Score) -> Float32[Array, "..."]:
    return new.value.minus(old.value).as_float() + (new.guide - old.guide)
