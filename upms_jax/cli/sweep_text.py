"""What `upms sweep` prints: the plan, the status, the progress and the outcome."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import TYPE_CHECKING

from upms_jax.cli.options import say
from upms_jax.sweep.config import Slurm
from upms_jax.sweep.folder import Folder
from upms_jax.sweep.grid import Grid, Shard, Task
from upms_jax.sweep.slurm import queue_states

if TYPE_CHECKING:
    from upms_jax.sweep.runner import Tally

_FAILURES_SHOWN = 10


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


def plan_lines(grid: Grid, folder: Folder | None, shard: Shard, slurm: Slurm | None) -> list[str]:
    from upms_jax.sweep.batches import count_compilations, plan_batches

    tasks = grid.share(shard)
    missing = tasks if folder is None else folder.missing(tasks)
    parts = grid.split(missing, slurm.shards).values() if slurm else [missing]
    batches = [batch for part in parts for batch in plan_batches(part, grid.config.batch)]
    lines = [
        f"{counted(len(tasks), 'run')} on {counted(len({task.problem for task in tasks}), 'instance')}: "
        f"{len(tasks) - len(missing):,} stored, {len(missing):,} to do.",
        "",
        f"{'method':<10}{'runs':>10}{'batches':>10}{'compilations':>14}{'memory':>12}",
    ]
    methods = {m: [b for b in batches if b.tasks[0].settings.method == m] for m in grid.config.methods}
    for name, its in (methods | {"all": batches}).items():
        runs, memory = sum(len(b.tasks) for b in its), max((b.bytes for b in its), default=0)
        size = f"{memory / 1e9:,.1f} GB" if memory >= 1e9 else f"{memory / 1e6:.1f} MB"
        lines.append(f"{name:<10}{runs:>10,}{len(its):>10,}{count_compilations(its):>14,}{size:>12}")
    lines += ["", "Memory is an estimate for the largest batch, on top of what JAX itself takes."]
    if limits := sum(task.settings.time_limit or 0 for task in missing):
        lines.append(f"The time limits add up to {_clock(limits)}.")
    if slurm:
        lines.append(f"Slurm would get {counted(len(parts), 'task')}, each of which may compile for itself.")
    return lines


def status_lines(grid: Grid, folder: Folder, shard: Shard) -> list[str]:
    tasks = grid.share(shard)
    missing = folder.missing(tasks)
    failures = [(task, error) for task in missing if (error := folder.failure(task.key))]
    begun = sum(folder.checkpoint_path(task.key).exists() for task in missing)
    lines = [
        f"{len(tasks) - len(missing):,} of {counted(len(tasks), 'run')} finished, {len(failures):,} failed, "
        f"{len(missing) - len(failures):,} missing. Checkpoints: {begun:,}.",
        *(_failure_line(*failure) for failure in failures[:_FAILURES_SHOWN]),
    ]
    if grid.config.slurm:
        states = queue_states(grid, folder)
        lines.append("Slurm: " + ("squeue gives no answer." if states is None else _queue(states, missing)))
    return lines


def closing_lines(tally: Tally, folder: Folder) -> list[str]:
    lines = [f"{_standing(tally)}, {tally.finished - tally.stored:,} of them new: {folder.path / 'runs.csv'}"]
    if tally.failures:
        lines.append(f"The failures are in {folder.path / 'failures'}. The same command tries them again.")
    if tally.interrupted:
        lines.append("Interrupted. The same command goes on from here.")
    return lines


@contextmanager
def following() -> Iterator[Callable[[Tally], None]]:
    """A function that shows progress: a live bar on a terminal, and ever rarer lines in a pipe."""
    told = 0
    with _bar() if sys.stderr.isatty() else _lines() as draw:

        def show(tally: Tally) -> None:
            nonlocal told
            for failure in tally.failures[told:_FAILURES_SHOWN]:
                say(_failure_line(*failure), error=True)
            told = len(tally.failures)
            draw(tally)

        yield show


@contextmanager
def _bar() -> Iterator[Callable[[Tally], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    columns = (BarColumn(), TimeElapsedColumn(), "{task.description}")
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=2) as progress:
        bar = progress.add_task("Planning", total=None)
        yield lambda tally: progress.update(
            bar,
            total=tally.total,
            completed=tally.finished + len(tally.failures),
            description=_progress(tally),
        )


@contextmanager
def _lines() -> Iterator[Callable[[Tally], None]]:
    start = due = time.monotonic()

    def draw(tally: Tally) -> None:
        nonlocal due
        if (now := time.monotonic()) >= due and tally.finished < tally.total:
            due = now + min(max(15, (now - start) / 4), 600)
            say(_progress(tally), error=True)

    yield draw


def _standing(tally: Tally) -> str:
    failed = f"{len(tally.failures):,} failed and " if tally.failures else ""
    return f"{failed}{tally.finished:,} of {counted(tally.total, 'run')} finished"


def _progress(tally: Tally) -> str:
    return _standing(tally) + ("" if tally.seconds_left is None else f", about {_clock(tally.seconds_left)} left")


def _failure_line(task: Task, error: str) -> str:
    return f"Failed: {task}: {error.partition(chr(10))[0]}"


def _queue(states: Counter[str], missing: list[Task]) -> str:
    if states:
        return ", ".join(f"{count:,} {state}" for state, count in sorted(states.items())) + "."
    return "no task is in the queue." + (" Leave out --status to submit what is left." if missing else "")


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e10))))
