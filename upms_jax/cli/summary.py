"""A result as text for a terminal."""

import shutil
import textwrap
from collections.abc import Sequence
from pathlib import Path

from upms_jax.cli.options import say
from upms_jax.model.errors import printable
from upms_jax.model.instance import Instance
from upms_jax.model.result import Result

MOST_JOBS_LISTED = 300
_STOPS = {
    "time": "the time was up",
    "generations": "the last generation was reached",
    "target": "the target was reached",
    "stall": "it no longer improved",
    "optimal": "the value met the bound",
    "infeasible": "the horizon was proven too short",
    "interrupted": "it was interrupted",
}


def print_result(instance: Instance, result: Result, written: Sequence[Path]) -> None:
    lines = [*_machines(instance, result), "", *_verdict(instance, result), *_lateness(instance, result)]
    work = f"{result.generations:,} generations and {result.evaluations:,} schedules " if result.evaluations else ""
    lines.append(
        f"{result.method}: {work}in {result.search_seconds:.2f} s on {result.device}, after "
        f"{result.compile_seconds:.2f} s of compiling. Stopped because {_STOPS[result.stop_reason]}."
    )
    lines += [f"Note: {note}" for note in result.notes]
    lines += [f"Wrote {printable(str(path))}" for path in written]
    say("\n".join(lines))


def _machines(instance: Instance, result: Result) -> list[str]:
    ends = {row.machine: row.end for row in result.schedule}
    names = [printable(name) for name in ("Machine", *instance.machines)]
    times = ["Ends", *(_number(ends.get(name, 0)) for name in instance.machines)]
    listed = instance.n_jobs <= MOST_JOBS_LISTED
    contents = [
        ", ".join(printable(instance.jobs[j]) for j in sequence) or "(none)" if listed else f"{len(sequence):,}"
        for sequence in result.sequences
    ]
    lines, left, right = [], max(map(len, names)), max(map(len, times))
    for name, time, jobs in zip(names, times, ["Jobs, in order" if listed else "Jobs", *contents], strict=True):
        start = f"{name:<{left}}  {time:>{right}}  "
        width = max(30, shutil.get_terminal_size((110, 24)).columns - len(start))
        parts = textwrap.wrap(jobs, width, break_long_words=False, break_on_hyphens=False)
        lines.append(start + ("\n" + " " * len(start)).join(parts))
    return lines


def _verdict(instance: Instance, result: Result) -> list[str]:
    value = f"{result.objective} {_number(result.value)}"
    if result.status == "optimal":
        return [f"{value}: optimal."]
    if result.feasible and result.lower_bound is not None:
        return [f"{value}: feasible. Lower bound {_number(result.lower_bound)}, gap {result.gap:.2%}."]
    if result.feasible:
        return [f"{value}: feasible."]
    horizon = _number(instance.horizon or 0)
    lines = [
        f"No schedule within the horizon of {horizon} was found. "
        f"The least overrun is {_number(result.overrun)}, with {value}."
    ]
    if result.least_horizon is None:
        return [*lines, "Allow more time, or give a longer horizon with --horizon."]
    needed = f"at least {_number(result.least_horizon)}" if result.least_horizon > (instance.horizon or 0) else "longer"
    return [*lines, f"It is proven that the horizon cannot be met. It must be {needed}."]


def _lateness(instance: Instance, result: Result) -> list[str]:
    if instance.due is None or not instance.has_due_dates:
        return []
    due = dict(zip(instance.jobs, instance.due.tolist(), strict=True))
    late = [f"{printable(r.job)} by {_number(r.end - due[r.job])}" for r in result.schedule if r.end > due[r.job]]
    more = f", and {len(late) - 8} more" if len(late) > 8 else ""
    return [f"Late: {', '.join(late[:8])}{more}." if late else "No job is late."]


def _number(value: float) -> str:
    return f"{round(value, 9):.15g}"
