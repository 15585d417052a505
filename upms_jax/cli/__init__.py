"""The `upms` command."""

import atexit
import gc
import io
import os
import sys
import time
from collections.abc import Sequence

from upms_jax.cli import process
from upms_jax.runtime.signals import insist_on_ctrl_c


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    process.started = time.monotonic()
    # JAX makes a great many objects that live to the end. Searching them for garbage delays the start and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # A name that the terminal cannot show is spelt out, instead of ending the run.
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            insist_on_ctrl_c()
            from upms_jax.cli.app import app

            app(arguments, prog_name="upms")
        finally:
            if sys.stdout is not None:
                sys.stdout.flush()
    except KeyboardInterrupt:
        sys.exit(process.INTERRUPTED)
    except OSError as error:
        # Python flushes once more as it exits, and would print the same error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            sys.exit(process.BROKEN_PIPE)
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
