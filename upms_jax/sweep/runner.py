"""Run what a folder lacks: on several accelerators side by side, and otherwise batch by batch.

Across hosts every process calls `run_sweep`. They agree on what is missing and on when to stop, so they
make the same batches in the same order, and only the writer changes the folder.
"""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

from jax import Device

from upms_jax.engine.search.device_choice import choose_devices
from upms_jax.engine.solve import compile_runs
from upms_jax.methods.catalogue import entry
from upms_jax.methods.settings import applies
from upms_jax.model.errors import InputError
from upms_jax.runtime import hosts
from upms_jax.runtime.devices import find_devices
from upms_jax.runtime.limits import usable_cores
from upms_jax.runtime.signals import catching_signals
from upms_jax.sweep.batches import Batch, count_compilations, plan_batches
from upms_jax.sweep.folder import Folder
from upms_jax.sweep.forecast import Forecast, is_timed, work
from upms_jax.sweep.grid import Grid, PlannedRun, Shard
from upms_jax.sweep.manifest import save_instance, write_manifest
from upms_jax.sweep.progress import Monitor, SweepProgress
from upms_jax.sweep.runs_csv import RunsCsv
from upms_jax.sweep.worker import Worker, load_runs

PROGRAMS_AHEAD = 24  # compiled in one go; the engine keeps 64, and one with a user's function counts twice
MOST_COMPILERS = 8  # threads; tracing holds Python's global lock, so more would only wait


def run_sweep(
    grid: Grid,
    folder: Folder,
    shard: Shard,
    flags: dict[str, str],
    show: Callable[[SweepProgress], None] = lambda status: None,
) -> SweepProgress:
    """Run the shard's missing runs. A file that cannot be stored ends the sweep with an InputError."""
    with catching_signals() as interruption:
        runs = [_with_flags(run, flags) for run in grid.share(shard)]
        lacking = {run.key for run in folder.missing(runs)}
        # Only the writer is sure to see the folder.
        is_missing = hosts.gather([0, *(run.key in lacking for run in runs)])[0, 1:]
        missing = [run for run, flag in zip(runs, is_missing, strict=True) if flag]
        for kind in sorted({run.settings.device for run in missing} - {"auto"}):
            find_devices(kind)
        batches = plan_batches(missing, grid.config.batch)
        if hosts.is_writer():
            write_manifest(grid, folder)
            for run in runs:
                if run.key not in lacking:  # Finish what a kill just after storing it left undone.
                    save_instance(run.info, folder)
                    folder.remove_leftovers(run.key)
        status = SweepProgress(len(runs), len(runs) - len(missing), len(runs) - len(missing))
        show(status)
        table = RunsCsv(folder) if hosts.is_writer() else None
        monitor = Monitor(status, Forecast(missing, count_compilations(batches)), show, table, interruption)
        try:
            _run_batches(batches, grid, folder, monitor)
        except BaseException:
            with suppress(InputError):
                monitor.write_table()
            raise
        monitor.write_table()
    return status


def _run_batches(batches: list[Batch], grid: Grid, folder: Folder, monitor: Monitor) -> None:
    most_bytes = grid.config.batch.memory_gb * 1e9
    accelerators: dict[Hashable, tuple[Device, ...]] = {}
    side_by_side: dict[tuple[tuple[Device, ...], bool], list[Batch]] = {}
    in_turn = []
    for batch in batches:
        if batch.program not in accelerators and not monitor.stop.is_set():
            accelerators[batch.program] = _accelerators(batch)
        # A run that is over the limit of a batch may need the memory of every device.
        if (devices := accelerators.get(batch.program)) and batch.bytes <= most_bytes:
            side_by_side.setdefault((devices, is_timed(batch.runs[0])), []).append(batch)
        else:
            in_turn.append(batch)
    for (devices, timed), own in side_by_side.items():
        # What a timed run achieves depends on its devices, so their number must not depend on what is missing.
        count = sum(map(is_timed, grid.runs)) if timed else len(own)
        _run_side_by_side(own, _shares(devices, count), folder, monitor)
    _run_in_turn(in_turn, Worker(folder, monitor), most_bytes)


def is_accelerator(device: Device) -> bool:
    return bool(device.platform != "cpu")


def _accelerators(batch: Batch) -> tuple[Device, ...]:
    """This host's accelerators, if it has several and the batch is to run on them."""
    if batch.program is None or hosts.process_count() > 1:
        return ()
    found = find_devices(batch.runs[0].settings.device)
    if is_accelerator(found[0]):
        # Also for one accelerator: `auto` may time a trial, which it remembers, and now nothing else is running.
        with suppress(Exception):  # The batch will fail again in its turn, where that is recorded.
            chosen = choose_devices(load_runs(batch.runs, {})).devices
            return tuple(filter(is_accelerator, chosen)) if len(chosen) > 1 else ()
    return ()


def _shares(devices: Sequence[Device], batches: int) -> list[Sequence[Device]]:
    """Equal groups of devices: one device each, unless there are fewer batches than devices."""
    size = max(1, len(devices) // batches)
    return [devices[start : start + size] for start in range(0, len(devices) - size + 1, size)]


def _run_side_by_side(batches: list[Batch], shares: list[Sequence[Device]], folder: Folder, monitor: Monitor) -> None:
    """A thread for each share of the devices takes the next batch. The longest go first, so that all end together."""
    waiting = deque(sorted(batches, key=lambda batch: -sum(map(work, batch.runs))))

    def serve(worker: Worker) -> None:
        while not monitor.status.interrupted:
            with monitor.lock:
                if not waiting:
                    return
                batch = waiting.popleft()
            worker.run(batch)

    monitor.workers = min(len(shares), len(batches))
    _in_threads([partial(serve, Worker(folder, monitor, share)) for share in shares], len(shares), monitor.stop)
    monitor.workers = 1


def _run_in_turn(batches: list[Batch], worker: Worker, most_bytes: float) -> None:
    """Compiling uses about one core, so several programs are compiled at once, ahead of their batches.

    That is never done during a search, whose reported time it would spoil.
    """
    threads = min(usable_cores(), MOST_COMPILERS) if hosts.process_count() == 1 else 1
    firsts = {batch.program: batch for batch in reversed(batches)}
    ahead = deque(
        batch
        for batch in batches
        if threads > 1 and batch.program is not None and firsts[batch.program] is batch
        if batch.bytes * threads <= most_bytes and not is_timed(batch.runs[0])
    )
    for batch in batches:
        if len(ahead) > 1 and ahead[0] is batch:
            _compile_ahead([ahead.popleft() for _ in range(min(len(ahead), PROGRAMS_AHEAD))], threads, worker)
        worker.run(batch)
        if worker.monitor.status.interrupted:
            return


def _compile_ahead(batches: list[Batch], threads: int, worker: Worker) -> None:
    monitor = worker.monitor

    def compile_batch(batch: Batch) -> None:
        if monitor.stop.is_set():
            return
        began = time.monotonic()
        with suppress(Exception):  # The batch will fail again in its turn, where that is recorded.
            compile_runs(load_runs(batch.runs, {}))
        with monitor.lock:
            worker.compiled_ahead[batch.program] = seconds = (time.monotonic() - began) / min(threads, len(batches))
            monitor.forecast.compiled(seconds)
        monitor.report()

    _in_threads([partial(compile_batch, batch) for batch in batches], threads, monitor.stop)


def _in_threads(calls: Iterable[Callable[[], None]], threads: int, stop: Event) -> None:
    """Make all the calls. If one raises, the others are asked to `stop` before the exception is passed on."""
    with ThreadPoolExecutor(threads) as pool:
        pending = {pool.submit(call) for call in calls}
        try:
            while pending:
                # In short waits, because on Windows a signal does not end one.
                done, pending = wait(pending, timeout=0.2, return_when=FIRST_EXCEPTION)
                for future in done:
                    future.result()
        except BaseException:
            stop.set()
            raise


def _with_flags(run: PlannedRun, flags: dict[str, str]) -> PlannedRun:
    """Fill in the device and the kernel where the config leaves them open.

    The key stays: the flags say where and how to work, and are no part of the experiment.
    """
    settings = run.settings
    if entry(settings.method).direct:
        return run
    unset = [name for name in flags if applies(name, settings.method) and getattr(settings, name) == "auto"]
    changes: dict[str, Any] = {name: flags[name] for name in unset if flags[name] != "auto"}
    return replace(run, settings=replace(settings, **changes)) if changes else run
