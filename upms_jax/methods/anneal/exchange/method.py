"""String exchanges as the driver sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Float32, Int, Int32, UInt16, UInt32

from upms_jax.evaluator.terms import WORST
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.indexing import at
from upms_jax.methods.anneal import exchange
from upms_jax.methods.anneal.exchange import control
from upms_jax.methods.anneal.exchange.breeding import offspring, survivors
from upms_jax.methods.anneal.exchange.calendar import Scalar
from upms_jax.methods.anneal.exchange.control import BREEDING, FROM_BEST, RADIUS, SELECTION_RATE, Member
from upms_jax.methods.anneal.exchange.move_shapes import BATCH
from upms_jax.methods.anneal.exchange.search import BATCHES, walk
from upms_jax.methods.anneal.exchange.solution import costliest_job, jobs_in
from upms_jax.methods.anneal.exchange.tables import ExchangeTables, build_tables
from upms_jax.methods.anneal.population import Best, Island, Jobs, Population, as_jobs, numbered
from upms_jax.methods.annealing import ONE
from upms_jax.methods.draws import fold_in, happens
from upms_jax.methods.protocol import UNRANKED, IslandParameters, Task
from upms_jax.methods.selection import choose
from upms_jax.model.schedule import Schedule

Emigrant = tuple[Jobs, Float32[Array, ""]]  # with its level


@dataclass(frozen=True)
class StringExchange(Population[ExchangeTables, Member]):
    breeds: bool = True  # whether a run can get as far as breeding
    moves = BATCHES * BATCH
    vector_bits = 512  # a batch fills two such registers, and four of XLA's usual 256 bits

    @classmethod
    def build(cls, tasks: Sequence[Task], platform: str, devices: int) -> Self:
        return cls(platform, breeds=exchange.breeds(tasks[0].instance))

    def tables(self, instances: Sequence[Ticks]) -> ExchangeTables:
        return build_tables(instances[0])

    def first_member(self, task: Task, jobs: UInt16[np.ndarray, "machine position"]) -> Member:
        return control.first_member(jobs)

    def controls(
        self, task: Task, generations: Int[np.ndarray, " generation"], progress: Float[np.ndarray, " generation"] | None
    ) -> Int32[np.ndarray, "generation control"]:
        annealing = exchange.annealing_generations(task.instance) if self.breeds else np.inf
        interval = task.settings.migration_interval or 1
        return control.schedule_controls(task.instance.n_jobs, annealing, interval, generations, progress)

    def step(
        self,
        tables: ExchangeTables,
        parameters: IslandParameters,
        state: Island[Member],
        generation: Scalar,
        controls: Int32[Array, " control"],
    ) -> Island[Member]:
        """While breeding, each member is crossed with another, and the child is searched in its place."""
        if not self.breeds:
            return super().step(tables, parameters, state, generation, controls)
        parents, size, layout = state.members, parameters.size, (len(tables.entries), self.platform)
        breeding, key = controls[BREEDING] > 0, fold_in(fold_in(parameters.key, generation), WORST)
        jobs = lax.cond(breeding, lambda: offspring(parents, size, key, *layout), lambda: parents.jobs)
        state = super().step(
            tables, parameters, state._replace(members=parents._replace(jobs=jobs)), generation, controls
        )
        members = lax.cond(
            breeding, lambda: survivors(parents, state.members, size, controls[RADIUS], *layout), lambda: state.members
        )
        return state._replace(members=members)

    def search(
        self,
        tables: ExchangeTables,
        member: Member,
        best: Best,
        key: UInt32[Array, ""],
        moving: Bool[Array, ""],
        controls: Int32[Array, " control"],
    ) -> tuple[Member, Best]:
        """A round of annealing. For a child it is a descent, after one or two kicks if it ranks as its parent does."""
        start = choose((controls[FROM_BEST] > 0) & moving, best, Best(member.jobs, member.rank))
        member = control.within_limit(tables, member, best.rank, controls)
        weights = control.cost_weights(tables, member, best.rank, controls)
        batches, kicks = jnp.where(moving, jnp.int32(BATCHES), 0), controls[BREEDING] << (key & 1).astype(jnp.int32)
        end = walk(tables, weights, start, best, key, batches, kicks, control.temperature_of(member, controls))
        member = member._replace(jobs=jobs_in(end.solution), rank=end.rank)
        if self.breeds:
            member = member._replace(niche=costliest_job(end.solution))
        return control.adapt(tables, member, end.solution, ONE // BATCHES * end.uphill, controls), end.best

    def with_newcomer(
        self, task: Task, state: Island[Member], schedule: Schedule, improves: bool
    ) -> Island[Member] | None:
        """It takes the place of each island's worst member, but of an island's only one just if it `improves`."""
        members, positions = jax.tree.map(np.array, state.members), state.best.shape[-1]
        if max(map(len, schedule.sequences)) > positions:
            return None
        for island, size in enumerate(task.island_sizes):
            if improves or size > 1:
                worst = island, np.lexsort([key[island, :size] for key in members.rank[::-1]])[-1]
                members.jobs[worst] = as_jobs(schedule.sequences, positions)
                for key, unranked in zip(members.rank, UNRANKED, strict=True):
                    key[worst] = unranked
        return state._replace(members=members)

    def emigrant(self, state: Island[Member]) -> Emigrant:
        """The member with the lowest level. That of a spare member stays 0."""
        best = lax.argmin(jnp.where(state.members.level > 0, state.members.level, jnp.inf), 0, jnp.int32)
        return at(state.members.jobs, best), at(state.members.level, best)

    def migrate(
        self,
        tables: ExchangeTables,
        parameters: IslandParameters,
        state: Island[Member],
        immigrant: Emigrant,
        generation: Scalar,
        controls: Int32[Array, " control"],
    ) -> Island[Member]:
        """At the selection rate, a member gives way to a copy of the immigrant, if that has been doing better."""
        members, numbers = numbered(state.members)
        selected = happens(fold_in(fold_in(parameters.key, ~generation), numbers), controls[SELECTION_RATE])
        replaced = selected & (immigrant[1] < members.level) & (numbers < parameters.size)
        jobs, level = jax.vmap(choose, (0, None, 0))(replaced, immigrant, (members.jobs, members.level))
        return state._replace(members=members._replace(jobs=jobs, level=level))
