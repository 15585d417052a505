"""The timing rule: when a job would run on a machine, and the state once it does. For NumPy and JAX alike."""

from functools import reduce
from operator import or_
from typing import NamedTuple

from jaxtyping import Int32

from upms_jax.evaluator.arrays import NEVER, AnyArray, Flags, Ints, namespace, read
from upms_jax.evaluator.calendar import after, before, fit
from upms_jax.evaluator.resources import Need, Units, available_at, hold, needs_of
from upms_jax.evaluator.rules import Option
from upms_jax.evaluator.ticks.ticks import Ticks


class Shop(NamedTuple):
    """Each machine's last job, or -1, and when it is free. Where they matter, each job's end and the resources."""

    previous: Int32[AnyArray, " machine"]
    free: Int32[AnyArray, " machine"]
    ends: Int32[AnyArray, " job"] | None
    units: Units | None


def empty_shop(ticks: Ticks) -> Shop:
    xp = namespace(ticks.available)
    ends = None if ticks.predecessors is None else xp.zeros_like(ticks.setup_class)
    units = None if ticks.resources is None else ticks.resources.units
    return Shop(xp.full_like(ticks.available, -1), ticks.available, ends, units)


def option_on(ticks: Ticks, shop: Shop, job: Ints, machine: Ints) -> Option:
    """`job` as the next on `machine`, which is one index or an array of them."""
    previous = read(shop.previous, machine)
    setup = _changeover(ticks, ticks.setup, ticks.initial_setup, machine, previous, job)
    return timed(
        ticks, shop, job, machine, previous, read(shop.free, machine), setup, read(ticks.processing, job, machine)
    )


def timed(
    ticks: Ticks, shop: Shop, job: Ints, machine: Ints, previous: Ints, free: Ints, setup: Ints, processing: Ints
) -> Option:
    """The option of a job whose setup and processing times have been looked up. A setup may precede the release."""
    xp, calendar = namespace(ticks.available), ticks.calendar

    def entry(table: Ints | None, default: int) -> Ints:
        return xp.int32(default) if table is None else read(table, *(job, machine)[: table.ndim])

    release = entry(ticks.release, 0)
    set_up_from, ready, needs = free, release, _needs(ticks, job, machine, setup, processing)
    if ticks.predecessors is not None and shop.ends is not None:
        ready = xp.maximum(ready, read(shop.ends, read(ticks.predecessors.jobs, job)).max())
    for need in needs:
        available = available_at(shop.units, need)
        set_up_from, ready = (
            xp.maximum(set_up_from, xp.where(need.in_setup, available, 0)),
            xp.maximum(ready, available),
        )

    start = xp.maximum(after(calendar, machine, set_up_from, setup), ready)
    if calendar is not None:
        unbroken = xp.where(entry(ticks.pausable, 1).astype(bool), xp.minimum(processing, 1), processing)
        start = xp.where(start == entry(ticks.pinned_start, -1), start, fit(calendar, machine, start, unbroken))
    end = after(calendar, machine, start, processing)

    # A setup is done as late as it can be, unless a crew can do it early and leave.
    setup_start = before(calendar, machine, start, setup)
    if needs:
        by_crew = reduce(or_, [(need.demand > 0) & ~need.in_processing for need in needs])
        setup_start = xp.where(by_crew, after(calendar, machine, set_up_from, xp.int32(1)) - 1, setup_start)

    forbidden = xp.asarray(False)
    if ticks.forbidden is not None:
        forbidden = _changeover(ticks, ticks.forbidden, ticks.forbidden_first, machine, previous, job)
    given = entry(ticks.due, NEVER - 1), entry(ticks.weight, 1), ticks.horizon, entry(ticks.latest_end, NEVER - 1)
    return Option(job, machine, previous, free, setup, processing, release, setup_start, start, end, *given, forbidden)


def offered(ticks: Ticks, job: Ints, forbidden: Flags) -> Flags:
    """The machines that a rule may choose: the eligible ones, less forbidden changeovers if that leaves any."""
    eligible = read(ticks.eligible, job)
    return eligible if ticks.forbidden is None else eligible & ~(forbidden & (eligible & ~forbidden).any())


def append(ticks: Ticks, shop: Shop, option: Option) -> Shop:
    """Put the job of one option on its machine."""
    xp, (_, _, ends, units) = namespace(shop.free), shop
    # Selects rather than scatters: a scatter stops XLA from fusing the loop.
    here = xp.arange(shop.free.size, dtype=xp.int32) == option.machine
    if ends is not None:
        ends = xp.where(xp.arange(ends.size, dtype=xp.int32) == option.job, option.end, ends)
    needs = _needs(ticks, option.job, option.machine, option.setup, option.processing)
    setup_end = after(ticks.calendar, option.machine, option.setup_start, option.setup) if needs else None
    for need in needs:
        begin = xp.where(need.in_setup, option.setup_start, option.start)
        units = hold(units, need, begin, xp.where(need.in_processing, option.end, setup_end))
    return Shop(xp.where(here, option.job, shop.previous), xp.where(here, option.end, shop.free), ends, units)


def _needs(ticks: Ticks, job: Ints, machine: Ints, setup: Ints, processing: Ints) -> list[Need]:
    return [] if ticks.resources is None else needs_of(ticks.resources, job, machine, setup, processing)


def _changeover(ticks: Ticks, between: AnyArray, first: AnyArray, machine: Ints, previous: Ints, job: Ints) -> AnyArray:
    """The entry of `between` for a change from `previous` to `job`, or that of `first` on an unused machine."""
    xp = namespace(between)
    pair = xp.maximum(previous, 0), job
    if not ticks.by_job:
        pair = read(ticks.setup_class, pair[0]), read(ticks.setup_class, job)
    return xp.where(previous < 0, read(first, job, machine), read(between, machine if len(between) > 1 else 0, *pair))
