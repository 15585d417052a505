"""An instance in whole ticks, which is how every peer takes its times."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upms_jax import Instance
from upms_jax.bounds.grid import DecimalGrid
from upms_jax.model.plant.setups import first_setups, setup_classes

INELIGIBLE = 2**30
OVERRUN_PENALTY = 10


class Ticks:
    """`setup[machine, before, after]` has the initial setups in its last row."""

    def __init__(self, instance: Instance) -> None:
        grid = DecimalGrid.of(instance)
        if grid.digits is None:
            raise ValueError("The peers need times with few decimals. Round them.")
        n, m = instance.processing.shape
        self.scale: int = 10**grid.digits
        self.eligible = instance.eligible
        self.processing = self.of(np.nan_to_num(instance.processing))
        kind, table = setup_classes(instance)
        self.setup = np.empty((m, n + 1, n), np.int64)
        for k, first in enumerate(first_setups(instance).T):
            self.setup[k] = self.of(np.vstack([table[k % len(table)][np.ix_(kind, kind)], first]))
        self.ready = self.of(np.zeros(m) if instance.available_from is None else instance.available_from)
        release = np.zeros(n) if instance.release is None else instance.release
        self.release = np.broadcast_to(self.of(release).reshape(n, -1), (n, m))
        self.horizon = None if instance.horizon is None else round(grid.down(instance.horizon) * self.scale)

    def of(self, times: Any) -> NDArray[np.int64]:
        return np.rint(np.multiply(times, self.scale)).astype(np.int64)

    def steps(self) -> NDArray[np.int64]:
        """`[machine, before, after]`: setup plus processing, and for a first job the machine's late start."""
        if self.release.any():
            raise ValueError("This peer's model has no release dates.")
        steps = self.setup + self.processing.T[:, None]
        steps[:, -1] += self.ready[:, None]
        return steps

    def rule_table(self) -> NDArray[np.int32]:
        """`[job, machine, before]`: what the processing rule compares, in the order it reads it."""
        steps = self.steps()
        if self.ready.any() or steps.max() >= INELIGIBLE:
            raise ValueError("This peer's decoder has no late starts and no times of 2^30 ticks or more.")
        return np.where(self.eligible[:, :, None], steps.transpose(2, 0, 1), INELIGIBLE).astype(np.int32, "C")


def python_fitness(ticks: Ticks) -> Callable[[list[int]], float]:
    """The processing rule on plain lists, for one chromosome: total machine time plus penalised overrun."""
    n, m = ticks.eligible.shape
    horizon = float("inf") if ticks.horizon is None else ticks.horizon
    table = ticks.rule_table().tolist()
    options = [[(k, table[j][k]) for k in range(m) if ticks.eligible[j, k]] for j in range(n)]

    def fitness(chromosome: list[int]) -> float:
        last, load = [n] * m, [0] * m
        for j in chromosome:
            least, chosen = INELIGIBLE, 0
            for k, steps in options[j]:
                if steps[last[k]] < least:
                    least, chosen = steps[last[k]], k
            last[chosen] = j
            load[chosen] += least
        return (sum(load) + OVERRUN_PENALTY * sum(end - horizon for end in load if end > horizon)) / ticks.scale

    return fitness


def require_objective(objective: str, *covered: str) -> None:
    if objective not in covered:
        raise ValueError(f"This peer's model covers {' and '.join(covered)}, not {objective}.")
