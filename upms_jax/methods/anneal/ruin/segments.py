"""Exchanging two segments of one machine's jobs."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from upms_jax.evaluator.xla.indexing import take
from upms_jax.methods.anneal.costs import CostWeights
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.anneal.ruin import sequences as edit
from upms_jax.methods.anneal.ruin.pricing import (
    BARRED,
    cost_delta,
)
from upms_jax.methods.anneal.ruin.sequences import COMPLETION, COUNT, RuinSolution, body, positions, previous
from upms_jax.methods.anneal.ruin.tables import ENTRY, SETUP, RuinTables

BREADTH = 3  # This many places are tried for the first new setup of an exchange.


def exchange_segments(tables: RuinTables, weights: CostWeights, solution: RuinSolution, k: Scalar) -> RuinSolution:
    """Try to replace a machine's longest setup by exchanging two neighbouring segments (or-3opt).

    Taking a job out or putting it in leaves one poor setup in a sequence that is otherwise good,
    and with asymmetric setups this is the smallest change that replaces it and reverses nothing.
    """
    padded = edit.copy_of_sequence(solution, k)
    count = take(solution.totals[COUNT], k)
    sequence = body(padded)
    position = positions(sequence)
    tails = previous(padded)[ENTRY]
    heads = sequence[ENTRY]
    old = sequence[SETUP]
    a = lax.argmax(old, 0, jnp.int32)
    turn = jnp.where(position < a, position + count + 1, position)  # Number the arcs round a circle that starts at `a`.

    def rejoined(arc: Scalar) -> Int32[Array, " position"]:
        """What it adds to lead from the tail of `arc` to the head of each other arc, in place of that one."""
        return edit.setup_between(tables, k, take(tails, arc), heads) - old

    closing = edit.setup_between(tables, k, tails, take(heads, a))
    opening = jnp.where((position <= count) & (turn > a) & (turn < a + count), rejoined(a), BARRED)

    def try_next(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], None]:
        opening, best = carry
        b = lax.argmin(opening, 0, jnp.int32)
        valid = (position <= count) & (turn > take(turn, b)) & (take(opening, b) < BARRED)
        changes = jnp.where(valid, take(opening, b) + rejoined(b) + closing - take(old, a), BARRED)
        c = lax.argmin(changes, 0, jnp.int32)
        found = jnp.stack([take(changes, c), b, c])
        return (jnp.where(position == b, BARRED, opening), jnp.where(found[0] < best[0], found, best)), None

    (_, (_, b, c)), _ = lax.scan(try_next, (opening, jnp.stack([0, a, a])), length=BREADTH)
    i = jnp.minimum(a, jnp.minimum(b, c))
    last = jnp.maximum(a, jnp.maximum(b, c))
    better = edit.exchanged(tables, k, sequence, i, a + b + c - i - last, last)
    if tables.timed:  # Shorter setups may still make jobs wait.
        before = take(solution.totals.T, k)
        after = edit.retime(tables, better)[1]
        delta = cost_delta(tables.goal, weights, k, before[COMPLETION], after[COMPLETION])
        better = jnp.where(delta < 0, better, sequence)
    return edit.with_sequence(tables, solution, k, better)
