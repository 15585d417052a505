"""Ruin and recreate as the driver sees it: its cooling, a member's generation, and crossover at migrations."""

from collections.abc import Sequence
from dataclasses import dataclass

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int, Int32, UInt16, UInt32

from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.evaluator.xla.blocks import each
from upms_jax.evaluator.xla.indexing import take
from upms_jax.methods import annealing
from upms_jax.methods.anneal.population import Best, Island, Jobs, Population, numbered
from upms_jax.methods.anneal.ruin.control import CROSSOVER_RATE, Member, adapt, cost_weights
from upms_jax.methods.anneal.ruin.costs import machine_deltas
from upms_jax.methods.anneal.ruin.crossover import better_groups
from upms_jax.methods.anneal.ruin.moves import DRAWS, propose
from upms_jax.methods.anneal.ruin.sequences import (
    COMPLETION,
    COUNT,
    Scalar,
    Solution,
    commit,
    expand,
    jobs_in,
    rank_of,
)
from upms_jax.methods.anneal.ruin.tables import RuinTables, build_tables
from upms_jax.methods.annealing import CoolingSchedule
from upms_jax.methods.draws import CERTAIN, below, fold_in, happens, odds
from upms_jax.methods.protocol import IslandParameters, Task
from upms_jax.methods.selection import choose, outranks, spin, wheel_of
from upms_jax.model.objectives import (
    MAKESPAN,
    TOTAL_MACHINE_TIME,
)

COOLING_SCHEDULES = {  # temperatures are in typical steps
    MAKESPAN: CoolingSchedule(0.3, 0.22, 0.08, 0.01),
    TOTAL_MACHINE_TIME: CoolingSchedule(0.1, 0.12, 0.15, 0.008),
}
MOVES = 256  # of each member in a generation
FROM_LONGEST = 0.2  # the share of moves that start on the machine that ends last
CROSSOVERS = 30  # of each member in a cycle
FEW_JOBS = 24  # up to here the least makespan can lie far from the least total time: every fourth generation seeks it

Emigrant = tuple[Jobs, Int32[Array, "2 machine"]]


@dataclass(frozen=True)
class RuinAndRecreate(Population[RuinTables, Member]):
    moves = MOVES

    def tables(self, instances: Sequence[Ticks]) -> RuinTables:
        return build_tables(instances[0])

    def first_member(self, task: Task, jobs: UInt16[np.ndarray, "machine position"]) -> Member:
        m, temperature = len(jobs), np.float32(COOLING_SCHEDULES[task.ticks.objective.terms[0]].first_temperature)
        return Member._make(
            (jobs, np.zeros((2, m), np.int32), np.int32(0), temperature, np.ones(m, np.float32), np.float32(3))
        )

    def controls(
        self, task: Task, generations: Int[np.ndarray, " generation"], progress: Float[np.ndarray, " generation"] | None
    ) -> Int32[np.ndarray, "generation control"]:
        objective = task.ticks.objective
        progress, speed = annealing.cycle_progress(generations, progress)
        intensifies = task.instance.n_jobs <= FEW_JOBS and bool(objective[MAKESPAN])
        columns = (
            *COOLING_SCHEDULES[objective.terms[0]].controls(generations, progress),
            CERTAIN * np.minimum(CROSSOVERS * (task.settings.migration_interval or 1) * speed, 0.5),
            intensifies & (generations % 4 == 3),
        )
        return np.stack(np.broadcast_arrays(*columns), axis=1).round().astype(np.int32)

    def search(
        self,
        tables: RuinTables,
        member: Member,
        best: Best,
        key: UInt32[Array, ""],
        moving: Bool[Array, ""],
        controls: Int32[Array, " control"],
    ) -> tuple[Member, Best]:
        solution, weights = expand(tables, member.jobs), cost_weights(tables, member, best.rank, controls)
        bits = fold_in(key, jnp.arange(MOVES * (DRAWS + 2))).reshape(MOVES, -1)
        acceptance_bits, machine_bits = bits[:, -2], bits[:, -1]
        first_machines = spin(wheel_of(solution.totals[COUNT]), machine_bits)
        limits = annealing.acceptance_limits(weights.temperature, acceptance_bits)
        bands = annealing.band_limits(weights.temperature)

        def keep(solution: Solution, best: Best) -> Best:
            rank = rank_of(tables, solution)
            return choose(outranks(rank, best.rank), Best(jobs_in(solution), rank), best)

        def move(turn: Scalar, carry: tuple[Solution, Solution, Best, Array]) -> tuple[Solution, Solution, Best, Array]:
            solution, trial, best, above = carry
            draws, longest = take(bits, turn), lax.argmax(solution.totals[COMPLETION], 0, jnp.int32)
            from_longest = happens(draws[-1] << 24, odds(FROM_LONGEST))  # the bits that `spin` all but ignores
            first_machine = jnp.where(from_longest, longest, take(first_machines, turn))
            trial, delta = propose(tables, weights, trial, first_machine, draws[:DRAWS], self.platform)
            solution, trial = commit(solution, trial, delta <= take(limits, turn))
            return solution, trial, keep(solution, best), above + (delta > bands).astype(jnp.int32)

        start = solution, solution, keep(solution, best), jnp.zeros(3, jnp.int32)
        solution, _, best, above = lax.fori_loop(jnp.int32(0), jnp.where(moving, jnp.int32(MOVES), 0), move, start)
        member = member._replace(jobs=jobs_in(solution), loads=solution.totals)
        return adapt(tables, member, best.rank, above * (annealing.ONE // MOVES), controls), best

    def emigrant(self, state: Island[Member]) -> Emigrant:
        return state.members.jobs[0], state.members.loads[0]

    def migrate(
        self,
        tables: RuinTables,
        parameters: IslandParameters,
        state: Island[Member],
        immigrant: Emigrant,
        generation: Scalar,
        controls: Int32[Array, " control"],
    ) -> Island[Member]:
        """At the crossover rate, a member takes the better parts of another member, or of the immigrant."""
        key, size = fold_in(parameters.key, ~generation), parameters.size

        def cross(pair: tuple[Member, Scalar]) -> Member:
            member, number = pair
            partner_bits, crossover_bits = fold_in(fold_in(key, number), jnp.arange(2))
            partner = (number + 1 + below(partner_bits, size)) % (size + 1)
            native = take(state.members.jobs, partner % size), take(state.members.loads, partner % size)
            jobs, totals = choose(partner == size, immigrant, native)
            weights = cost_weights(tables, member, state.best_rank, controls)
            deltas = machine_deltas(tables, weights, member.loads, totals)
            taken = better_groups(member.jobs, jobs, deltas, len(tables.columns))
            taken &= happens(crossover_bits, controls[CROSSOVER_RATE])
            return member._replace(
                jobs=jnp.where(taken[:, None], jobs, member.jobs), loads=jnp.where(taken[None], totals, member.loads)
            )

        return state._replace(members=each(cross, numbered(state.members), self.platform))
