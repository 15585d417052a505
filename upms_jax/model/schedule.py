"""A timed and scored schedule."""

from dataclasses import dataclass
from typing import NamedTuple


class Row(NamedTuple):
    """One job of a schedule. Its setup runs from `setup_start` to `start`."""

    job: str
    machine: str
    setup_start: float
    start: float
    end: float


@dataclass(frozen=True)
class Schedule:
    """What `check` makes of each machine's sequence of jobs. Whole numbers are ints.

    `rows` go by machine, then by time. `overrun` is the time past the horizon, summed over machines.
    """

    objective: str
    value: float
    overrun: float
    sequences: list[list[int]]
    rows: list[Row]
    completion: list[float]

    @property
    def feasible(self) -> bool:
        return self.overrun == 0

    @property
    def makespan(self) -> float:
        return max(self.completion)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is better: overrun, then value, then the makespan where the objective breaks ties by it."""
        return self.overrun, self.value, self.makespan if self.objective == "weighted-tardiness" else 0
