"""An instance's numbers in one form, still in its own units. The ticks and their scale are made from these."""

import math
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from upms_jax.model.features import features_of, is_coupled
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective
from upms_jax.model.plant.eligibility import usable_machines
from upms_jax.model.plant.setups import first_setups, setup_classes


class Times:
    """Due dates and weights are None unless the objective reads them, or `every_field` asks. No limit is infinity."""

    def __init__(self, instance: Instance, objective: Objective, every_field: bool = False) -> None:
        n, m = instance.processing.shape
        self.instance, self.objective = instance, objective
        self.features, self.coupled = features_of(instance), is_coupled(instance)
        self.eligible, self.processing = usable_machines(instance), np.nan_to_num(instance.processing)
        self.setup_class, self.setup = setup_classes(instance)
        self.initial_setup = first_setups(instance)
        self.available = np.zeros(m) if instance.available_from is None else instance.available_from
        self.horizon = np.array(math.inf if instance.horizon is None else instance.horizon)

        self.latest_end = _limits(instance.latest_end)
        self.pinned_start = _limits(np.array([pin and pin.start for pin in instance.pinned or ()], float))
        self.release_by_job = instance.release is None or instance.release.ndim == 1
        release = np.zeros((n, 1)) if instance.release is None else instance.release.reshape(n, -1)
        if self.pinned_start is not None:
            release = np.maximum(release, np.nan_to_num(self.pinned_start, posinf=0)[:, None])
        self.release = np.broadcast_to(release, (n, m)) if release.any() else None

        self.due = _limits(instance.due) if every_field or any(term.due for term in objective.terms) else None
        self.weight = instance.weight if every_field else None
        if any(term.weighted for term in objective.terms):
            self.weight = np.ones(n) if instance.weight is None else instance.weight

        self.pausable = instance.pausable if "pausable" in self.features else None
        self.downtime = [np.array(stops, float).reshape(-1, 2) for stops in instance.downtime or [()] * m]
        shifts = instance.shifts if "shifts" in self.features else None
        self.period = shifts.period if shifts else None
        self.shifts = [None if h is None else np.array(h, float) for h in (shifts.hours if shifts else [None] * m)]
        self.resources = instance.resources if "resources" in self.features and instance.resources else ()
        self.units = [np.array(resource.available_from, float) for resource in self.resources]

        # No job waits past this time, but for other jobs and the calendar.
        self.wait = max(float(t.max()) for t in (self.available, release * self.eligible, *self.units))
        longest_into = np.stack([table.max(axis=0) for table in self.setups()], axis=1)[self.setup_class]
        self.longest_setup = np.maximum(longest_into, self.initial_setup)

    @property
    def has_calendar(self) -> bool:
        return bool(self.features & {"downtime", "shifts"})

    def setups(self) -> Iterator[Float[np.ndarray, "class class"]]:
        """One machine's table at a time, to spare memory. Users put anything on the unused diagonal."""
        by_job = self.instance.setup is not None
        return (np.where(np.eye(len(table), dtype=bool), 0, table) if by_job else table for table in self.setup)

    def tables(self) -> Iterator[Float[np.ndarray, "..."]]:
        """Every time that has to be a whole number of ticks."""
        tables = [self.processing, self.initial_setup, self.available, self.horizon, self.release, self.due]
        tables += [self.latest_end, self.pinned_start, np.array(self.period or 0.0), *self.downtime, *self.shifts]
        yield from (table for table in tables + self.units if table is not None)
        yield from self.setups()


def _limits(times: Float[np.ndarray, " job"] | None) -> Float[np.ndarray, " job"] | None:
    return None if times is None or np.isnan(times).all() else np.nan_to_num(times, nan=np.inf)
