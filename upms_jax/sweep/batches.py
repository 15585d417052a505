"""Group runs into device batches of bounded size and memory."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby

from upms_jax.engine.resolve import batch_key, compile_key, estimate_bytes
from upms_jax.engine.run import Run
from upms_jax.model.errors import InputError
from upms_jax.sweep.config import BatchLimits
from upms_jax.sweep.grid import PlannedRun


@dataclass(frozen=True)
class Batch:
    """Runs that go to the device together. Batches with an equal `program` share one compilation."""

    runs: list[PlannedRun]
    bytes: int
    program: Hashable | None


def plan_batches(runs: list[PlannedRun], limits: BatchLimits) -> list[Batch]:
    """Batches that hold each run once. The same runs give the same batches in the same order."""
    groups: dict[Hashable, list[tuple[PlannedRun, int]]] = {}
    programs: dict[Hashable, Hashable | None] = {}
    for info, its_runs in groupby(runs, lambda run: run.info):
        instance = info.load()
        for _, seeds in groupby(its_runs, lambda run: run.combination):
            first, *others = seeds  # The seed has no bearing on a run's batch.
            order = Run(instance, first.settings)
            try:
                shared, size, program = batch_key(order), estimate_bytes(order), compile_key(order)
            except InputError as error:
                raise InputError(f"{first}: {error}") from None
            for run in (first, *others):
                # Methods that could share a batch do not, since each one's time is reported.
                key = run.key if shared is None else (run.name, shared)
                groups.setdefault(key, []).append((run, size))
                programs[key] = program
    return [
        Batch([run for run, _ in part], _bytes(part), _program(programs[key], part))
        for key, group in groups.items()
        for part in _split(group, limits)
    ]


def count_compilations(batches: list[Batch]) -> int:
    return len({batch.program for batch in batches} - {None})


def _program(key: Hashable | None, part: list[tuple[PlannedRun, int]]) -> Hashable | None:
    # Runs and instances are array axes, so their numbers are part of what is compiled.
    return None if key is None else (key, len(part), len({run.info for run, _ in part}))


def _bytes(part: list[tuple[PlannedRun, int]]) -> int:
    instances = {run.info.fingerprint: run.info.bytes for run, _ in part}
    return sum(size for _, size in part) + sum(instances.values())


def _split(group: list[tuple[PlannedRun, int]], limits: BatchLimits) -> Iterator[list[tuple[PlannedRun, int]]]:
    """As few parts as the limits allow. A run that is over the memory limit by itself goes alone."""
    largest = max(size + run.info.bytes for run, size in group)
    most = max(1, min(limits.runs, int(limits.memory_gb * 1e9 // largest)))
    fewest = math.ceil(len(group) / most)
    # Each size is a compilation, so a few more parts are better than parts of two sizes.
    parts = next((count for count in range(fewest, 2 * fewest) if len(group) % count == 0), fewest)
    size = math.ceil(len(group) / parts)
    for start in range(0, len(group), size):
        yield group[start : start + size]
