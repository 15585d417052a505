"""Two tables that make the step quicker on a device. The step gives the same results without them.

- `machine_lists` holds each job's eligible machines, so that the others need not be tried.
- `durations` holds setup, processing and eligibility in one number, so that one read takes the place of four.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from jaxtyping import Int32

from upms_jax.evaluator.ticks.ticks import SETUP_BITS, Ticks
from upms_jax.evaluator.xla.indexing import padded

MOST_DURATIONS = 2**24  # A larger table would take too much memory.
# Trying a machine from a list takes more reads than trying it as one of all. So lists pay if they are at most this
# share of all machines. A calendar makes each try dearer, and a longer list worthwhile.
LISTED_SHARE = 1 / 2
LISTED_SHARE_WITH_CALENDAR = 3 / 4


def with_lookups(batch: Sequence[Ticks], lists: bool = True) -> list[Ticks]:
    """Ticks of one signature, each with the tables that pay for all of them. They still have one signature."""
    first = batch[0]
    slots = max(int(ticks.eligible.sum(axis=1).max()) for ticks in batch)
    share = LISTED_SHARE if first.calendar is None else LISTED_SHARE_WITH_CALENDAR
    listed = lists and slots <= share * first.n_machines

    longest_setup = max(max(ticks.setup.max(), ticks.initial_setup.max()) for ticks in batch)
    longest_job = max(ticks.processing.max() for ticks in batch)
    columns = first.setup.shape[1] + 1 if longest_setup else 1
    fits = longest_setup < 2**SETUP_BITS and longest_job < 2 ** (31 - SETUP_BITS)
    packed = fits and len(batch) * first.eligible.size * columns <= MOST_DURATIONS
    return [
        replace(
            ticks,
            machine_lists=_machine_lists(ticks, slots) if listed else None,
            durations=_durations(ticks, columns) if packed else None,
            duration_columns=columns,
        )
        for ticks in batch
    ]


def _machine_lists(ticks: Ticks, slots: int) -> Int32[np.ndarray, "job slot"]:
    """Each job's eligible machines in order. A short list is filled up with machines that are not eligible."""
    return np.argsort(~ticks.eligible, axis=1, kind="stable")[:, :slots].astype(np.int32)


def _durations(ticks: Ticks, columns: int) -> Int32[np.ndarray, " entry"]:
    """The flat table of [job, machine, column].

    Column 0 is for an unused machine, and the others are for each previous class. Without setups there is only one.
    """
    table = np.empty((ticks.n_jobs, ticks.n_machines, columns), np.int32)
    table[:, :, 0] = ticks.initial_setup
    if columns > 1:
        for k in range(ticks.n_machines):
            table[:, k, 1:] = ticks.setup_on(k).T[ticks.setup_class]
    table |= np.where(ticks.eligible, ticks.processing, -1)[:, :, None] << SETUP_BITS
    return padded(table)
