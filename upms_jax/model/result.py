"""What a run returns, and what it tells a callback on the way."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from upms_jax.model.schedule import Row


class Improvement(NamedTuple):
    """A new best schedule, and the generation that found it. Generation 0 is the start."""

    generation: int
    value: float
    overrun: float


@dataclass(frozen=True)
class Progress:
    """The state of a run between two chunks. `fraction` is the share of the budget spent, if known."""

    generation: int
    seconds: float
    value: float
    overrun: float
    lower_bound: float | None
    evaluations: int
    fraction: float | None


@dataclass(frozen=True, kw_only=True)
class Result:
    """The best schedule of a run, scored by the checker, with what is known about it.

    `least_horizon` is set where the horizon is proven too short: no shorter one can be met.
    `notes` are things the user should be told, such as a feature that the bound does not cover.
    """

    objective: str
    value: float
    feasible: bool
    overrun: float
    lower_bound: float | None
    least_horizon: float | None
    sequences: list[list[int]]
    schedule: list[Row] = field(repr=False)
    method: str
    seed: int
    stop_reason: str
    generations: int
    evaluations: int
    compile_seconds: float
    search_seconds: float
    device: str
    history: list[Improvement] = field(repr=False)
    settings: dict[str, Any] = field(repr=False)
    versions: dict[str, str] = field(repr=False)
    notes: list[str]

    @property
    def status(self) -> str:
        """`optimal` and `infeasible` are proven; `feasible` and `unknown` (none found) are not."""
        if self.feasible:
            return "optimal" if self.lower_bound is not None and self.value <= self.lower_bound else "feasible"
        return "unknown" if self.least_horizon is None else "infeasible"

    @property
    def gap(self) -> float | None:
        """How far the value can be from the optimum at most, as a share of the value."""
        if self.lower_bound is None or not self.feasible:
            return None
        return (self.value - self.lower_bound) / self.value if self.value else 0.0
