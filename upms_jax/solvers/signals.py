"""Ctrl-C and SIGTERM as a request to stop at the end of the chunk."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


class Interruption(threading.Event):
    """Set by the first signal, whose number it keeps."""

    number: int | None = None


@contextmanager
def catching_signals() -> Iterator[Interruption]:
    """A second Ctrl-C raises KeyboardInterrupt as usual. Only the main thread can catch signals."""
    interruption = Interruption()

    def note(number: int, _: Any) -> None:
        if interruption.number == number == signal.SIGINT:
            raise KeyboardInterrupt
        interruption.number = number
        interruption.set()

    main = threading.current_thread() is threading.main_thread()
    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM) if main}
    try:
        yield interruption
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
