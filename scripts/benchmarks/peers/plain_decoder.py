"""Compiles plain_decoder.c, and calls it on one instance."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upms_jax import Instance
from upms_jax.evaluator.ticks.convert import to_ticks
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.model.features import Support
from upms_jax.model.objectives import MAKESPAN, TOTAL_SETUP_TIME, WEIGHTED_TARDINESS

TERMS = (WEIGHTED_TARDINESS, TOTAL_SETUP_TIME, MAKESPAN)
SUPPORT = Support(
    frozenset({"release", "available_from", "downtime", "predecessors", "resources"}), lambda term: term in TERMS
)
NONE = -1


class PlainDecoder:
    """The instance must have whole numbers, one table of setups, and the same downtime on all machines.

    No job may take no time, or have more than one predecessor or successor.
    """

    def __init__(self, instance: Instance, folder: Path, architecture: str = "native") -> None:
        ticks = to_ticks(instance, instance.objective)
        SUPPORT.require("The C decoder", instance, ticks.objective, "Leave that out.")
        jobs, machines = np.nonzero(ticks.eligible)
        every_job = np.arange(ticks.n_jobs, dtype=np.int32)
        works = _working_ticks(instance)
        resources = _resources(ticks, jobs, machines)
        self.arrays = [
            np.ascontiguousarray(array, np.int32)
            for array in (
                np.searchsorted(jobs, np.arange(ticks.n_jobs + 1)),
                machines,
                ticks.processing[jobs, machines],
                ticks.setup_class,
                ticks.setup,
                ticks.initial_setup,
                ticks.available_from,
                *(
                    np.broadcast_to(ticks.entry(name, every_job, np.int32(0)), ticks.n_jobs)
                    for name in ("release", "due", "weight")
                ),
                *_chains(ticks),
                *resources,
                np.cumsum(works) - works,
                np.flatnonzero(works),
            )
        ]
        slot_resource, _, _, units = resources
        sizes = ticks.n_jobs, ticks.n_machines, ticks.setup.shape[1], len(units), slot_resource.shape[1], units.shape[1]
        factors = [ticks.factors.get(term.name, 0) for term in TERMS]
        pointers = np.array([array.ctypes.data for array in self.arrays], np.uintp)
        self.plant = np.array([*sizes, len(works) - 1, *factors], np.int32).tobytes() + pointers.tobytes()

        library = folder / f"decoder-{architecture}.so"
        if not library.exists():
            options = "-O3", f"-march={architecture}", "-shared", "-fPIC"
            subprocess.run(["gcc", *options, Path(__file__).with_suffix(".c"), "-o", library], check=True)
        self.library = ctypes.CDLL(str(library))

    def evaluate(self, population: NDArray[np.int32]) -> NDArray[np.int32]:
        """Each member's value. Other threads run meanwhile."""
        values = np.empty(len(population), np.int32)
        self.library.evaluate(self.plant, population.ctypes, len(population), values.ctypes)
        return values


def _working_ticks(instance: Instance) -> NDArray[np.int_]:
    """For each tick up to the end of the last stop, 1 if the machines work."""
    stops = np.array(instance.downtime[0] if instance.downtime else [], int).reshape(-1, 2)
    works = np.ones(stops.max(initial=0) + 1, int)
    for begin, end in stops:
        works[begin:end] = 0
    return works


def _chains(ticks: Ticks) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    """Each job's predecessor and successor."""
    every_job = np.arange(ticks.n_jobs, dtype=np.int32)
    earlier = every_job if ticks.predecessors is None else ticks.predecessors.jobs[:, 0]
    follows = earlier != every_job
    successor = np.full(ticks.n_jobs, NONE)
    successor[earlier[follows]] = every_job[follows]
    return np.where(follows, earlier, NONE), successor


def _resources(ticks: Ticks, jobs: NDArray[np.int_], machines: NDArray[np.int_]) -> tuple[NDArray[np.int_], ...]:
    """Each job's resources, each choice's demands, when each resource is held, and when its units are first free."""
    if (resources := ticks.resources) is None:
        return np.full((ticks.n_jobs, 1), NONE), np.zeros((jobs.size, 1)), np.zeros(0), np.zeros((0, 1))
    demand = resources.demand[jobs, machines % resources.demand.shape[1]]
    used = np.where(resources.demand.any(axis=1), resources.used, NONE)
    return used, demand, resources.in_setup + 2 * resources.in_processing, resources.units
