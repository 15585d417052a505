"""A network in the wide slots of the device, padded so that similar sizes share compiled code. NumPy only."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.candidates import bucket
from upms_jax.bounds.job_costs import JobCosts
from upms_jax.bounds.time_indexed.paths import PathProblem

if TYPE_CHECKING:
    from jaxtyping import Array, Float32, Int32

    Table = Array | np.ndarray

SLOTS = 4096  # The number of rows in the device's tables. The first holds no path.
NO_PATH = 2**29


class Slots(NamedTuple):
    """The fields of `Network`, in slots. An error is the true time less the rounded one.

    `barriers[level]` is `NO_PATH` where the place `2 ** level` before is in another group, and `-NO_PATH` elsewhere.
    It covers the places, and then the places in reverse. `levels` of them span the largest group.
    """

    copies: Int32[Table, "*row"]
    group: Int32[Table, "*row place"]
    last_place: Int32[Table, "*row group"]
    levels: Int32[Table, "*row"]
    barriers: Int32[Table, "*row level both_ways"]
    length: Int32[Table, "*row place"]
    length_error: Float32[Table, "*row place"]
    change: Int32[Table, "*row group group"]
    change_error: Float32[Table, "*row group group"]
    first: Int32[Table, "*row place"]
    earliest: Int32[Table, "*row place"]
    ordered_from: Int32[Table, "*row place"]
    clock: Float32[Table, "*row slot"]
    earliest_end: Float32[Table, "*row place"]
    costs: JobCosts


def to_slots(problem: PathProblem, width: float, slots: int) -> Slots:
    """`problem` in slots of `width`, up to slot number `slots`."""
    network = problem.network
    rows, places = network.job.shape

    def nearest(time: np.ndarray, least: int = 0) -> np.ndarray:
        return np.clip(np.rint(time / width), least, SLOTS).astype(np.int32)

    def error(time: np.ndarray, rounded: np.ndarray) -> np.ndarray:
        return np.where(rounded < SLOTS, time - rounded * width, 0)

    def padded(table: np.ndarray) -> np.ndarray:
        table = table.astype(np.float32 if table.dtype.kind == "f" else np.int32)
        return np.pad(table, [(0, bucket(rows) - rows)] + [(0, 0)] * (table.ndim - 1))

    # The reversed groups get numbers of their own, so that no minimum passes from one half to the other.
    groups = np.concatenate([network.group, -1 - network.group[:, ::-1]], axis=1)
    barriers = np.full((rows, (places - 1).bit_length(), 2 * places), NO_PATH)
    for level in range(barriers.shape[1]):
        barriers[:, level, 1 << level :][groups[:, 1 << level :] == groups[:, : -(1 << level)]] = -NO_PATH
    largest = np.diff(network.last_place, prepend=-1).max(axis=1)
    length = nearest(network.length, 1)
    change = nearest(network.change)
    return Slots(
        copies=padded(network.copies),
        group=padded(network.group),
        last_place=padded(network.last_place),
        levels=padded(np.ceil(np.log2(largest)).astype(int)),
        barriers=padded(barriers),
        length=padded(length),
        length_error=padded(error(network.length, length)),
        change=padded(change),
        change_error=padded(error(network.change, change)),
        first=padded(nearest(network.first)),
        earliest=padded(nearest(network.earliest)),
        ordered_from=padded(nearest(np.ceil(network.ordered_from / width) * width)),
        clock=padded(np.pad(problem.clock(width, slots + 1), [(0, 0), (0, SLOTS - slots - 1)], "edge")),
        earliest_end=padded(problem.earliest_end[network.job]),
        costs=JobCosts(*(padded(np.asarray(part)[network.job]) for part in problem.costs)),
    )
