"""Comparing results, and starting the command, for the tests of the solvers."""

import os
import subprocess
import sys

from upms_jax.engine.device.islands import Islands
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.methods.protocol import Task


def course(result):
    """All of a result that does not depend on the clock or the devices."""
    names = (
        "value",
        "overrun",
        "sequences",
        "schedule",
        "history",
        "generations",
        "evaluations",
        "stop_reason",
    )
    return {name: getattr(result, name) for name in names}


def start(*arguments, env=(), **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    command = [sys.executable, "-m", "upms_jax", *map(str, arguments)]
    return subprocess.Popen(command, env=os.environ | dict(env), **options)


def finish(process):
    try:
        out, err = process.communicate(timeout=240)
    finally:
        process.kill()
    assert "Traceback" not in (err or ""), err
    return process.returncode, out, err


def upms(*arguments, env=()):
    """The exit status, the output and the errors of one command."""
    return finish(start(*arguments, env=env))


def islands_of(build, instance, settings, devices, platform="cpu"):
    """One run of the method that `build` makes, compiled and ready for generation 0."""
    task = Task(instance, to_ticks(instance, instance.resolve_objective(settings.objective)), settings)
    islands = Islands(build([task], platform, len(devices)), [task], devices)
    islands.load([islands.method.init(task, None)])
    return islands
