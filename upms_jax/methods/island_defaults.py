"""The default islands and population of the searches behind the default method. No JAX."""

from collections.abc import Callable
from dataclasses import replace

from upms_jax.methods.settings import Settings, follows_clock

MIGRATION_INTERVAL = 16
MEMBERS_AN_ISLAND = 8  # A run that is limited by generations gets an island for about this many members.
MOST_ISLANDS = 64


def with_islands(settings: Settings, devices: int, island_size: Callable[[float], int]) -> Settings:
    """`settings` with the islands, the population and the migration interval filled in.

    `island_size` gives the members of an island for a time limit in seconds.
    """
    seconds = settings.time_limit if follows_clock(settings) else None
    usual = devices
    if seconds is None:  # The number of devices must not change the result of a run that is meant to repeat.
        full_islands = (settings.population or 0) // MEMBERS_AN_ISLAND
        power_of_two = 1 << full_islands.bit_length() >> 1
        usual = max(2, min(MOST_ISLANDS, power_of_two))
    islands = settings.islands or min(usual, settings.population or usual)
    population = settings.population or islands * island_size(seconds or 1)
    interval = settings.migration_interval or MIGRATION_INTERVAL
    return replace(settings, islands=islands, population=population, migration_interval=interval)
