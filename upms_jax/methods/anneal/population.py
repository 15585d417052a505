"""What the two searches share: islands of whole schedules, their first members, and the best so far."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer, UInt16, UInt32

from upms_jax.checker.check import check
from upms_jax.evaluator.construct import first_schedules
from upms_jax.evaluator.terms import Rank
from upms_jax.evaluator.xla.blocks import each, tuning
from upms_jax.evaluator.xla.indexing import take
from upms_jax.methods.anneal import CPU_ISLAND
from upms_jax.methods.draws import fold_in
from upms_jax.methods.protocol import UNRANKED, IslandParameters, Method, TablesT, Task, repeated
from upms_jax.methods.selection import best_of
from upms_jax.model.objectives import TOTAL_MACHINE_TIME, TOTAL_SETUP_TIME
from upms_jax.model.schedule import Schedule

Jobs = UInt16[Array, "machine position"]  # jobs count from 1, and 0 pads the sequences


class AnyMember(Protocol):
    @property
    def jobs(self) -> UInt16[Array, "*member machine position"]: ...

    def _replace(self, *, jobs: UInt16[Array, "*member machine position"]) -> Self: ...


MemberT = TypeVar("MemberT", bound=AnyMember)


class Island(NamedTuple, Generic[MemberT]):
    members: MemberT
    best: UInt16[Array, "*island machine position"]
    best_rank: Rank


class Best(NamedTuple):
    jobs: Jobs
    rank: Rank


@dataclass(frozen=True)
class Population(Method[TablesT, Island[MemberT]]):
    platform: str
    migrates: bool = True  # even a single island, whose members then meet each other
    sharers: int = 1
    moves: ClassVar[int]  # that a member tries in a generation

    @abstractmethod
    def first_member(self, task: Task, jobs: UInt16[np.ndarray, "machine position"]) -> MemberT: ...

    @abstractmethod
    def search(
        self,
        tables: TablesT,
        member: MemberT,
        best: Best,
        key: UInt32[Array, ""],
        moving: Bool[Array, ""],
        controls: Int32[Array, " control"],
    ) -> tuple[MemberT, Best]:
        """One member's generation, and the best schedule after it. Unless it is `moving`, the member is only ranked."""

    @classmethod
    def build(cls, tasks: Sequence[Task], platform: str, devices: int) -> Self:
        return cls(platform)

    def init(self, task: Task, initial: Schedule | None) -> Island[MemberT]:
        starts = [start.sequences for start in (initial, *first_schedules(task.ticks)) if start is not None]
        (n, m), sizes, objective = task.ticks.eligible.shape, task.island_sizes, task.ticks.objective
        busiest = max(len(sequence) for start in starts for sequence in start)
        # Enough for nearly all instances of a size, so that they share compiled code.
        imbalance = 1.8 if objective[TOTAL_MACHINE_TIME] or objective[TOTAL_SETUP_TIME] else 1.25
        positions = _positions(min(n, max(imbalance * n / m + 2, 1.1 * busiest + 1)))
        jobs = np.stack([as_jobs(start, positions) for start in starts])
        islands, size = len(sizes), sizes[0] if tuning(self.platform).side_by_side else max(sizes[0], CPU_ISLAND)
        members = repeated(repeated(self.first_member(task, jobs[0]), size), islands)
        first = jobs[(np.arange(islands)[:, None] + np.arange(size) * islands) % len(jobs)]
        return Island(members._replace(jobs=first), *repeated((jobs[0], UNRANKED), islands))

    def step(
        self,
        tables: TablesT,
        parameters: IslandParameters,
        state: Island[MemberT],
        generation: Int32[Array, ""],
        controls: Int32[Array, " control"],
    ) -> Island[MemberT]:
        key, best = fold_in(parameters.key, generation), Best(state.best, state.best_rank)

        def one(pair: tuple[MemberT, Int32[Array, ""]]) -> tuple[MemberT, Best]:
            member, number = pair
            return lax.cond(
                number < parameters.size,
                lambda: self.search(tables, member, best, fold_in(key, number), generation > 0, controls),
                lambda: (member, best),
            )

        members, bests = each(one, numbered(state.members), self.platform)
        winner = best_of(bests.rank)
        return Island(members, *jax.tree.map(lambda x: take(x, winner), bests))

    def schedule(self, task: Task, best: Integer[np.ndarray, "machine position"]) -> Schedule:
        return check(task.instance, [(jobs[jobs > 0] - 1).tolist() for jobs in best], task.ticks.objective.text)

    def evaluations(self, task: Task, generations: int) -> int:
        return int(task.island_sizes.sum()) * (1 + self.moves * (generations - 1))

    def next_review(self, generations: int) -> int:
        return max(64, 1 << generations.bit_length())

    def resized(self, task: Task, state: Island[MemberT]) -> Island[MemberT] | None:
        """More positions, if a best schedule fills a machine's: a better one might need more jobs there."""
        length = state.best.shape[-1]
        if length >= task.instance.n_jobs or not state.best[..., -1].any():
            return None
        jobs, best = jax.tree.map(
            lambda x: np.pad(x, [(0, 0)] * (x.ndim - 1) + [(0, _positions(1.3 * length) - length)]),
            (state.members.jobs, state.best),
        )
        return state._replace(members=state.members._replace(jobs=jobs), best=best)


def as_jobs(sequences: Sequence[Sequence[int]], positions: int) -> UInt16[np.ndarray, "machine position"]:
    jobs = np.zeros((len(sequences), positions), np.uint16)
    for k, sequence in enumerate(sequences):
        jobs[k, : len(sequence)] = np.add(sequence, 1)
    return jobs


def numbered(members: MemberT) -> tuple[MemberT, Int32[Array, " member"]]:
    return members, jnp.arange(len(members.jobs), dtype=jnp.int32)


def _positions(jobs: float) -> int:
    """The first of 16, 24, 32, 48, 64, 96, ... that holds so many jobs."""
    length = 16
    while length < jobs:
        length = length * 3 // 2 if length.bit_count() == 1 else length * 4 // 3
    return length
