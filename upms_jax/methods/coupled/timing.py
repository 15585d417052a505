"""The dispatching step for several schedules that all take the same job on the same machine, or skip it.

It is evaluator/place.py with the schedules along the last axis. The job and the machine are then scalars, so that
nearly every read and write is of one whole row, which the processor does with vector instructions.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from upms_jax.evaluator.arrays import NEVER, read
from upms_jax.evaluator.calendar import next_working, worked
from upms_jax.evaluator.rules import Option
from upms_jax.evaluator.xla.indexing import take, unfused, update_at
from upms_jax.evaluator.xla.tables import as_tables
from upms_jax.methods.coupled.stops import JobTimes, with_stops
from upms_jax.methods.coupled.tables import FORBIDDEN, Pool, SearchTables, Slot

Scalar = Int32[Array, ""]
Row = Int32[Array, " schedule"]
Flags = Bool[Array, " schedule"]
Units = Int32[Array, "unit schedule"]


class Shops(NamedTuple):
    """The state of each schedule so far."""

    previous: Int32[Array, "machine schedule"]  # The setup class of the machine's last job, or -1.
    free: Int32[Array, "machine schedule"]
    ends: Int32[Array, "job_or_none schedule"]  # It is NEVER until the job is placed. The last row is 0.
    units: tuple[Units | None, ...]  # For each pool, when its units come free.


def empty_shops(tables: SearchTables, count: int) -> Shops:
    n = len(tables.ticks.eligible)
    available = tables.ticks.available_from
    ends = jnp.where(jnp.arange(n + 1) < n, jnp.int32(NEVER), 0)
    one = Shops(
        previous=jnp.full_like(available, -1),
        free=available,
        ends=ends,
        units=tuple(pool and pool.units for pool in tables.pools),
    )
    return jax.tree.map(lambda x: jnp.broadcast_to(x[:, None], (len(x), count)), one)


def changeover(tables: SearchTables, machine: Array, previous: Array, job: Array, setup_class: Array) -> Array:
    """The setup of `job`, which is of `setup_class`, after the class `previous`, or `FORBIDDEN`."""
    tables_held, classes = tables.ticks.setup.shape[:2]
    between = ((machine if tables_held > 1 else 0) * classes + setup_class) * classes + previous
    first = tables_held * classes**2 + job * tables.times.shape[1] + machine
    return take(tables.changeovers, jnp.where(previous < 0, first, between))


def place(
    tables: SearchTables, shops: Shops, job: Scalar, machine: Scalar, active: Flags, relief: Float32[Array, " schedule"]
) -> tuple[Shops, Option, Flags]:
    """Append `job` to `machine` in the `active` schedules. Also says in which a predecessor was still missing.

    `relief` is the share of a wait for a crew or an operator that is waived: at 0 the times are exact. The option lacks
    `previous` and `free`, which no term reads.
    """
    ticks = tables.ticks
    crews, operators, tools = tables.pools

    def entry(table: Array | None, default: int) -> Scalar:
        return jnp.int32(default) if table is None else read(table, *(job, machine)[: table.ndim])

    setup_class = entry(ticks.setup_class, 0)
    processing = entry(ticks.processing, 0)
    release = entry(ticks.release, 0)

    def holds(setup: Row) -> tuple[Flags, Flags, Flags]:
        return setup > 0, jnp.broadcast_to(processing > 0, active.shape), setup + processing > 0

    def earliest() -> tuple[Scalar, Row, Row, Row]:
        """The job's earliest times.

        All reads of the shops are done here, so that XLA can later update them in place.
        """
        found = changeover(tables, machine, take(shops.previous, machine), job, setup_class)
        setup = jnp.maximum(found, 0)
        ready = jnp.broadcast_to(release, active.shape)
        crew_free, operator_free, tool_free = (
            _available(pool, units, job, machine, held)
            for pool, units, held in zip(tables.pools, shops.units, holds(setup), strict=True)
        )
        begin = jnp.maximum(take(shops.free, machine), tool_free)
        begin = _waited(begin, crew_free, relief) if crews else begin
        if tables.predecessors is not None:
            ready = jnp.maximum(ready, take(shops.ends, take(tables.predecessors, job)).max(axis=0))
        start = jnp.maximum(begin + setup, ready)
        return machine, found, begin, _waited(start, operator_free, relief) if operators else start

    machine, found, begin, start = unfused(earliest, job)
    forbidden = found == FORBIDDEN
    setup = jnp.maximum(found, 0)
    too_early = jnp.zeros_like(active)
    if tables.predecessors is not None:
        too_early = start >= NEVER
        start = jnp.where(start >= NEVER, begin + setup, start)
    times = JobTimes(begin=begin, setup_end=begin + setup, start=start, end=start + processing)
    stopped = jnp.bool_(False)
    calendar = as_tables(ticks.calendar)
    if calendar is not None:
        unbroken = jnp.where(entry(ticks.pausable, 1).astype(bool), jnp.minimum(processing, 1), processing)
        pinned = entry(ticks.pinned_start, -1)
        times, stopped = with_stops(calendar, machine, times, active, unbroken, pinned)
    begin, setup_end, start, end = times

    # A setup is done as late as it can be, unless a crew can do it early and leave.
    setup_start = start - setup

    def before_stops() -> Row:
        return jnp.where(setup > 0, next_working(calendar, machine, worked(calendar, machine, start) - setup), start)

    # The exact start of the setup only matters in choosing among several copies of a tool.
    if calendar is not None and tools and tools.slots[0].places.size > 1:
        setup_start = lax.cond(stopped, before_stops, lambda: setup_start)
    if crews:
        has_crew = sum(read(slot.demand, job, machine) for slot in crews.slots) > 0
        setup_start = jnp.where(has_crew & (setup > 0), begin, setup_start)

    stretches = (setup_start, setup_end), (start, end), (setup_start, end)
    shops = Shops(
        previous=_with_row(shops.previous, machine, active, setup_class),
        free=_with_row(shops.free, machine, active, end),
        ends=_with_row(shops.ends, job, active, end),
        units=tuple(
            _held(pool, units, job, machine, active & held, *stretch)
            for pool, units, held, stretch in zip(tables.pools, shops.units, holds(setup), stretches, strict=True)
        ),
    )
    option = Option(
        job=job,
        machine=machine,
        previous=None,
        free=None,
        setup=setup,
        processing=processing,
        release=release,
        setup_start=setup_start,
        start=start,
        end=end,
        due=entry(ticks.due, NEVER - 1),
        weight=entry(ticks.weight, 1),
        horizon=ticks.horizon,
        latest_end=entry(ticks.latest_end, NEVER - 1),
        forbidden=forbidden,
    )
    return shops, option, too_early


def _available(pool: Pool | None, units: Units | None, job: Scalar, machine: Scalar, held: Flags) -> Row:
    """When each of the job's resources in this pool has enough units free."""
    moment = jnp.zeros(held.shape, jnp.int32)
    if pool is None or units is None:
        return moment
    for slot in pool.slots:
        demand = read(slot.demand, job, machine)
        enough = take(units, read(slot.first_unit, job) + jnp.maximum(demand - 1, 0))
        moment = jnp.maximum(moment, jnp.where(held & (demand > 0), enough, 0))
    return moment


def _waited(time: Row, available: Row, relief: Float32[Array, " schedule"]) -> Row:
    waived = (jnp.maximum(available - time, 0).astype(jnp.float32) * relief).astype(jnp.int32)
    return jnp.maximum(time, available - waived)


def _held(
    pool: Pool | None, units: Units | None, job: Scalar, machine: Scalar, held: Flags, begin: Row, end: Row
) -> Units | None:
    """`units` once the job holds each of its resources in this pool."""
    if pool is None or units is None:
        return None
    for slot in pool.slots:
        first = read(slot.first_unit, job)
        rows = unfused(partial(_hold, slot, units, job, machine, held, begin, end), job)
        units = update_at(units, rows, first, 0)
    return units


def _hold(
    slot: Slot, units: Units, job: Scalar, machine: Scalar, held: Flags, begin: Row, end: Row
) -> Int32[Array, "place schedule"]:
    """The new rows of one resource, as in `resources.hold`. Rows past its capacity belong to the next, and stay."""
    first = read(slot.first_unit, job)
    capacity = read(slot.capacity, job)
    demand = read(slot.demand, job, machine)
    places = jnp.arange(slot.places.size, dtype=jnp.int32)
    rows = take(units, first + places)
    behind = jnp.int32(NEVER)
    if places.size > 1:
        behind = jnp.where(places[:, None] + demand < capacity, take(units, first + demand + places), NEVER)
    changes = held[None] & (demand > 0) & (places[:, None] < capacity) & (behind > begin[None])
    return jnp.where(changes, jnp.minimum(jnp.maximum(rows, end[None]), behind), rows)


def _with_row(table: Int32[Array, "row schedule"], index: Scalar, active: Flags, new: Array) -> Array:
    return update_at(table, jnp.where(active, new, take(table, index))[None], index, 0)
