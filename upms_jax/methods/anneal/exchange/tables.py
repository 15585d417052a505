"""What the search reads, built on the host. Jobs and setup classes count from 1, and 0 is "no job"."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Int32, Integer, UInt16

from upms_jax.evaluator.arrays import NEVER, Ints
from upms_jax.evaluator.calendar import Calendar, worked
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.indexing import at
from upms_jax.methods.anneal.exchange import partners
from upms_jax.methods.anneal.exchange.calendar import WorkingTime, working_time
from upms_jax.methods.anneal.exchange.move_shapes import ShapeTables, shape_tables
from upms_jax.methods.anneal.layout import aligned_zeros, capacity, entries, job_of, likely_steps, shortlists
from upms_jax.model.objectives import TOTAL_SETUP_TIME, Term

# The fields of a column, which holds one job on one machine. Without rules, there are only the first four.
PROCESSING, RELEASE, DUE, WEIGHT, LATEST_END, PINNED_START, RELEASE_WORKED, UNBROKEN = range(8)
INELIGIBLE = FORBIDDEN = -1  # as a processing time, and as a setup
MOST_MACHINES_FOR_SUCCESSORS = 3  # with more, a job's successors are seldom on its machine


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ExchangeTables:
    """Arrays are padded to a coarse number of jobs, so that similar instances share compiled code.

    `setups` is flat: each job's setup as a machine's first, [job, machine], and then [machine, class, class] with
    `strides`.
    """

    entries: Int32[Array, "*instance job"]
    columns: Int32[Array, "*instance job_and_machine field"]
    setups: Integer[Array, "*instance setup"]
    strides: Int32[Array, "*instance 2"]
    partners: UInt16[Array, "*instance job partner"]  # its neighbours, its shortlists, and then all its machines
    successors: UInt16[Array, "*instance machine job_and_rank"] | None
    shapes: ShapeTables
    jobs: Int32[Array, "*instance"]
    calendar: WorkingTime | None
    available: Int32[Array, "*instance machine"]
    available_worked: Int32[Array, "*instance machine"]
    horizon: Int32[Array, "*instance"]
    unit: Int32[Array, "*instance"]  # the overrun of a forbidden changeover
    coefficients: Int32[Array, "*instance term"]
    typical_step: Float32[Array, "*instance"]
    typical_work: Float32[Array, "*instance"]  # that a move changes: a step, or three setups drawn at random
    typical_cost: Float32[Array, "*instance"]  # of the objective, when a typical job ends a typical step later
    delay_share: Float32[Array, "*instance"]  # of that cost, the part to which every delayed job adds
    sequence_length: Float32[Array, "*instance"]  # jobs on a machine, on average
    terms: tuple[Term, ...] = field(metadata={"static": True})
    ties_by_makespan: bool = field(metadata={"static": True})
    families: bool = field(metadata={"static": True})  # whether setups go by family
    waits: bool = field(metadata={"static": True})  # whether there are releases or a calendar
    job_rules: bool = field(metadata={"static": True})  # whether there are latest ends, pins or forbidden changeovers

    def column(self, entry: Ints, k: Ints) -> Int32[Array, "... field"]:
        return at(self.columns, job_of(entry) * len(self.available) + k)

    def setup(self, k: Ints, before: Ints, after: Ints) -> Ints:
        """The setup on machine `k` between two entries, or `FORBIDDEN`."""
        m = len(self.available)
        between = len(self.columns) + k * self.strides[0] + (before >> 16) * self.strides[1] + (after >> 16)
        index = jnp.where(before == 0, job_of(after) * m + k, between)
        return at(self.setups, index).astype(jnp.int32)


def build_tables(ticks: Ticks) -> ExchangeTables:
    """NumPy arrays with a leading axis of length 1, for the one instance."""
    steps, classes = likely_steps(ticks), ticks.setup.shape[1] + 1
    step = max(1.0, float(np.median(steps.min(axis=1))))
    weight = 1.0 if ticks.weight is None else max(1.0, ticks.weight.mean())
    setup = max(1.0, float(ticks.setup[:, :: classes // 32 + 1].mean()))
    typical = {
        term: float(coefficient)
        * (min(setup, step) if term == TOTAL_SETUP_TIME else step if term.time else 1)
        * (weight if term.weighted else 1)
        for term, coefficient in zip(ticks.objective.terms, ticks.coefficients, strict=True)
    }
    job_rules = any(rule is not None for rule in (ticks.latest_end, ticks.pinned_start, ticks.forbidden))
    fields = UNBROKEN + 1 if job_rules or ticks.calendar is not None else LATEST_END
    listed, has_setups = shortlists(steps, step), bool(ticks.setup.any())
    families = has_setups and not ticks.by_job
    by_setups = steps.shape[1] <= MOST_MACHINES_FOR_SUCCESSORS and ticks.by_job and has_setups
    arrays = {
        "entries": np.pad(entries(ticks), (1, capacity(len(steps) + 1) - len(steps) - 1)),
        "columns": _columns(ticks)[..., :fields].reshape(-1, fields).copy(),
        "setups": _setups(ticks),
        "strides": np.array([classes**2 if len(ticks.setup) > 1 else 0, classes], np.int32),
        "partners": np.hstack(
            [partners.neighbours(ticks), listed.reshape(len(listed), -1), partners.eligible_machines(ticks)]
        ),
        "successors": partners.successors(ticks) if by_setups else None,
        "shapes": shape_tables(
            len(steps), steps.shape[1], listed.shape[-1], setups=has_setups, families=families, successors=by_setups
        ),
        "jobs": np.int32(len(steps)),
        "calendar": None if ticks.calendar is None else working_time(ticks.calendar),
        "available": ticks.available,
        "available_worked": _worked(ticks.calendar, ticks.available[None])[0],
        "horizon": np.int32(ticks.horizon),
        "unit": np.int32(ticks.unit),
        "coefficients": ticks.coefficients,
        "typical_step": np.float32(step),
        "typical_work": np.float32(max(step, 3 * setup)),
        "typical_cost": np.float32(sum(typical.values())),
        "delay_share": np.float32(sum(typical[term] for term in typical if term.weighted) / sum(typical.values())),
        "sequence_length": np.float32(steps.shape[0] / steps.shape[1]),
    }
    return ExchangeTables(
        **jax.tree.map(lambda x: x[None], arrays),
        terms=ticks.objective.terms,
        ties_by_makespan=ticks.objective.ties_by_makespan,
        families=families,
        waits=ticks.release is not None or ticks.calendar is not None,
        job_rules=job_rules,
    )


def _columns(ticks: Ticks) -> Int32[np.ndarray, "job machine field"]:
    n, m = ticks.eligible.shape
    columns = np.zeros((capacity(n + 1), m, UNBROKEN + 1), np.int32)
    columns[..., [DUE, LATEST_END, PINNED_START]] = NEVER - 1
    jobs = columns[1 : n + 1]
    jobs[..., PROCESSING] = np.where(ticks.eligible, ticks.processing, INELIGIBLE)
    by_job = {DUE: ticks.due, WEIGHT: ticks.weight, LATEST_END: ticks.latest_end, PINNED_START: ticks.pinned_start}
    for name, values in by_job.items():
        if values is not None:
            jobs[..., name] = values[:, None]
    if ticks.release is not None:
        jobs[..., RELEASE], jobs[..., RELEASE_WORKED] = ticks.release, _worked(ticks.calendar, ticks.release)
    if ticks.calendar is not None and ticks.pausable is not None:
        # Rounding may have made a job longer than every shift.
        jobs[..., UNBROKEN] = np.minimum(ticks.processing, ticks.calendar.longest_shift) * ~ticks.pausable[:, None]
    return columns


def _worked(calendar: Calendar | None, times: Int32[np.ndarray, "row machine"]) -> Int32[np.ndarray, "row machine"]:
    if calendar is None:
        return times
    return np.stack([worked(calendar, np.int32(k), column) for k, column in enumerate(times.T)], axis=1)


def _setups(ticks: Ticks) -> Integer[np.ndarray, " setup"]:
    (n, m), (matrices, classes, _) = ticks.eligible.shape, ticks.setup.shape
    narrow = max(ticks.setup.max(), ticks.initial_setup.max()) < 2**15
    offset, dtype = capacity(n + 1) * m, np.dtype(np.int16 if narrow else np.int32)
    flat = aligned_zeros(offset + matrices * capacity(classes + 1) ** 2, dtype)
    first = flat[m : (n + 1) * m].reshape(n, m)
    between = flat[offset : offset + matrices * (classes + 1) ** 2].reshape(matrices, classes + 1, -1)[:, 1:, 1:]
    first[:], between[:] = ticks.initial_setup, ticks.setup
    if ticks.forbidden is not None:
        first[ticks.forbidden_first], between[ticks.forbidden] = FORBIDDEN, FORBIDDEN
    return flat
