"""One move of one member: ruin a few strings of jobs, put each job back, and reorder segments."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt32

from upms_jax.core.blocks import each
from upms_jax.core.indexing import take
from upms_jax.core.memetic import rows as edit
from upms_jax.core.memetic.costs import (
    WINDOW,
    Prices,
    change_cost,
    local_insertion,
    machine_rises,
    priced,
    timed_insertion,
    weighted_insertion,
)
from upms_jax.core.memetic.rows import (
    COMPLETION,
    COUNT,
    LONGEST_STRING,
    Plan,
    Scalar,
    body,
    job_of,
    positions,
    previous,
)
from upms_jax.core.memetic.tables import DUE, END, ENTRY, SETUP, SHORTLISTS, WEIGHT, Tables
from upms_jax.core.selection import WORST

STRINGS = 3
MOST_REMOVED = STRINGS * LONGEST_STRING
DRAWS = 2 * STRINGS + MOST_REMOVED + 1
REORDERINGS = 2  # machines that may have segments exchanged after a move
NEAR_MISS = 18  # temperatures by which a move may fail and still be worth that
BREADTH = 3  # places tried for the first new setup of an exchange
BARRED = 2**30
NOISE = 3  # temperatures, at most, between the machines that compete for a job


class Loose(NamedTuple):
    """The jobs that wait to be put back: their entries, the machines they left, and when they ended there."""

    jobs: Int32[Array, "3 slot"]
    size: Scalar


def propose(
    tables: Tables, prices: Prices, plan: Plan, seed: Scalar, bits: UInt32[Array, " draw"], platform: str
) -> tuple[Plan, Scalar]:
    """A neighbour of `plan` whose first string comes from machine `seed`, and how much more it costs."""
    trial, loose = ruin(tables, plan, seed, bits[: 2 * STRINGS].reshape(STRINGS, 2))
    trial, stuck = recreate(tables, prices, trial, loose, bits[2 * STRINGS :], platform)
    rises = machine_rises(tables, prices, plan.totals, trial.totals)
    rise = rises.sum(dtype=jnp.int32)
    near = (rise != 0) & (rise < priced(prices.temperature, jnp.int32(NEAR_MISS))) & ~stuck

    def reorder_dearest(carry: tuple[Plan, Array, Scalar]) -> tuple[Plan, Array, Scalar]:
        trial, rises, turn = carry
        k = lax.argmax(rises, 0, jnp.int32)
        return reorder(tables, prices, trial, k), jnp.where(positions(rises) == k, 0, rises), turn + 1

    trial, _, _ = lax.while_loop(
        lambda carry: near & (carry[2] < REORDERINGS) & (carry[1].max() > 0),
        reorder_dearest,
        (trial, rises, jnp.int32(0)),
    )
    return trial, jnp.where(
        stuck, BARRED, machine_rises(tables, prices, plan.totals, trial.totals).sum(dtype=jnp.int32)
    )


def ruin(tables: Tables, plan: Plan, seed: Scalar, bits: UInt32[Array, "string 2"]) -> tuple[Plan, Loose]:
    """Remove strings of jobs. Each but the first makes room on a machine that suits a job already removed."""

    def remove_string(carry: tuple[Plan, Loose], bits: UInt32[Array, "2"]) -> tuple[tuple[Plan, Loose], None]:
        plan, loose = carry
        entry, _, time = take(loose.jobs.T, _pick(bits[0], 0, loose.size))
        shortlist = _shortlist(tables, entry, bits[0] >> 8)
        place = jnp.minimum(_pick(bits[0], 16, shortlist.size), _pick(bits[0], 24, shortlist.size))
        k = jnp.where(loose.size == 0, seed, take(shortlist, place))
        row, count = edit.row_to_edit(plan, k), take(plan.totals[COUNT], k)
        at = _pick(bits[1], 16, count, width=16)
        if tables.timed:
            at = jnp.where(
                (loose.size == 0) | (bits[0] & 0x3000 == 0), at, (body(row[END]) < time).sum(dtype=jnp.int32)
            )
        length = jnp.minimum(1 + _pick(bits[1], 0, LONGEST_STRING), count)
        start = lax.clamp(jnp.int32(0), at - _pick(bits[1], 8, length), count - length)
        row, string = edit.removed(tables, k, row, start, length)
        string = jnp.stack([string[ENTRY], jnp.full_like(string[ENTRY], k), string[END if tables.timed else ENTRY]])
        jobs = lax.dynamic_update_slice_in_dim(loose.jobs, string, loose.size, 1, allow_negative_indices=False)
        return (edit.with_row(tables, plan, k, row), Loose(jobs, loose.size + length)), None

    return lax.scan(remove_string, (plan, Loose(jnp.zeros((3, MOST_REMOVED), jnp.int32), jnp.int32(0))), bits)[0]


def recreate(
    tables: Tables, prices: Prices, plan: Plan, loose: Loose, bits: UInt32[Array, " draw"], platform: str
) -> tuple[Plan, Bool[Array, ""]]:
    """Put each job back at its cheapest position, in a mixed order. Also says if one found no free place."""
    # A prime stride visits every slot once.
    first, stride = (
        _pick(bits[-1], 0, loose.size),
        take(jnp.array([13, 17, 19, 23, 29, 31, 37, 41], jnp.int32), bits[-1] >> 29),
    )

    def put_back(turn: Scalar, carry: tuple[Plan, Array]) -> tuple[Plan, Array]:
        entry, home, time = take(loose.jobs.T, lax.rem(first + turn * stride, loose.size))
        plan, stuck = insert(tables, prices, carry[0], entry, home, time, take(bits, turn), platform)
        return plan, carry[1] | stuck

    with jax.named_scope("recreate"):
        return lax.fori_loop(jnp.int32(0), loose.size, put_back, (plan, jnp.bool_(False)))


def insert(
    tables: Tables,
    prices: Prices,
    plan: Plan,
    entry: Scalar,
    home: Scalar,
    time: Scalar,
    bits: UInt32[Array, ""],
    platform: str,
) -> tuple[Plan, Bool[Array, ""]]:
    """Best insertion, as one more dispatching rule: every position on a shortlist of machines is scored."""
    machines = _shortlist(tables, entry, bits)
    machines = jnp.where((positions(machines) == machines.size - 1) & (machines != home).all(), home, machines)

    def offer(k: Scalar) -> Int32[Array, "4"]:
        """The cost, the position and the two new setups of the best insertion on one machine."""
        stored, column = edit.row_of(plan, k), edit.column_of(tables, entry, k)
        count, before, whole = take(plan.totals[COUNT], k), take(plan.totals[COMPLETION], k), body(stored)
        start = late_beyond = jnp.int32(0)
        if tables.weighted and whole.shape[1] > WINDOW:
            # Around the time at which the job ran, or now and then around its due date.
            aim = jnp.where((bits & 0x300 == 0) & (column[DUE] > 0), column[DUE], time)
            start = jnp.minimum((whole[END] < aim).sum(dtype=jnp.int32) - WINDOW // 2, count + 1 - WINDOW)
            start = lax.clamp(jnp.int32(0), start, jnp.int32(whole.shape[1] - WINDOW))
            late = (positions(whole) >= start + WINDOW) & (whole[END] >= whole[DUE])
            stored, late_beyond = edit.window(stored, start, WINDOW), (late * whole[WEIGHT]).sum(dtype=jnp.int32)
        row, cost_of = body(stored), partial(change_cost, tables, prices, take(prices.time, k), before)
        into, out = edit.insertion_setups(tables, k, stored, column)

        # A skipped position, shuffled ties and noise between machines make the same ruin end differently.
        luck, position = (bits ^ k.astype(jnp.uint32) << 5) * jnp.uint32(0x9E3779B1), start + positions(row)
        free = (position <= count) & ((position + _pick(luck, 16, 256) & 63 != 0) | (count == 0))
        if tables.timed:
            end, after, push = timed_insertion(stored, whole[:, -1], column, into, out)
            weighted = weighted_insertion(row, column, end, push, late_beyond, k) if tables.weighted else None
            key, at = _least(_in_order(lax.bitcast_convert_type(cost_of(after, weighted), jnp.int32)), free, luck)
            cost = lax.bitcast_convert_type(_in_order(key), jnp.float32)
        else:
            added, at = _least(local_insertion(row, column, into, out), free, luck)
            cost = cost_of(before + added, None)
        cost = (cost + priced(prices.temperature * (NOISE / 256), _pick(luck, 24, 256))).astype(jnp.int32)
        return jnp.stack([jnp.where(count < whole.shape[1], cost, BARRED), start + at, take(into, at), take(out, at)])

    offers = each(offer, machines, platform)
    chosen = lax.argmin(offers[:, 0], 0, jnp.int32)
    k, (cost, at, into, out) = take(machines, chosen), take(offers, chosen)
    row = edit.inserted(edit.row_to_edit(plan, k), at, edit.column_of(tables, entry, k), into, out)
    return edit.with_row(tables, plan, k, row), cost == BARRED


def _least(
    cost: Int32[Array, " position"], free: Bool[Array, " position"], luck: UInt32[Array, ""]
) -> tuple[Scalar, Scalar]:
    cost, salt = jnp.where(free, cost, WORST), _pick(luck, 8, 256)
    least = cost.min()
    return least, jnp.where(cost == least, positions(cost) ^ salt, BARRED).min() ^ salt


def _in_order(bits: Int32[Array, "..."]) -> Int32[Array, "..."]:
    """A float's bits as a whole number of the same order, and back. Only a `min` of whole numbers is vectorised."""
    return bits ^ (bits >> 31) & WORST


def reorder(tables: Tables, prices: Prices, plan: Plan, k: Scalar) -> Plan:
    """Try to be rid of a machine's longest setup by exchanging two neighbouring segments (or-3opt).

    Taking a job out or putting it in leaves one poor setup in a row that is otherwise good,
    and with asymmetric setups this is the smallest change that replaces it and reverses nothing.
    """
    stored, count = edit.row_to_edit(plan, k), take(plan.totals[COUNT], k)
    row = body(stored)
    position, tails, heads, old = positions(row), previous(stored)[ENTRY], row[ENTRY], row[SETUP]
    a = lax.argmax(old, 0, jnp.int32)
    turn = jnp.where(position < a, position + count + 1, position)  # arcs in a circle that starts at `a`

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
    i, last = jnp.minimum(a, jnp.minimum(b, c)), jnp.maximum(a, jnp.maximum(b, c))
    better = edit.exchanged(tables, k, row, i, a + b + c - i - last, last)
    if tables.timed:  # shorter setups may still make jobs wait or end late
        before, after = take(plan.totals.T, k), edit.retime(tables, better)[1]
        rise = change_cost(tables, prices, take(prices.time, k), before[1], after[1], after[2] - before[2])
        better = jnp.where(rise < 0, better, row)
    return edit.with_row(tables, plan, k, better)


def _shortlist(tables: Tables, entry: Scalar, bits: UInt32[Array, ""]) -> Int32[Array, " candidate"]:
    lists = tables.shortlists.reshape(-1, tables.shortlists.shape[-1])
    return take(lists, job_of(entry) * SHORTLISTS + (bits % SHORTLISTS).astype(jnp.int32)).astype(jnp.int32)


def _pick(bits: UInt32[Array, ""], skip: int, limit: Scalar | int, width: int = 8) -> Scalar:
    """A number under `limit`, from `width` of the bits. One draw serves several small choices."""
    return ((bits >> skip & (1 << width) - 1) * jnp.asarray(limit).astype(jnp.uint32) >> width).astype(jnp.int32)
