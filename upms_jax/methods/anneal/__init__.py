"""The default method: a small population of whole schedules, each under simulated annealing. This file needs no JAX.

For a plain makespan or total machine time, a move is ruin and recreate with string removals (ruin/), after "Slack
Induction by String Removals for Vehicle Routing Problems" by Christiaens and Vanden Berghe. For other objectives and
for the plant's rules it is an exchange of strings, and annealing is followed by breeding (exchange/).
docs/memetic.md describes both.
"""

from collections.abc import Callable
from dataclasses import replace

from upms_jax.methods.anneal import exchange
from upms_jax.methods.settings import Settings, follows_clock
from upms_jax.model import objectives as terms
from upms_jax.model.features import Support, features_of
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective, parse_objective

_RUIN_SUPPORT = Support(
    features=frozenset({"horizon", "release", "available_from"}),
    terms=frozenset({terms.TOTAL_MACHINE_TIME, terms.MAKESPAN}),
)
SUPPORT = Support(
    features=_RUIN_SUPPORT.features | {"downtime", "shifts", "pausable", "latest_end", "forbidden", "pinned"},
    terms=_RUIN_SUPPORT.terms
    | {terms.WEIGHTED_TARDINESS, terms.WEIGHTED_COMPLETION, terms.TOTAL_SETUP_TIME}
    | {terms.LATE_JOBS, terms.MAX_TARDINESS},
)
SUMMARY = "Simulated annealing of whole schedules, by ruin and recreate or, with due dates and rules, string exchanges."

CPU_ISLAND = 8  # members that an island on the CPU has room for, so that all budgets share compiled code
MOVES_A_SECOND = 250_000  # of ruin and recreate on one CPU core, roughly


def ruins_and_recreates(instance: Instance, objective: Objective) -> bool:
    """Whether the search is ruin and recreate, which takes one term with a weight of 1."""
    plain = [weight for _, weight in objective.weights] == [1]
    return plain and not _RUIN_SUPPORT.lacks(features_of(instance), objective)


BOUND_SUMS = ruins_and_recreates  # string exchanges widen their sums, so that times stay exact on large plants


def defaults(instance: Instance, settings: Settings, platform: str, devices: int) -> Settings:
    """`settings` with the islands, the population and the migration interval filled in."""
    return with_islands(settings, devices, lambda seconds: _island_size(instance, settings, platform, seconds))


def with_islands(settings: Settings, devices: int, island_size: Callable[[float], int]) -> Settings:
    """As `defaults`, for a search that gives an island `island_size(seconds)` members."""
    seconds = settings.time_limit if follows_clock(settings) else None
    usual = devices
    if seconds is None:  # the number of devices must not change the result of a run that is meant to repeat
        usual = max(2, min(64, 1 << ((settings.population or 0) // CPU_ISLAND).bit_length() >> 1))
    islands = settings.islands or min(usual, settings.population or usual)
    population = settings.population or islands * island_size(seconds or 1)
    interval = settings.migration_interval or 16
    return replace(settings, islands=islands, population=population, migration_interval=interval)


def member_bytes(instance: Instance) -> int:
    """Roughly the device memory of one member, which is held several times over."""
    n, m = instance.processing.shape
    return 6 * 28 * (2 * n + 16 * m) + 2**15


def _island_size(instance: Instance, settings: Settings, platform: str, seconds: float) -> int:
    """An accelerator moves many members for the price of one. A core takes more only if one would converge early."""
    if platform != "cpu":
        return max(16, min(1024, 2**17 // instance.n_jobs))
    if ruins_and_recreates(instance, parse_objective(settings.objective_for(instance))):
        members = seconds * MOVES_A_SECOND // (35 * instance.n_jobs**2)
    else:
        members = seconds // exchange.seconds_to_converge(instance)
    return int(max(1, min(CPU_ISLAND, members)))
