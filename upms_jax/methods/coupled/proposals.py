"""Which moves are worth timing. Most exchange two strings of jobs, of which one may be empty. A few shift one job.

Each neighbour draws a string, and pairs it with the most promising of a few partners, which all neighbours share.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, UInt32

from upms_jax.evaluator.arrays import read
from upms_jax.evaluator.xla.indexing import take, unfused
from upms_jax.methods.coupled import NEIGHBOURS
from upms_jax.methods.coupled.costs import weigh
from upms_jax.methods.coupled.neighbours import Moves, Order, gene_of, job_of
from upms_jax.methods.coupled.strings import LONGEST_STRING, Strings, find_strings
from upms_jax.methods.coupled.tables import BARRED, FORBIDDEN, SearchTables
from upms_jax.methods.coupled.timing import Scalar, changeover
from upms_jax.methods.draws import below, exponential, fold_in, pick

PARTNERS = 16
STRINGS = NEIGHBOURS + PARTNERS
NOISE = 0.4  # The noise on the estimate for a pair of strings, in typical steps.
FORBIDDEN_ESTIMATE = 30  # The estimated cost of a forbidden changeover, in typical steps.
LATENESS_ESTIMATE = 0.2  # The cost of a tick by which a job is late or ahead of its release. A tick of work costs 1.

Indices = Int32[Array, "..."]


class Window(NamedTuple):
    """The anchors that a generation draws from, and the first position that its moves can change."""

    first_anchor: Scalar
    size: Scalar
    first_position: Scalar


def draw_window(tables: SearchTables, bits: UInt32[Array, "2"]) -> Window:
    """A random window. Its size is from three anchors a machine up to all anchors, and is uniform on a log scale."""
    n, m = tables.ticks.eligible.shape
    size = 2 * m << pick(bits[0], 0, (n // m).bit_length() + 1)
    first = jnp.clip(below(bits[1], n + m + size // 2) - size // 2, 0, max(0, n - m - 1))
    return Window(
        first_anchor=first, size=jnp.minimum(size + m, n + m - first), first_position=jnp.maximum(first - m + 1, 0)
    )


def propose(
    tables: SearchTables,
    order: Order,
    ends: Int32[Array, " job_or_none"],
    window: Window,
    shifts: Scalar,
    key: UInt32[Array, ""],
) -> Moves:
    """A batch of moves within `window`, of which the first `shifts` shift one job. `ends` are those of `order`.

    So does a neighbour whose string has no possible partner.
    """
    bits = unfused(lambda: fold_in(key, jnp.arange(2 * STRINGS + (2 + PARTNERS) * NEIGHBOURS)), window.size)
    anchor_bits, length_bits, more_bits = jnp.split(bits, [STRINGS, 2 * STRINGS])
    shift_bits, noise_bits = jnp.split(more_bits.reshape(-1, NEIGHBOURS), [2])
    is_partner = jnp.arange(STRINGS) >= NEIGHBOURS
    draws = unfused(lambda: jax.vmap(partial(_draw_string, window))(anchor_bits, length_bits, is_partner), window.size)
    strings = find_strings(tables, order, ends, *draws)

    noise = NOISE * tables.typical_step
    estimates = unfused(lambda: _estimates(tables, strings) - weigh(noise, exponential(noise_bits)), window.size)
    partner = lax.argmin(estimates, 0, jnp.int32) + NEIGHBOURS
    exchanged = (jnp.arange(NEIGHBOURS, dtype=jnp.int32) >= shifts) & (estimates.min(axis=0) < BARRED / 2)
    exchanges = unfused(lambda: _exchanges(strings, partner, order.size), window.size)
    shifted = unfused(lambda: jax.vmap(partial(_shift, tables, order, window), 1, 1)(shift_bits), window.size)
    is_first = jnp.arange(2 * LONGEST_STRING)[:, None] == 0

    def either(exchange: Indices, shift: Indices) -> Indices:
        return jnp.where(exchanged[None], exchange, jnp.where(is_first, shift, order.size))

    return unfused(lambda: jax.tree.map(either, exchanges, shifted), window.size)


def _draw_string(
    window: Window, anchor_bits: UInt32[Array, ""], bits: UInt32[Array, ""], is_partner: Bool[Array, ""]
) -> tuple[Scalar, Scalar, Bool[Array, ""]]:
    """A string's anchor, its greatest length, and whether it keeps to one setup class. 40% of partners are empty."""
    one_class = pick(bits, 0, 10) < 3
    length = jnp.where(pick(bits, 8, 2) == 0, 1, 1 + pick(bits, 16, LONGEST_STRING))
    length = jnp.where(is_partner & (pick(bits, 24, 5) < 2), 0, jnp.where(one_class, LONGEST_STRING, length))
    return window.first_anchor + below(anchor_bits, window.size), length, one_class


def _estimates(tables: SearchTables, strings: Strings) -> Float32[Array, "partner neighbour"]:
    """What each exchange adds to setups, processing and lateness, if all other jobs kept their times."""
    n = len(tables.ticks.eligible)
    extent = strings.extent

    def setup(machine: Indices, previous: Indices, job: Indices, setup_class: Indices) -> Float32[Array, "..."]:
        time = changeover(tables, machine, previous, jnp.minimum(job, n - 1), jnp.maximum(setup_class, 0))
        time = jnp.where(time == FORBIDDEN, FORBIDDEN_ESTIMATE * tables.typical_step, time.astype(jnp.float32))
        return jnp.where(job == n, 0, time)

    def cost(guest: tuple, host: tuple) -> Float32[Array, "..."]:
        """The cost of the strings that the index `guest` picks, if they took the places of those that `host` picks."""
        machine = strings.machine[host]
        class_before = strings.class_before[host]
        length = extent.length[guest]
        first = jnp.where(length > 0, strings.jobs[0][guest], n)
        last_class = jnp.where(length > 0, extent.last_class[guest], class_before)
        work = read(extent.times, jnp.arange(STRINGS, dtype=jnp.int32)[guest], machine)
        work += setup(machine, class_before, first, strings.first_class[guest])
        work += setup(machine, last_class, strings.job_after[host], strings.class_after[host])
        delay = (strings.begins[host] - strings.begins[guest]).astype(jnp.float32)
        late = jnp.maximum(delay - extent.slack[guest].astype(jnp.float32), 0)
        early = jnp.maximum(-delay - extent.lead[guest].astype(jnp.float32), 0)
        return work + weigh(LATENESS_ESTIMATE * length.astype(jnp.float32), late + early)

    def fits(guest: tuple, host: tuple) -> Bool[Array, "..."]:
        return (extent.earliest[guest] <= strings.positions[0][host]) & (strings.anchor[host] < extent.latest[guest])

    a = jnp.s_[None, :NEIGHBOURS]
    b = jnp.s_[NEIGHBOURS:, None]
    each = jnp.s_[:,]
    present = unfused(lambda: cost(each, each), extent.length[0])
    # On one machine, the strings must not overlap, and an empty one must not touch the other.
    first = strings.positions[0]
    gap = (extent.length[b] == 0).astype(jnp.int32)
    apart = (extent.after[a] + gap <= first[b]) | (extent.after[b] + gap <= first[a])
    possible = (extent.length[a] > 0) & ((strings.machine[a] != strings.machine[b]) | apart) & fits(a, b) & fits(b, a)
    return jnp.where(possible, cost(a, b) + cost(b, a) - present[a] - present[b], BARRED)


def _exchanges(strings: Strings, partner: Int32[Array, " neighbour"], n: int) -> Moves:
    """Each job goes to the position of its counterpart, but stays ahead of the successors of its string."""
    own = jnp.arange(NEIGHBOURS, dtype=jnp.int32)
    guest = jnp.stack([own, partner])[:, None]
    host = jnp.stack([partner, own])[:, None]
    turn = jnp.arange(LONGEST_STRING, dtype=jnp.int32)[None, :, None]
    moves = Moves(
        source=jnp.where(turn < take(strings.extent.length, guest), read(strings.positions, turn, guest), n),
        target=jnp.minimum(read(strings.positions, turn, host), take(strings.extent.latest, guest)),
        gene=gene_of(read(strings.jobs, turn, guest), take(strings.machine, host)),
    )
    return jax.tree.map(lambda x: x.reshape(-1, NEIGHBOURS), moves)


def _shift(tables: SearchTables, order: Order, window: Window, bits: UInt32[Array, "2"]) -> Moves:
    """One job moves a short way in the order, which changes whom it waits for, and perhaps to another machine."""
    n, m = tables.ticks.eligible.shape
    first = window.first_position
    source = first + below(bits[0], jnp.minimum(window.size, n - first))
    gene = take(order, source)
    other = pick(bits[1], 0, m, width=15)
    changes = (pick(bits[1], 15, 2, width=1) == 0) & read(tables.ticks.eligible, job_of(gene), other)
    target = jnp.clip(source + pick(bits[1], 16, 4 * m + 2, width=16) - 2 * m, first, n)
    return Moves(
        source=source[None], target=target[None], gene=jnp.where(changes, gene_of(job_of(gene), other), gene)[None]
    )
