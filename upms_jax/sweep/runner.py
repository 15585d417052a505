"""Run what a folder lacks, batch by batch, storing each run as it ends."""

import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jax.experimental import multihost_utils

from upms_jax.model.errors import InputError
from upms_jax.model.instance import Instance
from upms_jax.model.result import Progress, Result
from upms_jax.solvers import runtime
from upms_jax.solvers.run import Run
from upms_jax.solvers.solve import solve_runs
from upms_jax.sweep.batches import Batch, count_compilations, plan_batches
from upms_jax.sweep.folder import Folder
from upms_jax.sweep.forecast import Forecast, Stopwatch
from upms_jax.sweep.grid import Grid, Shard, Task
from upms_jax.sweep.manifest import save_instance, write_manifest
from upms_jax.sweep.table import RunTable

TABLE_SECONDS = 30.0


@dataclass
class Tally:
    """Where a sweep, or one shard of it, stands. `finished` includes the runs that were `stored` before."""

    total: int
    stored: int
    finished: int
    failures: list[tuple[Task, str]] = field(default_factory=list)
    seconds_left: float | None = None
    interrupted: bool = False


def run_sweep(
    grid: Grid, folder: Folder, shard: Shard, device: str, show: Callable[[Tally], None] = lambda tally: None
) -> Tally:
    """Run the shard's missing runs. A file that cannot be stored ends the sweep with an InputError."""
    tasks = [_on_device(task, device) for task in grid.share(shard)]
    lacking = {task.key for task in folder.missing(tasks)}
    stored = _as_the_writer_sees([task.key not in lacking for task in tasks])
    missing = [task for task, done in zip(tasks, stored, strict=True) if not done]
    batches = plan_batches(missing, grid.config.batch)
    tally = Tally(len(tasks), sum(stored), sum(stored))
    runner = _Runner(folder, tally, Forecast(missing, count_compilations(batches)), show)
    with _catching_signals(runner.stop):
        if runtime.is_writer():
            write_manifest(grid, folder)
            finished = [task for task, done in zip(tasks, stored, strict=True) if done]
            for problem in dict.fromkeys(task.problem for task in finished):
                save_instance(problem, folder)
            for task in finished:
                folder.tidy(task.key)
        show(tally)
        runner.run(batches)
    return tally


class _Runner:
    def __init__(
        self, folder: Folder, tally: Tally, forecast: Forecast, show: Callable[[Tally], None]
    ) -> None:
        self.folder, self.tally, self.forecast, self.show = folder, tally, forecast, show
        self.stop = threading.Event()
        self.table = RunTable(folder)
        self.table_due = time.monotonic() + TABLE_SECONDS
        self.instances: dict[str, Instance] = {}
        self.programs: set[object] = {None}

    def run(self, batches: list[Batch]) -> None:
        try:
            for batch in batches:
                self._run_batch(batch)
                if self.tally.interrupted:
                    break
                if time.monotonic() > self.table_due:
                    # A spreadsheet program may hold the table open, and that is no reason to stop.
                    with suppress(InputError):
                        self._write_table()
        except BaseException:
            with suppress(InputError):
                self._write_table()
            raise
        self._write_table()

    def _write_table(self) -> None:
        start = time.monotonic()
        if runtime.is_writer():
            self.table.write()
        self.table_due = time.monotonic() + max(TABLE_SECONDS, 50 * (time.monotonic() - start))

    def _run_batch(self, batch: Batch) -> None:
        if _on_any_process(self.stop.is_set()):
            self.tally.interrupted = True
            return
        watch = Stopwatch(self.forecast, batch.tasks, compiles=batch.program not in self.programs)
        self.programs.add(batch.program)
        try:
            results = self._solve(batch.tasks, watch)
        except Exception as error:
            failure = _describe(error), traceback.format_exc()
        else:
            self._store(batch.tasks, results, watch)
            return
        # Outside the except block, whose traceback would keep the failed batch's arrays alive.
        watch.abandon(retried=len(batch.tasks) > 1)
        if len(batch.tasks) > 1:
            for task in batch.tasks:
                self._run_batch(Batch([task], 0, None))
            return
        if runtime.is_writer():
            self.folder.store_failure(batch.tasks[0].key, *failure)
        self.tally.failures.append((batch.tasks[0], failure[0]))
        self._report()

    def _solve(self, tasks: list[Task], watch: Stopwatch) -> list[Result]:
        problems = {task.problem.fingerprint: task.problem for task in tasks}
        self.instances = {digest: kept for digest, kept in self.instances.items() if digest in problems}
        self.instances |= {digest: p.load() for digest, p in problems.items() if digest not in self.instances}

        def follow(progress: Progress) -> bool:
            watch.advance(progress.fraction)
            self._report()
            return self.stop.is_set()

        runs = [
            Run(
                self.instances[task.problem.fingerprint],
                task.settings,
                checkpoint=self.folder.checkpoint_path(task.key),
                callback=follow,
            )
            for task in tasks
        ]
        return solve_runs(runs)

    def _store(self, tasks: list[Task], results: list[Result], watch: Stopwatch) -> None:
        for task, result in zip(tasks, results, strict=True):
            if result.stop_reason in ("interrupted", "callback"):
                self.tally.interrupted = True
                self.stop.set()
                continue
            if runtime.is_writer():
                instance = self.instances[task.problem.fingerprint]
                save_instance(task.problem, self.folder, instance)
                self.folder.store_result(task.key, result, instance)
            self.tally.finished += 1
        if not self.tally.interrupted:
            watch.finish(max(result.compile_seconds for result in results))
        self._report()

    def _report(self) -> None:
        self.tally.seconds_left = self.forecast.seconds_left()
        self.show(self.tally)


def _on_device(task: Task, device: str) -> Task:
    """The key stays: the flag says where to work, and is no part of the experiment."""
    return (
        replace(task, settings=replace(task.settings, device=device))
        if task.settings.device == "auto"
        else task
    )


def _describe(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"


@contextmanager
def _catching_signals(stop: threading.Event) -> Iterator[None]:
    """Turn Ctrl-C and SIGTERM into `stop`, so that neither lands between a run's end and its storing."""

    def handle(number: int, frame: object) -> None:
        if stop.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        stop.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _as_the_writer_sees(flags: list[bool]) -> list[bool]:
    """Hosts must run the same batches, and only the writer is sure to see the folder."""
    if jax.process_count() == 1 or not flags:
        return flags
    return [bool(flag) for flag in multihost_utils.broadcast_one_to_all(np.array(flags, np.int32))]


def _on_any_process(flag: bool) -> bool:
    return flag if jax.process_count() == 1 else bool(multihost_utils.process_allgather(np.int32(flag)).any())
