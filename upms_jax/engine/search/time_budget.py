"""The time budget of a run: how many generations the next chunk (one device call) may hold."""

import math
import time
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

CHUNK_SECONDS = 0.1  # This is short enough for Ctrl-C and progress reports, and long enough to hide the host's work.


@dataclass
class TimeBudget:
    """`progress` goes from 0 to 1 as the deadline nears, also if the deadline is moved on the way."""

    deadline: float
    progress: float = 0.0
    ceiling: int = 0  # It limits the next chunk, so that a wrong guess of the speed costs little.
    seconds_a_generation: float = math.inf

    def allow_one_chunk(self) -> None:
        """Allow one chunk even if compiling took all the time. It costs little, and gives a far better schedule."""
        self.deadline = max(self.deadline, time.monotonic() + CHUNK_SECONDS)

    def postpone(self, seconds: float) -> None:
        self.deadline += seconds

    def end_within(self, seconds: float) -> None:
        self.deadline = min(self.deadline, time.monotonic() + seconds)

    def next_chunk(self, most: int) -> tuple[int, float]:
        """The number of generations to run, 0 if time is up, and the progress that each of them makes."""
        left = self.deadline - time.monotonic()
        if self.seconds_a_generation == math.inf:
            return int(left > 0), 0.0
        if left < self.seconds_a_generation:
            return 0, 0.0
        count = int(min(most, self.ceiling, max(1, min(CHUNK_SECONDS, 0.8 * left) / self.seconds_a_generation)))
        return count, (1 - self.progress) * self.seconds_a_generation / left

    def progress_by_generation(self, count: int, slope: float) -> Float[np.ndarray, " generation"]:
        return np.minimum(self.progress + slope * np.arange(count), 1.0)

    def record(self, count: int, slope: float, seconds: float) -> None:
        # The first generation may have been generation 0, which does far less than the others.
        self.ceiling = max(self.ceiling, 4 * count) if self.ceiling else 1
        self.progress = min(1.0, self.progress + slope * count)
        self.seconds_a_generation = max(seconds, 1e-6) / count
