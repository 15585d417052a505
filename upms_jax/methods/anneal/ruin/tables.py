"""What ruin and recreate reads, built on the host. Jobs and setup classes count from 1, and 0 is "no job"."""

from dataclasses import dataclass

import jax
import numpy as np
from jaxtyping import Int32, Integer, UInt16

from upms_jax.evaluator.arrays import AnyArray
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.indexing import index_type
from upms_jax.methods.anneal.costs import Goal, build_goal, likely_costs
from upms_jax.methods.anneal.layout import aligned_zeros, capacity, entries, shortlists, typical_step

# The fields of a column, which holds one job on one machine. Only instances with releases have the last three.
ENTRY, SETUP, PROCESSING, EARLIEST_END, END, IDLE = range(6)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class RuinTables:
    """Arrays are padded to a coarse number of jobs, so that similar instances share compiled code.

    `columns` holds each job as a machine's first: its entry is `class << 16 | job`, and its setup includes
    the wait for the machine. `pairs` is flat, [class, machine, other class] with `strides`. It gives the setups
    from and to the other class, as the halves of one number where they fit, or else as two arrays.
    """

    goal: Goal
    columns: Int32[AnyArray, "*instance job machine field"]
    pairs: tuple[Integer[AnyArray, "*instance pair"], ...]
    strides: Int32[AnyArray, "*instance 2"]
    shortlists: UInt16[AnyArray, "*instance job shortlist candidate"]

    @property
    def capacity(self) -> int:
        """The length of a table by job."""
        return len(self.columns)

    @property
    def timed(self) -> bool:
        """Whether jobs have releases, so that what one adds depends on when it runs, and not only on its neighbours."""
        return self.columns.shape[-1] > EARLIEST_END


def build_tables(ticks: Ticks) -> RuinTables:
    n, m = ticks.eligible.shape
    columns = np.zeros((capacity(n + 1), m, EARLIEST_END if ticks.release is None else IDLE + 1), np.int32)
    jobs = columns[1 : n + 1]
    jobs[..., ENTRY] = entries(ticks)[:, None]
    jobs[..., SETUP] = ticks.initial_setup + ticks.available_from
    jobs[..., PROCESSING] = ticks.processing
    if ticks.release is not None:
        jobs[..., EARLIEST_END] = ticks.release + ticks.processing

    matrices = len(ticks.setup)
    classes = ticks.setup.shape[1] + 1
    return RuinTables(
        goal=build_goal(ticks),
        columns=columns,
        pairs=_pairs(ticks),
        strides=np.array([matrices * classes, classes if matrices > 1 else 0], np.int32),
        shortlists=shortlists(likely_costs(ticks), typical_step(ticks)),
    )


def _pairs(ticks: Ticks) -> tuple[Integer[np.ndarray, " pair"], ...]:
    matrices = len(ticks.setup)
    classes = ticks.setup.shape[1] + 1
    half = 8 * index_type(int(ticks.setup.max())).itemsize
    halves = half < 32
    dtype = np.dtype(np.uint16 if half == 8 else np.uint32)
    flats = tuple(aligned_zeros(matrices * capacity(classes) ** 2, dtype) for _ in range(1 if halves else 2))
    tables = [flat[: matrices * classes**2].reshape(classes, matrices, classes) for flat in flats]
    for k, setup in enumerate(ticks.setup.view(np.uint32)):
        for table, part in zip(tables, [setup << half | setup.T] if halves else [setup.T, setup], strict=True):
            table[1:, k, 1:] = part
    return flats
