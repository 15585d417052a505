"""`upms sweep`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from upms_jax.cli.options import host_flags, say
from upms_jax.cli.process import INTERRUPTED
from upms_jax.model.errors import InputError, require_choice

if TYPE_CHECKING:
    from upms_jax.sweep.config import Slurm
    from upms_jax.sweep.folder import Folder
    from upms_jax.sweep.grid import Grid, Shard


@host_flags
def sweep(
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="A TOML file that describes the runs.")],
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="Where the runs are stored.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show the runs, compilations and estimated memory.")
    ] = False,
    status: Annotated[bool, typer.Option("--status", help="Only show how far the sweep has come.")] = False,
    shard: Annotated[str | None, typer.Option(metavar="I/N", help="Run only part I of N, here.")] = None,
    local: Annotated[bool, typer.Option("--local", help="Run here, in spite of a [slurm] table.")] = False,
    device: Annotated[str, typer.Option(metavar="KIND", help="auto, cpu, gpu or tpu.")] = "auto",
    kernel: Annotated[str, typer.Option(metavar="NAME", help="For the genetic methods: auto, scan or warp.")] = "auto",
    # For Slurm tasks, which run a copy of the config.
    relative_to: Annotated[Path | None, typer.Option(hidden=True)] = None,
    *,
    hosts: dict[str, Any],
) -> None:
    """Make the runs that CONFIG describes and FOLDER still lacks.

    Exit status: 0 all stored or submitted, 1 some runs failed, 2 bad input, 130 interrupted.
    """
    from upms_jax.cli.sweep_text import plan_lines, status_lines
    from upms_jax.methods.settings import Settings
    from upms_jax.runtime.configuration import DEVICES, configure
    from upms_jax.runtime.joining import join
    from upms_jax.sweep.config import read_config
    from upms_jax.sweep.folder import Folder
    from upms_jax.sweep.grid import Shard, read_grid

    require_choice("--device", device, DEVICES)
    Settings(method="ga", kernel=kernel)  # refuses an unknown one
    if dry_run and status:
        raise InputError("--dry-run and --status are both given. Keep one of them.")
    if out is None and not dry_run:
        raise InputError("--out is missing. Name the folder for the runs.")
    part = Shard() if shard is None else Shard.parse(shard)
    slurm = None if local or shard or hosts else read_config(config).slurm
    if not (dry_run or status or slurm):
        # Before the grid is read, because a user's module may start JAX when it is imported.
        configure(device)
        join(**hosts)
    grid, flags = read_grid(config, relative_to), {"device": device, "kernel": kernel}
    if out is None or dry_run:
        say("\n".join(plan_lines(grid, None if out is None else Folder(out), part, slurm)))
    elif status:
        say("\n".join(status_lines(grid, Folder(out), part)))
    elif slurm:
        _submit(grid, slurm, Folder(out), flags)
    else:
        _run(grid, Folder(out), part, flags)


def _submit(grid: Grid, slurm: Slurm, folder: Folder, flags: dict[str, str]) -> None:
    from upms_jax.cli.sweep_text import counted
    from upms_jax.sweep.slurm import submit

    jobs, logs = submit(grid, slurm, folder, flags)
    if jobs:
        say(f"Submitted {counted(len(jobs), 'task')} as job {jobs[0].job_id.partition('_')[0]}. Logs: {logs}")
        say("Add --status to this command to see the progress.")
    else:
        say("Every run is stored, so nothing was submitted.")


def _run(grid: Grid, folder: Folder, shard: Shard, flags: dict[str, str]) -> None:
    from upms_jax.cli.sweep_text import closing_lines, following
    from upms_jax.runtime.hosts import is_writer
    from upms_jax.sweep.runner import run_sweep

    if is_writer():
        with following() as show:
            status = run_sweep(grid, folder, shard, flags, show)
        say("\n".join(closing_lines(status, folder)))
    else:
        status = run_sweep(grid, folder, shard, flags)
    if status.interrupted or status.failures:
        raise typer.Exit(INTERRUPTED if status.interrupted else 1)
