"""Parameter control: the phases of a cycle, a member's cost weights, and how each generation adjusts them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Float32, Int, Int32, UInt16

from upms_jax.evaluator.terms import Rank
from upms_jax.methods import annealing
from upms_jax.methods.anneal.exchange.costs import (
    LEAST_VIOLATION,
    MACHINE_TERMS,
    RULES,
    CostWeights,
    MachineState,
    searched_terms,
    weigh,
)
from upms_jax.methods.anneal.exchange.solution import Solution, broken_rules
from upms_jax.methods.anneal.exchange.tables import ExchangeTables
from upms_jax.methods.annealing import ONE, CoolingSchedule
from upms_jax.methods.draws import CERTAIN
from upms_jax.methods.protocol import UNRANKED
from upms_jax.model.objectives import MAKESPAN

# Temperatures are in typical costs. The shares are those of batches that leave a member worse.
ANNEALING = CoolingSchedule(0.7, 0.1, 0.22, 0.016)
SELECTIONS = 24  # of each member in a cycle
LEVEL_GAIN = 2**-4  # a power of two, whose products are exact
FIRST_RADIUS, LAST_RADIUS = 0.45, 0.2  # shares of the jobs, in which a child must differ from better members
# While annealing, the typical work of a move costs up to so many temperatures: all of that once the best schedule has
# this share of the typical cost for each job. Where hardly a job is late, it would only hold jobs where they are.
MOST_GUIDE, FULL_GUIDE_FROM = 4.0, 0.4
# Far above the size of its moves, a member would take itself for cold. So its temperature has a limit, which is higher
# by so much for each job that a move delays.
HOTTEST, HOTTER = 0.2, 0.15
TIE_BREAK_FACTOR = 64  # on the objective and the penalties, while the makespan counts too
FIRST_PENALTY, LEAST_PENALTY, MOST_PENALTY = 3.0, 0.25, 2.0**24  # typical costs for a typical step of a violation
PENALTY_RISE, PENALTY_FALL = ONE // 16, ONE // 64  # so a rule is kept in four generations out of five

# The columns of a generation's controls, after those of annealing.
BREEDING, SMOOTHING, TIE_BREAK, FROM_BEST, SELECTION_RATE, RADIUS = range(annealing.GAIN + 1, annealing.GAIN + 7)


class Member(NamedTuple):
    """A schedule, and the parameters of its search. Jobs count from 1, and 0 pads the sequences."""

    jobs: UInt16[Array, "*member machine position"]
    rank: Rank
    base_temperature: Float32[Array, "*member"]  # before cooling
    penalties: Float32[Array, "*member rule"]
    thresholds: Int32[Array, "*member 2"]  # a little below its makespan and its greatest tardiness
    level: Float32[Array, "*member"]  # a running mean of its cost, by which members are compared while they anneal
    niche: Int32[Array, "*member"]  # its costliest job, or 0


def first_member(jobs: UInt16[np.ndarray, "machine position"]) -> Member:
    temperature, penalties = np.float32(ANNEALING.first_temperature), np.full(len(RULES), FIRST_PENALTY, np.float32)
    return Member._make((jobs, UNRANKED, temperature, penalties, np.zeros(2, np.int32), np.float32(0), np.int32(0)))


def schedule_controls(
    jobs: int,
    annealing_generations: float,
    interval: int,
    generations: Int[np.ndarray, " generation"],
    clock: Float[np.ndarray, " generation"] | None,
) -> Int32[np.ndarray, "generation control"]:
    """A cycle anneals for at most `annealing_generations`, and gives any time that is left to breeding."""
    progress, speed = annealing.cycle_progress(generations, clock)
    elapsed = generations if clock is not None else progress / speed
    annealed = np.maximum(progress, elapsed / annealing_generations)
    breeding, quench = (annealed > 1) & (generations > 0), annealing.quenched(progress)
    columns = (
        *np.where(breeding, 0, ANNEALING.controls(generations, np.minimum(annealed, 1))),
        breeding,
        ANNEALING.controls(generations, progress)[annealing.COOLING],
        quench > 0,
        (quench > 0) & (generations % 8 == 0),
        # Members that are going to breed must stay apart.
        CERTAIN * np.minimum(SELECTIONS * interval * speed, 0.5) * (annealed == progress),
        1 + jobs * (FIRST_RADIUS + (LAST_RADIUS - FIRST_RADIUS) * progress),
    )
    return np.stack(columns, axis=1).round().astype(np.int32)


def seeks_makespan(tables: ExchangeTables, best: Rank, controls: Int32[Array, " control"]) -> Bool[Array, ""]:
    """The tie-break phase comes once no job is late, or when time is nearly up."""
    return ((controls[TIE_BREAK] > 0) | (best.value == 0) & (best.overrun == 0)) & tables.ties_by_makespan


def within_limit(tables: ExchangeTables, member: Member, best: Rank, controls: Int32[Array, " control"]) -> Member:
    delayed = jnp.where(seeks_makespan(tables, best, controls), 0, tables.delay_share * tables.sequence_length)
    return member._replace(
        base_temperature=jnp.clip(member.base_temperature, 2**-16, HOTTEST + weigh(delayed, jnp.float32(HOTTER)))
    )


def temperature_of(member: Member, controls: Int32[Array, " control"]) -> Float32[Array, ""]:
    return annealing.cooled(member.base_temperature, controls)


def cost_weights(tables: ExchangeTables, member: Member, best: Rank, controls: Int32[Array, " control"]) -> CostWeights:
    """Costs are counted in `tables.typical_cost`."""
    step, tie_breaks = tables.typical_step, seeks_makespan(tables, best, controls)
    factor, smoothing = (
        jnp.where(tie_breaks, jnp.float32(TIE_BREAK_FACTOR), 1),
        controls[SMOOTHING].astype(jnp.float32) / ONE,
    )
    coefficients = factor * tables.coefficients.astype(jnp.float32) / tables.typical_cost
    penalties = factor * member.penalties / step
    tie_break = {MAKESPAN.name: jnp.where(tie_breaks, 1 / step, 0)} if tables.ties_by_makespan else {}
    terms = {term.name: weight for term, weight in zip(tables.terms, coefficients, strict=True)} | tie_break
    maxima = [term for term in searched_terms(tables) if not term.summed]
    thresholds = {term.name: MACHINE_TERMS[term](MachineState(*member.thresholds)) for term in maxima}
    # Work that is saved anywhere makes room for the jobs that are late, or that end last.
    lateness = best.value.astype(jnp.float32) / (
        FULL_GUIDE_FROM * tables.typical_cost * tables.jobs.astype(jnp.float32)
    )
    guide = MOST_GUIDE * jnp.minimum(lateness, 1) * tables.delay_share
    guide = jnp.where(tie_breaks, 0, guide * temperature_of(member, controls) / tables.typical_work)
    work = sum((weigh(smoothing / 2, terms[term.name]) for term in maxima), guide)
    by_rule = dict(zip(RULES, penalties, strict=True))
    by_rule["forbidden"] *= step / (tables.unit.astype(jnp.float32) + LEAST_VIOLATION * step)  # one costs as a step
    return CostWeights(terms, by_rule, smoothing, thresholds, work, guide)


def adapt(
    tables: ExchangeTables,
    member: Member,
    reached: Solution,
    worse: Int32[Array, ""],
    controls: Int32[Array, " control"],
) -> Member:
    """The member with its parameters for the next generation. `worse` is the share of batches, over `ONE`."""
    overrun = weigh(FIRST_PENALTY * tables.typical_cost / tables.typical_step, member.rank.overrun)
    change = jnp.where(broken_rules(reached), jnp.int32(PENALTY_RISE), -PENALTY_FALL)
    peaks = jnp.stack([jnp.int32(0) if values is None else values.max() for values in reached.state])
    return member._replace(
        base_temperature=annealing.towards_share(member.base_temperature, worse, controls),
        penalties=jnp.clip(annealing.scaled(member.penalties, change), LEAST_PENALTY, MOST_PENALTY),
        thresholds=peaks - 1 - (tables.typical_step / 4).astype(jnp.int32),
        level=member.level + LEVEL_GAIN * (member.rank.value.astype(jnp.float32) + overrun - member.level),
    )
