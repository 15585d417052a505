"""One move of one member: remove a few strings of jobs, put each job back, and exchange segments."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, UInt32

from upms_jax.evaluator.xla.indexing import take, update_at
from upms_jax.methods.anneal.costs import CostWeights
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.anneal.ruin import sequences as edit
from upms_jax.methods.anneal.ruin.insertion import insert
from upms_jax.methods.anneal.ruin.move_draws import InsertionDraws, RemovalDraws
from upms_jax.methods.anneal.ruin.pricing import (
    BARRED,
    machine_deltas,
)
from upms_jax.methods.anneal.ruin.segments import exchange_segments
from upms_jax.methods.anneal.ruin.sequences import COMPLETION, COUNT, LONGEST_STRING, RuinSolution, body, positions
from upms_jax.methods.anneal.ruin.tables import END, ENTRY, RuinTables
from upms_jax.methods.draws import pick

STRINGS = 3
MOST_REMOVED = STRINGS * LONGEST_STRING
# There are two for each string, one for each insertion, and one for their order.
DRAWS = 2 * STRINGS + MOST_REMOVED + 1
STRIDES = (13, 17, 19, 23, 29, 31, 37, 41)  # These are primes, so that each visits every removed job once.
EXCHANGES = 2  # After a move, this many machines may have segments exchanged.
NEAR_MISS = 18  # A move gets those exchanges only if it costs at most this many temperatures.


class RemovedJobs(NamedTuple):
    """The jobs that wait to be put back: their entries, the machines they left, and when they ended there."""

    jobs: Int32[Array, "3 slot"]
    size: Scalar


def propose(
    tables: RuinTables,
    weights: CostWeights,
    temperature: Float32[Array, ""],
    solution: RuinSolution,
    first_machine: Scalar,
    bits: UInt32[Array, " draw"],
    platform: str,
) -> tuple[RuinSolution, Scalar]:
    """A neighbour of `solution` whose first string comes from `first_machine`, and its cost delta."""
    before = solution.totals[COMPLETION]
    trial, removed = ruin(tables, solution, first_machine, bits[: 2 * STRINGS].reshape(STRINGS, 2))
    trial, stuck = recreate(tables, weights, temperature, trial, removed, bits[2 * STRINGS :], platform)
    deltas = machine_deltas(tables.goal, weights, before, trial.totals[COMPLETION])
    delta = deltas.sum(dtype=jnp.int32)
    near = (delta != 0) & (delta.astype(jnp.float32) < temperature * NEAR_MISS) & ~stuck

    def on_costliest(carry: tuple[RuinSolution, Array, Scalar]) -> tuple[RuinSolution, Array, Scalar]:
        trial, deltas, turn = carry
        k = lax.argmax(deltas, 0, jnp.int32)
        return exchange_segments(tables, weights, trial, k), jnp.where(positions(deltas) == k, 0, deltas), turn + 1

    trial, _, _ = lax.while_loop(
        lambda carry: near & (carry[2] < EXCHANGES) & (carry[1].max() > 0), on_costliest, (trial, deltas, jnp.int32(0))
    )
    delta = machine_deltas(tables.goal, weights, before, trial.totals[COMPLETION]).sum(dtype=jnp.int32)
    return trial, jnp.where(stuck, BARRED, delta)


def ruin(
    tables: RuinTables, solution: RuinSolution, first_machine: Scalar, bits: UInt32[Array, "string 2"]
) -> tuple[RuinSolution, RemovedJobs]:
    """Remove strings of jobs. Each but the first makes room on a machine that suits a job already removed."""

    def remove_string(
        carry: tuple[RuinSolution, RemovedJobs], bits: UInt32[Array, "2"]
    ) -> tuple[tuple[RuinSolution, RemovedJobs], None]:
        solution, removed = carry
        draws = RemovalDraws(bits[0], bits[1])
        entry, _, time = take(removed.jobs.T, draws.related_job(removed.size))
        shortlist = edit.shortlist(tables, entry, draws.shortlist)
        k = jnp.where(removed.size == 0, first_machine, take(shortlist, draws.place_in_shortlist(shortlist.size)))
        padded = edit.copy_of_sequence(solution, k)
        count = take(solution.totals[COUNT], k)
        at = draws.position(count)
        if tables.timed:
            same_time = (body(padded[END]) < time).sum(dtype=jnp.int32)
            at = jnp.where((removed.size == 0) | draws.at_any_time, at, same_time)
        length = jnp.minimum(draws.length(LONGEST_STRING), count)
        start = lax.clamp(jnp.int32(0), at - draws.offset(length), count - length)
        rest, string = edit.removed(tables, k, padded, start, length)
        string = jnp.stack([string[ENTRY], jnp.full_like(string[ENTRY], k), string[END if tables.timed else ENTRY]])
        jobs = update_at(removed.jobs, string, removed.size, axis=1)
        return (edit.with_sequence(tables, solution, k, rest), RemovedJobs(jobs, removed.size + length)), None

    nothing = RemovedJobs(jnp.zeros((3, MOST_REMOVED), jnp.int32), jnp.int32(0))
    return lax.scan(remove_string, (solution, nothing), bits)[0]


def recreate(
    tables: RuinTables,
    weights: CostWeights,
    temperature: Float32[Array, ""],
    solution: RuinSolution,
    removed: RemovedJobs,
    bits: UInt32[Array, " draw"],
    platform: str,
) -> tuple[RuinSolution, Bool[Array, ""]]:
    """Put each job back at its cheapest position, in a random order. Also says if one found no free position."""
    first = pick(bits[-1], 0, removed.size)
    stride = take(jnp.array(STRIDES, jnp.int32), pick(bits[-1], 29, len(STRIDES), width=3))

    def put_back(turn: Scalar, carry: tuple[RuinSolution, Array]) -> tuple[RuinSolution, Array]:
        entry, home, _ = take(removed.jobs.T, lax.rem(first + turn * stride, removed.size))
        draws = InsertionDraws(take(bits, turn))
        solution, stuck = insert(tables, weights, temperature, carry[0], entry, home, draws, platform)
        return solution, carry[1] | stuck

    with jax.named_scope("recreate"):
        return lax.fori_loop(jnp.int32(0), removed.size, put_back, (solution, jnp.bool_(False)))
