"""The look-up tables that the packed decoder reads, built on the host from ticks. A step is setup plus processing."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Int32, Integer

from upms_jax.evaluator.arrays import NEVER, AnyArray
from upms_jax.evaluator.packed.pruning import undominated
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.indexing import index_type, padded
from upms_jax.model.objectives import Objective

CACHED_BYTES = 2**23  # In a larger table of steps, most reads miss a CPU's cache.
PRUNED_PAIRS = 900  # With fewer jobs × machines, pruning saves less time than it takes to compile a second program.
_STATIC = {"static": True}


class Steps(NamedTuple):
    """Each job on every machine. The largest number of the table's type marks an ineligible machine.

    With setups by job, `table` is [job, machine, previous job], where the last previous job means "none". With setups
    by family, it is [job, machine, 2]: processing alone, and then with the initial setup.

    The rule is data, so that one compiled program serves all three: the first machine on which the job ends by
    `first_fit`, or else the one with the earliest end if `by_end`, or else the one with the shortest step.
    """

    table: Integer[AnyArray, " step"]
    setup: Integer[AnyArray, "#machine class class"] | None
    shortest: Integer[AnyArray, " pair"] | None  # The least step of each [job, machine], whatever the previous job.
    earliest_end: Int32[AnyArray, " pair"] | None  # The release plus the processing time of each [job, machine].
    first_fit: Int32[AnyArray, ""]
    by_end: Bool[AnyArray, ""]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class CandidateSteps:
    """Each job on the machines that could win it under the `processing` rule, in groups of `width`.

    `groups` is [job, group], with the group's machines side by side in a word. The word is negative if the job has a
    further group. `table` is [job, group, slot, previous setup class], and holds the machine in the low bits of each
    step, so that the least entry is the rule's choice.
    """

    table: Integer[AnyArray, " step"]
    groups: Int32[AnyArray, " group"]
    width: int = field(metadata=_STATIC)
    most_groups: int = field(metadata=_STATIC)  # The most groups that one job has.
    turns: int = field(metadata=_STATIC)  # The length of the scan, which is at least the groups of all jobs together.


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PackedTables:
    """One instance under one rule. What an instance does not have is None, and costs nothing."""

    steps: Steps | CandidateSteps
    setup_class: Integer[AnyArray, " job"] | None
    available: Integer[AnyArray, " machine"]  # Its type is one that holds every finish time.
    due: Int32[AnyArray, " job"] | None
    weight: Int32[AnyArray, " job"] | None
    horizon: Int32[AnyArray, ""]
    # The number of jobs or families. As a machine's last class, it marks an unused machine.
    classes: int = field(metadata=_STATIC)
    objective: Objective = field(metadata=_STATIC)
    packs: bool = field(metadata=_STATIC)  # True if a time and a machine index fit one int32.

    @property
    def machine_bits(self) -> int:
        return _bits(self.available.size)


def build_tables(
    batch: Sequence[Ticks], rule: str, fallback: str = "completion", *, prune: bool = True
) -> PackedTables:
    """The tables of instances of one shape, as NumPy arrays with one more leading axis."""
    n, m = batch[0].eligible.shape
    objective = batch[0].objective
    packs = all(t.longest < NEVER >> _bits(m) for t in batch)
    largest = max(int(t.processing.max()) + int(max(t.setup.max(), t.initial_setup.max())) for t in batch)
    prunable = rule == "processing" and batch[0].release is None and packs and m > 1 and n * m >= PRUNED_PAIRS
    pruned = _candidate_steps(batch, largest) if prune and prunable else None
    tables = [
        PackedTables(
            steps=pruned[i] if pruned else _steps(ticks, rule, fallback, _type_for(largest)),
            setup_class=None if ticks.by_job else ticks.setup_class.astype(index_type(ticks.setup.shape[1])),
            available=ticks.available_from.astype(_type_for(max(t.longest for t in batch)) if pruned else np.int32),
            due=ticks.due if any(term.due for term in objective.terms) else None,
            weight=ticks.weight,
            horizon=np.array(ticks.horizon, np.int32),
            classes=ticks.setup.shape[1],
            objective=objective,
            packs=packs,
        )
        for i, ticks in enumerate(batch)
    ]
    return jax.tree.map(lambda *arrays: np.stack(arrays) if arrays[1:] else arrays[0][None], *tables)


def _steps(ticks: Ticks, rule: str, fallback: str, dtype: type[np.integer]) -> Steps:
    n, m = ticks.eligible.shape
    table = np.empty((n, m, n + 1 if ticks.by_job else 2), dtype)
    for k in range(m):
        table[:, k, :-1] = ticks.processing[:, k, None] + (ticks.setup_on(k).T if ticks.by_job else 0)
    table[:, :, -1] = ticks.processing + ticks.initial_setup
    table[~ticks.eligible] = np.iinfo(dtype).max
    shortest = None
    if ticks.by_job and table.nbytes > CACHED_BYTES:
        shortest = padded(np.stack([np.delete(after, job, axis=1).min(axis=1) for job, after in enumerate(table)]))
    return Steps(
        table=padded(table),
        setup=None if ticks.by_job else ticks.setup.astype(dtype),
        shortest=shortest,
        earliest_end=None if ticks.release is None else padded(ticks.release + ticks.processing),
        first_fit=np.array(ticks.horizon if rule == "sequence" else -1, np.int32),
        by_end=np.array({"processing": False, "completion": True}[fallback if rule == "sequence" else rule]),
    )


def _candidate_steps(batch: Sequence[Ticks], largest: int) -> list[CandidateSteps] | None:
    """None if trying every machine is quicker, or if a table by family would be too large."""
    n, m = batch[0].eligible.shape
    classes = batch[0].setup.shape[1]
    kept = np.stack([undominated(ticks) for ticks in batch])
    bits = _bits(m)
    counts = kept.sum(axis=2)

    def turns(width: int) -> int:
        return int((-(-counts // width)).sum(axis=1).max())

    def reads(width: int) -> float:
        """The cost of a turn, in reads of memory.

        A turn reads its gene, its group and the steps. The arithmetic for eight machines takes about as long as one
        read.
        """
        return turns(width) * (3 + width + m * (1 + width / 4) / 8)

    width = min(range(1, 31 // bits + 1), key=reads)
    most_groups = -(-int(counts.max()) // width)
    too_large = not batch[0].by_job and n * most_groups * width * classes > CACHED_BYTES
    if too_large or reads(width) > n * m * (1.5 if batch[0].by_job else 2.5):
        return None

    def build(ticks: Ticks, machines: Bool[np.ndarray, "job machine"]) -> CandidateSteps:
        # Spare slots repeat the job's last candidate.
        count = machines.sum(axis=1, keepdims=True)
        jobs = np.arange(n)
        slots = np.minimum(np.arange(most_groups * width), count - 1)
        candidates = np.take_along_axis(np.argsort(~machines, axis=1, kind="stable"), slots, axis=1)
        table = np.empty((*slots.shape, classes + 1), _type_for(largest << bits | m))
        for slot, k in enumerate(candidates.T):
            setups = np.c_[ticks.setup[k % len(ticks.setup), :, ticks.setup_class], ticks.initial_setup[jobs, k]]
            table[:, slot] = ticks.processing[jobs, k, None] + setups << bits | k[:, None]
        words = (candidates.reshape(n, most_groups, width) << bits * np.arange(width)).sum(axis=2)
        words -= (width * np.arange(1, most_groups + 1) < count) * 2**31
        # Similar instances get the same number of turns, and so share compiled code.
        return CandidateSteps(
            table=padded(table),
            groups=padded(words.astype(np.int32)),
            width=width,
            most_groups=most_groups,
            turns=-(-turns(width) // 4) * 4,
        )

    return list(map(build, batch, kept))


def _type_for(largest: int) -> type[np.integer]:
    return np.uint16 if largest < np.iinfo(np.uint16).max else np.int32


def _bits(machines: int) -> int:
    return (machines - 1).bit_length()
