"""How much work a bound may do."""

import math
import time
from dataclasses import dataclass, field
from threading import Event


@dataclass
class Budget:
    """Work ends at `deadline` (a `time.monotonic()` value), after `seconds` of work, or when `stop` is set.

    Work is the calling thread's CPU time, plus what the device does for it. Waiting for the interpreter lock,
    which the search holds while it is traced, is not work. A budget belongs to the thread that made it.
    """

    deadline: float = math.inf
    seconds: float = math.inf
    stop: Event = field(default_factory=Event)
    reserve: float = 0.0  # The seconds that are kept back for checking the result on the host.
    compile_seconds: float = 0.0
    _origin: float = field(default_factory=time.thread_time)

    @property
    def timed(self) -> bool:
        """True if there is a limit on time. Otherwise a bound is the same on every run."""
        return min(self.deadline, self.seconds) < math.inf

    def spent(self) -> float:
        return time.thread_time() - self._origin

    def left(self) -> float:
        if self.stop.is_set():
            return 0.0
        return min(self.deadline - time.monotonic(), self.seconds - self.spent()) - self.reserve

    def charge(self, seconds: float) -> None:
        """Count work that the device did."""
        self._origin -= seconds
