"""One generation of one member: batches of moves within a window of its order, under simulated annealing."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from upms_jax.evaluator.xla.indexing import take, unfused
from upms_jax.methods import cooling
from upms_jax.methods.coupled import NEIGHBOURS
from upms_jax.methods.coupled.control import RELIEF, SHIFTS, CoupledMember, adapt, cost_weights, share
from upms_jax.methods.coupled.costs import Score, column, cost_delta, score, weigh
from upms_jax.methods.coupled.neighbours import Order, moved, time_neighbours
from upms_jax.methods.coupled.proposals import draw_window, propose
from upms_jax.methods.coupled.survey import PREFIX, RELIEVED, Best, try_sorting
from upms_jax.methods.coupled.tables import BARRED, SearchTables
from upms_jax.methods.coupled.timing import Scalar
from upms_jax.methods.draws import exponential, fold_in
from upms_jax.methods.selection import choose, outranks

BATCHES = 32  # Each member tries this many batches of moves in a generation.


def anneal(
    tables: SearchTables,
    member: CoupledMember,
    best: Best,
    key: UInt32[Array, ""],
    batches: Scalar,
    controls: Int32[Array, " control"],
    guided: Bool[Array, ""],
) -> tuple[CoupledMember, Best]:
    """The member after `batches` of moves, and the island's best schedule as it then stands."""
    relief = share(controls[RELIEF])
    weights = cost_weights(tables, member, controls, guided)
    temperature = cooling.cooled(member.temperature, controls) * (tables.slope * tables.typical_step)
    bits = fold_in(key, ~jnp.arange(4))
    window = draw_window(tables, bits[:2])
    by_setup = bits[2] & 1 == 1
    limit = temperature * exponential(bits[3])
    first = window.first_position
    order, seen, best = try_sorting(tables, weights, member.order, best, first, relief, by_setup, limit)
    prefix = jax.tree.map(lambda x: jnp.repeat(x[..., PREFIX, None], NEIGHBOURS, axis=-1), (seen.shops, seen.so_far))
    bands = temperature * jnp.array(cooling.BANDS, jnp.float32)

    def batch(turn: Scalar, carry: tuple[Order, Array, Score, Best, Array]) -> tuple[Order, Array, Score, Best, Array]:
        order, ends, current, best, above = carry
        move_key = fold_in(key, 2 * turn)
        acceptance_key = fold_in(key, 2 * turn + 1)
        moves = propose(tables, order, ends, window, controls[SHIFTS], move_key)
        shops, so_far = time_neighbours(tables, weights, order, moves, first, prefix, relief)
        scores = score(tables, weights, so_far, shops)
        deltas = cost_delta(scores, current)
        # Each neighbour takes the Metropolis test, and the one that passes by the widest margin is accepted. A
        # neighbour with an unchanged cost is accepted only if no other passes.
        limits = weigh(temperature, exponential(fold_in(acceptance_key, jnp.arange(NEIGHBOURS))))
        margins = unfused(lambda: jnp.where(deltas == 0, 0, limits - deltas), first)
        winner = lax.argmax(margins, 0, jnp.int32)

        def accept() -> tuple[Order, Array, Score]:
            return moved(order, column(moves, winner)), *column((shops.ends, scores), winner)

        order, ends, current = lax.cond(take(margins, winner) >= 0, accept, lambda: (order, ends, current))
        best = choose((relief == 0) & outranks(current.rank, best.rank), Best(order, current.rank), best)
        # Impossible moves are rejected at any temperature, so the temperature control does not count them.
        counted = (deltas[None] > bands[:, None]) & (deltas[None] < BARRED / 2)
        return order, ends, current, best, above + counted.astype(jnp.int32)

    start = order, *column((seen.shops.ends, seen.scores), RELIEVED), best, jnp.zeros((3, NEIGHBOURS), jnp.int32)
    order, _, current, best, above = lax.fori_loop(jnp.int32(0), batches, batch, start)
    shares = above.sum(axis=1, dtype=jnp.int32) * (cooling.ONE // (BATCHES * NEIGHBOURS))
    member = member._replace(order=order, rank=jnp.stack(current.rank))
    return adapt(tables, member, seen, shares, controls), best
