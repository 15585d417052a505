"""The paper's three genetic algorithms, set up for the run loop."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from upms_jax.core.blocks import tuning
from upms_jax.core.draws import fold, island_streams, odds, permutations
from upms_jax.core.genetic import Genetic, Island, Rates
from upms_jax.core.selection import WORST
from upms_jax.core.tables import Tables, build_tables
from upms_jax.core.ticks import NEVER, Ticks
from upms_jax.solvers.greedy import Sequences, dispatch
from upms_jax.solvers.search import UNRANKED, Search, for_each_island
from upms_jax.solvers.settings import PAPER_RULES, Settings

_FIRST_POPULATION = 2**32 - 1  # a counter that no generation has


class PaperSearch(Search):
    def __init__(self, ticks: Sequence[Ticks], settings: Sequence[Settings], devices: Sequence[Any]) -> None:
        super().__init__(ticks, settings, devices)
        self.rule, self.fallback = PAPER_RULES[settings[0].method], settings[0].fallback
        self.jobs = len(ticks[0].kind)
        # Devices that get no island of their own help with another's, if there is enough to share.
        most = min(len(devices) // self.lanes, self.sizes[0] * self.jobs // tuning(self.platform).split_genes)
        self.sharers = max((count for count in range(1, most + 1) if len(devices) % count == 0), default=1)
        self.method = Genetic(self.platform, self.island_count > 1, self.sharers, settings[0].roulette)

    def tables(self) -> Tables:
        return build_tables(self.instances, self.rule, self.fallback)

    def rates(self, run: int) -> Any:
        settings, ticks = self.settings[run], self.ticks[run]
        # A weighted objective grows with every job on the machine, and the penalty has to keep up.
        weight = 1 if ticks.weight is None else max(1, int(ticks.weight.sum()) // ticks.available.size)
        rates = odds(settings.crossover_rate), odds(settings.mutation_rate), settings.overrun_penalty * weight
        return Rates(*np.minimum(rates, NEVER - 1).astype(np.int32))

    def first_state(self, run: int, initial: Sequences | None) -> Any:
        settings = self.settings[run]
        streams = fold(island_streams(settings.seed, self.island_count), _FIRST_POPULATION)
        population = np.stack([permutations(stream, self.sizes[0], self.jobs) for stream in streams])
        if initial is not None:
            turns = [(place / len(jobs), j) for jobs in initial for place, j in enumerate(jobs)]
            population[0, self.sizes[0] - 1] = [j for _, j in sorted(turns)]
        rest = np.full(settings.elites, WORST, np.int32), population[0, 0], UNRANKED
        return Island(population, *for_each_island(rest, self.island_count))  # type: ignore[arg-type]

    def sequences(self, run: int, best: np.ndarray) -> Sequences:
        return dispatch(self.ticks[run], best, self.rule, self.fallback)

    def evaluations(self, steps: int) -> int:
        return steps * self.population
