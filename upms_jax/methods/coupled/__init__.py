"""The default method where resources or predecessors tie the machines together. This file needs no JAX.

It is simulated annealing on a job order and a machine for each job, with exchanges of strings of jobs as its moves.
docs/coupled.md describes it and names the sources.
"""

from upms_jax.methods.island_defaults import with_islands
from upms_jax.methods.settings import Settings
from upms_jax.model.features import Support
from upms_jax.model.instance import Instance

SUPPORT = Support(
    features=frozenset(
        {"horizon", "release", "available_from", "latest_end", "forbidden", "pinned"}
        | {"downtime", "shifts", "pausable", "predecessors", "resources"}
    ),
)
SUMMARY = "Simulated annealing on a job order and a machine for each job, with exchanges of strings of jobs."

NEIGHBOURS = 32  # This many neighbours are timed together. One bit of a 32-bit mask stands for each.
CPU_ISLAND = 16  # An island on the CPU has room for this many members, so that all budgets share compiled code.
GENERATIONS_A_SECOND = 1_000  # This is roughly the rate of one member with 60 jobs on one CPU core.


def defaults(instance: Instance, settings: Settings, platform: str, devices: int) -> Settings:
    """`settings` with the islands, the population and the migration interval filled in."""
    return with_islands(settings, devices, lambda seconds: _island_size(instance, platform, seconds))


def member_bytes(instance: Instance) -> int:
    """Roughly the device memory of one member, whose neighbours are held several times over."""
    units = sum(resource.capacity for resource in instance.resources or ())
    return 4 * 4 * NEIGHBOURS * (instance.n_jobs + 6 * instance.n_machines + 3 * units) + 2**17


def _island_size(instance: Instance, platform: str, seconds: float) -> int:
    """The members of an island.

    An accelerator moves many members for the price of one. A CPU core gets several only if a single one would converge
    long before the time is up.
    """
    if platform != "cpu":
        return max(16, min(256, 2**15 // instance.n_jobs))
    generations_to_converge = 2 * instance.n_jobs**2
    return int(max(1, min(CPU_ISLAND, seconds * GENERATIONS_A_SECOND // generations_to_converge)))
