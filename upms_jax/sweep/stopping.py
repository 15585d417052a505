"""Ctrl-C and SIGTERM as a request to stop the sweep, whenever they come."""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from upms_jax.solvers.signals import catching_signals


@contextmanager
def stop_requests() -> Iterator[Callable[[], bool]]:
    """A function that says whether either signal has come.

    The solver has handlers of its own while it runs, and its results show nothing of a signal that came
    during the last chunk. Python's wake-up socket hears of every signal, whoever handles it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield lambda: False
        return
    reader, writer = socket.socketpair()
    with reader, writer, catching_signals() as interruption:
        reader.setblocking(False)
        writer.setblocking(False)

        def requested() -> bool:
            with suppress(BlockingIOError):
                if {signal.SIGINT, signal.SIGTERM} & set(reader.recv(4096)):
                    interruption.set()
            return interruption.is_set()

        before = signal.set_wakeup_fd(writer.fileno())
        try:
            yield requested
        finally:
            signal.set_wakeup_fd(before)
