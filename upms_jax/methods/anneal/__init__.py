"""The default method where machines do not wait for each other: whole schedules under simulated annealing.

There is one annealer, with one record of parameters, one set of costs, one control and one island step. Its moves come
from one of two neighbourhoods: ruin and recreate (ruin/), or exchanges of strings of jobs (exchange/).
docs/memetic.md describes them. This file needs no JAX.
"""

from upms_jax.methods.island_defaults import with_islands
from upms_jax.methods.settings import Settings
from upms_jax.model.features import Support, features_of
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective, Scope, Term, parse_objective


def _is_priced(term: Term) -> bool:
    """Whether a move's effect on the term follows from the ends, setups and completion times that it changes."""
    if term.scope is Scope.JOB:
        return term.regular and "start" not in term.reads
    return term.regular and not term.fields and (term.summed or term.scope is Scope.MACHINE)


_RUIN_SUPPORT = Support(
    features=frozenset({"horizon", "release", "available_from"}),
    covers=lambda term: _is_priced(term) and term.scope is Scope.MACHINE,
)
SUPPORT = Support(
    features=_RUIN_SUPPORT.features | {"downtime", "shifts", "pausable", "latest_end", "forbidden", "pinned"},
    covers=_is_priced,
)
SUMMARY = "Simulated annealing of whole schedules, by ruin and recreate or, with due dates and rules, string exchanges."

CPU_ISLAND = 8  # An island on the CPU has room for this many members, so that all budgets share compiled code.
# These are the rough rates of one member on one CPU core.
RUIN_MOVES_A_SECOND = 250_000
EXCHANGE_GENERATIONS_A_SECOND = 3500


def ruins_and_recreates(instance: Instance, objective: Objective) -> bool:
    """Whether the moves are ruin and recreate. That takes one term of the machines' ends, with a weight of 1."""
    one_plain_term = [weight for _, weight in objective.weights] == [1]
    return one_plain_term and not _RUIN_SUPPORT.lacks(features_of(instance), objective)


def annealing_generations(instance: Instance) -> float:
    """After this many generations of string exchanges, breeding gains more than annealing.

    Setups hold jobs on their machines, so with them the cooling must be slower.
    """
    has_setups = instance.setup is not None or instance.family_setup is not None
    return instance.n_jobs**4 * (instance.n_machines**3 if has_setups else 1) / 2**17


def defaults(instance: Instance, settings: Settings, platform: str, devices: int) -> Settings:
    """`settings` with the islands, the population and the migration interval filled in."""
    return with_islands(settings, devices, lambda seconds: _island_size(instance, settings, platform, seconds))


def member_bytes(instance: Instance) -> int:
    """Roughly the device memory of one member, which is held several times over."""
    return 6 * 28 * (2 * instance.n_jobs + 16 * instance.n_machines) + 2**15


def _island_size(instance: Instance, settings: Settings, platform: str, seconds: float) -> int:
    """An accelerator moves many members for the price of one. A core takes more only if one would converge early."""
    jobs = instance.n_jobs
    if platform != "cpu":
        return max(16, min(1024, 2**17 // jobs))
    if ruins_and_recreates(instance, parse_objective(settings.objective_for(instance))):
        moves_to_converge = 35 * jobs**2
        members = seconds * RUIN_MOVES_A_SECOND // moves_to_converge
    else:
        generations_to_converge = min(annealing_generations(instance), jobs**2) + 0.7 * jobs**2
        members = seconds * EXCHANGE_GENERATIONS_A_SECOND // generations_to_converge
    return int(max(1, min(CPU_ISLAND, members)))
