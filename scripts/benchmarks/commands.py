"""Running a command as a user would, and measuring it from outside."""

import os
import subprocess
import sys
from collections.abc import Callable
from typing import NamedTuple

from upms_jax.runtime.hardware import processor


class Measured(NamedTuple):
    seconds: float
    megabytes: float


def measure(command: list[object], env: dict[str, str] | None = None) -> Measured:
    """Wall time and peak resident memory. Status 1, no schedule within the horizon, is an outcome too."""
    # A small process in between: a child's peak starts from the size of the process that forked it.
    waiter = (
        "import os, subprocess, sys, time; began = time.perf_counter();"
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); _, status, usage = os.wait4(child.pid, 0);"
        "print(time.perf_counter() - began, usage.ru_maxrss / 1024); sys.exit(os.waitstatus_to_exitcode(status))"
    )
    arguments = [sys.executable, "-S", "-c", waiter, *map(str, command)]
    done = subprocess.run(arguments, stdout=subprocess.PIPE, env=os.environ | (env or {}), check=False)
    if done.returncode not in (0, 1):
        sys.exit(f"{command} ended with status {done.returncode}.")
    return Measured(*map(float, done.stdout.split()))


def upms(*arguments: object, env: dict[str, str] | None = None) -> Measured:
    return measure([sys.executable, "-m", "upms_jax", *arguments], env)


def for_each_instruction_set(benchmark: Callable[[], None]) -> None:
    """Run the benchmark, and on a processor with AVX-512 run it again held to AVX2.

    XLA reads its flags only once, so the second run starts this script anew.
    """
    benchmark()
    if "AVX-512" in processor() and "AVX2" not in processor():
        flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_cpu_max_isa=AVX2".strip()
        sys.exit(subprocess.run([sys.executable, *sys.argv], env=os.environ | {"XLA_FLAGS": flags}).returncode)


def gcc_architecture() -> str:
    """The value of -march that holds gcc to the instruction set that XLA uses."""
    return "x86-64-v3" if "AVX2" in processor() else "native"


def row(*cells: object) -> None:
    """One row of a Markdown table."""
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    row(*["---"] * len(cells))
