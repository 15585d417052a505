"""An instance as arcs: the ways in which a job can come onto a machine, and the time that each takes.

Setups are between setup classes. A class is a family, or a single job where setups are given by job.
A job is a machine's first, or follows a job of its own class, or follows a changeover from another class.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from upms_jax.bounds.relaxed import Relaxed

if TYPE_CHECKING:
    from jaxtyping import Float, Shaped

BLOCK = 2**16  # This many arcs are processed together, so that they stay in the cache.


class Arcs:
    """Working times by machine and then job or class, in float64, with infinity for what is impossible.

    Attributes:
        first: A job's end as the machine's first.
        earliest: A lower bound on its end in any position.
        stay: Its setup and processing after a job of its own class.
        least_setup: Its shortest setup after any job.
        batch_setup: Its shortest setup as the first of a batch: after another class, or as the machine's first.
        shortest: The least time that it adds to the machine.
        head: For a class, the least `earliest` of its jobs.
        tail: For a class, the least processing time of its jobs.
    """

    def __init__(self, relaxed: Relaxed) -> None:
        self.grid = relaxed.grid
        self.class_of = relaxed.class_of
        self.has_families = relaxed.has_families
        self.processing = relaxed.processing
        self.release = relaxed.release
        self.machines, self.jobs = relaxed.processing.shape
        self.classes = relaxed.setup.shape[1]
        self.setup = np.broadcast_to(relaxed.setup, (self.machines, self.classes, self.classes))
        self.first = np.maximum(self.release, relaxed.available + relaxed.first_setup) + self.processing

        self.tail = self.by_class(self.processing)
        members = self.by_class(np.isfinite(self.processing), np.add, 0)
        within = np.where(members > 1, np.diagonal(self.setup, axis1=1, axis2=2), np.inf)[:, self.class_of]
        self.stay = within + self.processing
        self.head = self.tail  # This first estimate tells `changes` which classes a machine can run.
        change = self.changes(np.ones(self.machines), np.zeros_like(self.tail), np.inf)[:, self.class_of]
        self.least_setup = least_setup = np.minimum(within, change)
        self.batch_setup = np.minimum(relaxed.first_setup, change)
        self.shortest = np.minimum(self.first, least_setup + self.processing)
        # Setups obey no triangle inequality, so a job may end sooner behind another than as the first.
        behind = np.maximum(self.release, self.first.min(axis=1, keepdims=True) + least_setup)
        self.earliest = np.minimum(self.first, behind + self.processing)
        self.head = self.by_class(self.earliest)

    def by_class(
        self, table: Shaped[np.ndarray, "machine job"], combine: np.ufunc = np.minimum, empty: float = np.inf
    ) -> Float[np.ndarray, "machine setup_class"]:
        """`table` combined over the jobs of each class."""
        combined = np.full(self.machines * self.classes, float(empty))
        places = np.arange(self.machines)[:, None] * self.classes + self.class_of
        combine.at(combined, places.ravel(), table.ravel().astype(float))
        return combined.reshape(self.machines, self.classes)

    def changes(
        self, weight: Float[np.ndarray, " machine"], successor: Float[np.ndarray, "machine setup_class"], limit: float
    ) -> Float[np.ndarray, "machine setup_class"]:
        """For each class, the least weighted setup from another class plus that class's multiplier.

        Changes after which no job could end within `limit` are left out.
        """
        least = np.full((self.machines, self.classes), np.inf)
        rows = max(1, BLOCK // self.classes)
        for k in range(self.machines):
            sources = np.flatnonzero((self.head[k] <= limit) & np.isfinite(self.head[k] + successor[k]))
            tail = np.where(np.isfinite(self.tail[k]), self.tail[k], 0)
            for start in range(0, sources.size, rows):
                block = sources[start : start + rows]
                cost = self.setup[k, block]
                head = self.head[k, block, None]
                binds = limit < np.inf and head.max() + cost.max() + tail.max() > limit
                late = head + cost + tail > limit if binds else None
                if weight[k] != 1:
                    cost *= weight[k]
                cost += successor[k, block, None]
                if late is not None:
                    cost[late] = np.inf
                cost[np.arange(block.size), block] = np.inf
                np.minimum(least[k], cost.min(axis=0), out=least[k])
        return least
