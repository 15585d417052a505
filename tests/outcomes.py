"""Comparing results, and starting the command, for the tests of the solvers."""

import os
import subprocess
import sys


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
