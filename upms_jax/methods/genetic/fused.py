"""The paper's algorithm with an NVIDIA Warp kernel that breeds and decodes one chromosome in each thread.

It takes the place of several hundred launches in a generation, and gives the same children and ranks as the scan.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, no_type_check

import jax
import jax.numpy as jnp
import numpy as np
import warp as wp
from jax.custom_batching import custom_vmap
from jaxtyping import Array, Int32, Integer, PyTree, UInt32

from upms_jax.evaluator.arrays import AnyArray
from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.methods.draws import below
from upms_jax.methods.genetic.breeding import Children, Recipe
from upms_jax.methods.genetic.method import Genetic
from upms_jax.model.objectives import MAKESPAN, TOTAL_MACHINE_TIME

wp.config.log_level = max(wp.config.log_level, wp.LOG_WARNING)  # Otherwise Warp prints a greeting on standard output.

# These are the fields of a job on a machine. If it is not eligible there, the processing time is -1.
PROCESSING, INITIAL_SETUP, RELEASE = range(3)
SETUP_CLASS, DUE, WEIGHT = range(3)  # These are the fields of a job.
# These are the run's numbers: the horizon, the rule as in `PackedTables`, and the terms.
HORIZON, FIRST_FIT, BY_END, OF_MAKESPAN, OF_MACHINE_TIME, TIES = range(6)
FIRST, SECOND, CUT, GENE, OTHER_GENE = range(5)  # These are the fields of a recipe.


class KernelTables(NamedTuple):
    pairs: Int32[AnyArray, "job machine 3"]
    jobs: Int32[AnyArray, "job 3"]
    setup: Int32[AnyArray, "#machine class class"]
    available: Int32[AnyArray, " machine"]
    numbers: Int32[AnyArray, "6"]


@dataclass(frozen=True)
class FusedGenetic(Genetic):
    def tables(self, instances: Sequence[Ticks]) -> KernelTables:  # type: ignore[override]
        return jax.tree.map(lambda *arrays: np.stack(arrays).astype(np.int32), *map(self._tables_of, instances))

    def _tables_of(self, ticks: Ticks) -> KernelTables:
        n, m = ticks.eligible.shape
        rule = self.decoder.rule
        objective = ticks.objective
        release = np.zeros((n, m)) if ticks.release is None else ticks.release
        due, weight = (np.zeros(n) if column is None else column for column in (ticks.due, ticks.weight))
        by_end = (self.decoder.fallback if rule == "sequence" else rule) == "completion"
        terms = objective[MAKESPAN], objective[TOTAL_MACHINE_TIME], objective.ties_by_makespan
        return KernelTables(
            pairs=np.stack([np.where(ticks.eligible, ticks.processing, -1), ticks.initial_setup, release], axis=-1),
            jobs=np.stack([ticks.setup_class, due, weight], axis=-1),
            setup=ticks.setup,
            available=ticks.available_from,
            numbers=np.array([ticks.horizon, ticks.horizon if rule == "sequence" else -1, by_end, *terms], np.int32),
        )

    def blocks(self, members: int, jobs: int) -> tuple[int, int]:
        """The kernel needs a few words for each thread, so one launch serves any population."""
        return 1, members

    def spin(self, wheel: Int32[Array, " member"], bits: UInt32[Array, " member"]) -> Int32[Array, " member"]:
        """The roulette wheel as one kernel. XLA's binary search takes about ten launches."""
        return _search(wheel[None], below(bits, wheel[-1])[None])[0]

    def make_children(  # type: ignore[override]
        self, tables: KernelTables, population: Integer[Array, "member job"], recipes: Recipe
    ) -> tuple[Children, Rank]:
        choices = jnp.stack([recipes.first, recipes.second, recipes.cut, recipes.a, recipes.b])
        children, ranks = _launch(*(x[None] for x in (*tables, population, choices)))
        return children[0], Rank(*ranks[0])


def _for_islands(launch: Callable[..., PyTree]) -> Callable[..., PyTree]:
    """`launch` takes arrays with a first axis of islands, or of length 1 if they share one, but for the last array.

    Under `vmap` that becomes one launch for all islands, where Warp's own rule would copy the tables for each.
    """
    single = custom_vmap(launch)

    @single.def_vmap
    def _(size: int, batched: list[bool], *arrays: Array) -> tuple[PyTree, PyTree]:
        *others, last = (x[:, 0] if mapped else x for x, mapped in zip(arrays, batched, strict=True))
        outputs = launch(*others, jnp.broadcast_to(last, (size, *last.shape[1:])))
        return jax.tree.map(lambda x: x[:, None], outputs), jax.tree.map(lambda _: True, outputs)

    return single


@_for_islands
def _launch(*arrays: Array) -> tuple[Array, Array]:
    *_, available, _, population, recipes = arrays
    islands, _, count = recipes.shape
    jobs = population.shape[-1]
    shapes = {
        "children": (islands, count, jobs),
        "ranks": (islands, 3, count),
        "state": (islands, 2 * available.shape[1] + -(-jobs // 32), count),
    }
    call = wp.jax_kernel(kernel_for(population.dtype), num_outputs=3)
    return tuple(call(*arrays, launch_dims=(islands, count), output_dims=shapes)[:2])


@_for_islands
def _search(wheels: Int32[Array, "#island member"], draws: Int32[Array, "island member"]) -> Array:
    return wp.jax_kernel(search_wheel)(wheels, draws, launch_dims=draws.shape)[0]


@wp.kernel(enable_backward=False, module="unique")
@no_type_check
def search_wheel(wheels: wp.array2d[int], draws: wp.array2d[int], chosen: wp.array2d[int]) -> None:
    island, member = wp.tid()
    chosen[island, member] = wp.lower_bound(wheels[island % wheels.shape[0]], draws[island, member] + 1)


@cache
def kernel_for(dtype: np.dtype) -> wp.Kernel:
    """One kernel serves all sizes, rules and objectives. Only the type of a gene differs."""
    gene = wp.dtype_from_numpy(dtype)

    @no_type_check
    def breed_and_decode(
        all_pairs: wp.array4d[int],
        all_jobs: wp.array3d[int],
        all_setups: wp.array4d[int],
        all_available: wp.array2d[int],
        all_numbers: wp.array2d[int],
        populations: wp.array3d[gene],
        recipes: wp.array3d[int],
        children: wp.array3d[gene],
        ranks: wp.array3d[int],
        state: wp.array3d[int],
    ) -> None:
        island, member = wp.tid()
        own = island % all_pairs.shape[0]
        pairs = all_pairs[own]
        jobs = all_jobs[own]
        setup = all_setups[own]
        numbers = all_numbers[own]
        population = populations[island % populations.shape[0]]
        child = children[island, member]
        n = pairs.shape[0]
        m = pairs.shape[1]
        # Rows of `state`: each machine's last setup class, then its finish time, then the set of jobs that are taken.
        # Neighbouring threads use neighbouring words, so a GPU serves them with one read.
        rows = state[island]
        for k in range(m):
            rows[k, member] = -1
            rows[m + k, member] = all_available[own, k]
        for word in range(2 * m, rows.shape[0]):
            rows[word, member] = 0

        cut = recipes[island, CUT, member]
        for position in range(cut):
            job = int(population[recipes[island, FIRST, member], position])
            child[position] = gene(job)
            rows[2 * m + job // 32, member] = rows[2 * m + job // 32, member] | 1 << job % 32
        filled = int(cut)
        for position in range(n):
            job = int(population[recipes[island, SECOND, member], position])
            if rows[2 * m + job // 32, member] >> job % 32 & 1 == 0:
                child[filled] = gene(job)
                filled += 1
        a = recipes[island, GENE, member]
        b = recipes[island, OTHER_GENE, member]
        at_a = int(child[a])
        at_b = int(child[b])
        child[a] = gene(at_b)
        child[b] = gene(at_a)

        # Warp takes a bare number for a constant, and `int` makes it a variable.
        weighted = int(0)
        for position in range(n):
            job = int(child[position])
            least = int(2147483647)
            chosen = int(0)
            chosen_end = int(0)
            for k in range(m):
                if pairs[job, k, PROCESSING] >= 0:
                    before = pairs[job, k, INITIAL_SETUP]
                    if rows[k, member] >= 0:
                        before = setup[k % setup.shape[0], rows[k, member], jobs[job, SETUP_CLASS]]
                    end = wp.max(rows[m + k, member] + before, pairs[job, k, RELEASE]) + pairs[job, k, PROCESSING]
                    cost = 1 + wp.where(numbers[BY_END] != 0, end, before + pairs[job, k, PROCESSING])
                    cost = wp.where(end <= numbers[FIRST_FIT], 0, cost)
                    if cost < least:
                        least = cost
                        chosen = k
                        chosen_end = end
            rows[chosen, member] = jobs[job, SETUP_CLASS]
            rows[m + chosen, member] = chosen_end
            weighted += jobs[job, WEIGHT] * wp.max(chosen_end - jobs[job, DUE], 0)

        makespan = int(0)
        machine_time = int(0)
        overrun = int(0)
        for k in range(m):
            completion = wp.where(rows[k, member] < 0, 0, rows[m + k, member])
            makespan = wp.max(makespan, completion)
            machine_time += completion
            overrun += wp.max(completion - numbers[HORIZON], 0)
        ranks[island, 0, member] = overrun
        ranks[island, 1, member] = numbers[OF_MAKESPAN] * makespan + numbers[OF_MACHINE_TIME] * machine_time + weighted
        ranks[island, 2, member] = numbers[TIES] * makespan

    return wp.kernel(breed_and_decode, enable_backward=False, module="unique")
