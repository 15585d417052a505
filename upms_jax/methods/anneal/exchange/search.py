"""One round of one member: batches of moves, of each of which the best may be made."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, UInt32

from upms_jax.evaluator.terms import WORST, Rank
from upms_jax.evaluator.xla.indexing import at, unfused
from upms_jax.methods.anneal.exchange.calendar import Scalar
from upms_jax.methods.anneal.exchange.costs import BARRED, CostWeights, weigh
from upms_jax.methods.anneal.exchange.move_shapes import BATCH
from upms_jax.methods.anneal.exchange.moves import Moves, draw_moves
from upms_jax.methods.anneal.exchange.pricing import price, rearranged
from upms_jax.methods.anneal.exchange.solution import Solution, jobs_in, rank_of, timed, untimed, with_machine
from upms_jax.methods.anneal.exchange.tables import ExchangeTables
from upms_jax.methods.anneal.population import Best
from upms_jax.methods.draws import exponential, fold_in
from upms_jax.methods.selection import choose, outranks

BATCHES = 160  # in a round
UPHILL = 0.25  # temperatures that an accepted move must cost to count in the acceptance share


class Walk(NamedTuple):
    """Where a round has got to."""

    solution: Solution
    rank: Rank
    best: Best
    kicks: Scalar
    work: Scalar
    uphill: Scalar  # the number of moves that made it worse, apart from `CostWeights.guide`


def walk(
    tables: ExchangeTables,
    weights: CostWeights,
    start: Best,
    best: Best,
    key: UInt32[Array, ""],
    batches: Scalar,
    kicks: Scalar,
    temperature: Float32[Array, ""],
) -> Walk:
    """Go on from `start` under the Metropolis rule. At a temperature of 0 that is a descent.

    First come `kicks` random moves, if the jobs of `start` still have its rank.
    """
    keys = fold_in(key, jnp.arange((BATCHES + 1) * (BATCH + 1))).reshape(BATCHES + 1, -1)

    def batch(number: Scalar, now: Walk) -> Walk:
        """Batch 0 makes no move, and times every machine. So the code for that is compiled only once."""
        bits, kick = at(keys, number), number <= now.kicks
        moves = draw_moves(tables, now.solution, bits[BATCH])
        deltas, slack = price(tables, weights, now.solution, moves), exponential(bits[:BATCH])
        margins = jnp.where(kick & (deltas < BARRED / 2), -slack, deltas - weigh(temperature, slack))
        chosen, accepted = _least(margins)

        def make(_: Scalar, now: Walk) -> Walk:
            move = moves._replace(strings=jax.tree.map(lambda x: at(x, chosen), moves.strings))
            solution = _made(tables, weights, now.solution, move, number == 0)
            rank, delta = rank_of(tables, solution), at(deltas, chosen)
            best = choose(outranks(rank, now.best.rank), Best(jobs_in(solution), rank), now.best)
            work = solution.work.sum(dtype=jnp.int32)
            uphill = (number > 0) & (delta - weigh(weights.guide, work - now.work) > UPHILL * temperature)
            kicks = jnp.where((number == 0) & (outranks(rank, start.rank) | outranks(start.rank, rank)), 0, now.kicks)
            return Walk(solution, rank, best, kicks, work, now.uphill + uphill.astype(jnp.int32))

        # A loop that runs once or not at all. Around a conditional, XLA would copy the whole solution.
        return lax.fori_loop(jnp.int32(0), (accepted | (number == 0)).astype(jnp.int32), make, now)

    return lax.fori_loop(
        jnp.int32(0),
        batches + 1,
        batch,
        Walk(untimed(tables, start.jobs), best.rank, best, kicks, jnp.int32(0), jnp.int32(0)),
    )


def _made(
    tables: ExchangeTables, weights: CostWeights, solution: Solution, move: Moves, all_as_is: Bool[Array, ""]
) -> Solution:
    """The solution after one move. Or, `all_as_is`, with no move and every machine timed."""
    a, b, _ = move
    moved = rearranged(solution, move)

    def retime(turn: Scalar, solution: Solution) -> Solution:
        k = jnp.where(all_as_is, turn, jnp.where(turn == 0, a, b))
        entries = unfused(lambda: jnp.where(all_as_is, at(solution.entries, k), at(moved, turn & 1)), k)
        return with_machine(solution, k, timed(tables, weights, k, entries))

    turns = jnp.where(all_as_is, len(solution.size), 1 + (a != b).astype(jnp.int32))
    return lax.fori_loop(jnp.int32(0), turns, retime, solution)


def _least(margins: Float32[Array, " move"]) -> tuple[Scalar, Bool[Array, ""]]:
    """The move with the least margin, and whether that is at most 0.

    Only a `min` of whole numbers is vectorised. So this takes the floats' bits, of which the last carry the index.
    """
    bits = lax.bitcast_convert_type(margins, jnp.int32)
    least = ((bits ^ (bits >> 31) & WORST) & -BATCH | jnp.arange(BATCH, dtype=jnp.int32)).min()
    return least & BATCH - 1, least < BATCH
