"""The islands of one or more runs on the devices: laying them out, compiling, and advancing them."""

import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from upms_jax.core.draws import island_streams
from upms_jax.core.islands import ISLAND, MEMBER, Berth, Method, Span
from upms_jax.core.rules import Rank
from upms_jax.core.selection import WORST
from upms_jax.core.ticks import Ticks
from upms_jax.solvers.compiled import compiled_chunk
from upms_jax.solvers.greedy import Sequences
from upms_jax.solvers.hosts import to_host
from upms_jax.solvers.runtime import process_count
from upms_jax.solvers.settings import Settings

LONGEST_CHUNK = 1024
UNRANKED = Rank(*np.full(3, WORST, np.int32))


class Search(ABC):
    """A method's side of the run loop. Its runs have resolved settings that differ only in seeds and rates.

    Host-side state is a tree of NumPy arrays for each run, with the run's islands along the first axis.
    """

    method: Method
    sharers = 1

    def __init__(self, ticks: Sequence[Ticks], settings: Sequence[Settings], devices: Sequence[Any]) -> None:
        self.ticks, self.settings, self.platform = ticks, settings, devices[0].platform
        self.island_count = settings[0].islands or 1
        self.population = settings[0].population or 1
        self.interval = settings[0].migration_interval or 1
        self.sizes = (self.population + np.arange(self.island_count)[::-1]) // self.island_count
        self.lanes = len(ticks) * self.island_count
        self.longest_chunk = max(16, min(LONGEST_CHUNK, 2**20 // self.lanes))
        self.instances = list(dict.fromkeys(ticks))
        self.devices = list(devices)
        self.compile_seconds = 0.0
        self._tables: Any = None

    @abstractmethod
    def tables(self) -> Any:
        """The tables of `self.instances`, stacked."""

    @abstractmethod
    def first_state(self, run: int, initial: Sequences | None) -> Any: ...

    @abstractmethod
    def sequences(self, run: int, best: np.ndarray) -> Sequences:
        """The schedule that an island's `best` stands for."""

    @abstractmethod
    def evaluations(self, steps: int) -> int:
        """How many schedules one run has scored after this many steps, generation 0 included."""

    def rates(self, run: int) -> Any:
        return ()

    def pace(self, generations: np.ndarray, progress: np.ndarray | None) -> np.ndarray:
        """The method's settings for each generation. `progress` is given if the run follows the clock."""
        return np.zeros((len(generations), 1), np.int32)

    def next_review(self, steps: int) -> int:
        """After how many steps `revised` must next be asked."""
        return WORST

    def revised(self, state: Any) -> Any | None:
        """A run's state in larger arrays, if it has outgrown them."""
        return None

    @property
    def rows(self) -> int:
        """The number of devices that islands are spread over. Of many hosts, none can sit out."""
        rows = len(self.devices) // self.sharers
        return rows if process_count() > 1 else min(rows, self.lanes)

    def arguments(self, states: Sequence[Any]) -> tuple[Berth, Any, Span]:
        """What the chunk function takes after the tables, on the host."""
        lanes = np.arange(-(-self.lanes // self.rows) * self.rows) % self.lanes  # spare ones repeat the first

        def spread(*parts: np.ndarray) -> np.ndarray:
            whole = np.concatenate(parts) if parts[1:] else parts[0]
            return whole if len(lanes) == self.lanes else whole[lanes]

        berths = jax.tree.map(spread, *map(self._berth, range(len(states))))
        return berths, jax.tree.map(spread, *states), self._span(0, 0, None)

    def load(self, states: Sequence[Any]) -> None:
        """Put each run's state on the devices, and compile for its shapes."""
        self.devices = self.devices[: self.rows * self.sharers]
        self.mesh = Mesh(np.array(self.devices).reshape(-1, self.sharers), (ISLAND, MEMBER))
        if self._tables is None:
            self._tables = jax.tree.map(self._put, self.tables())
        berths, state, span = self.arguments(states)
        self._berths, self.state = jax.tree.map(lambda x: self._put(x, ISLAND), (berths, state))
        began = time.monotonic()
        self._chunk = compiled_chunk(self.method, self.mesh, (self._tables, self._berths, self.state, span))
        self.compile_seconds += time.monotonic() - began

    def advance(self, start: int, count: int, progress: np.ndarray | None) -> np.ndarray:
        """Run `count` generations. Returns each run's best rank after each: [run, generation, 3]."""
        span = self._span(start, count, progress)
        span = span if process_count() == 1 else jax.tree.map(self._put, span)
        self.state, log = self._chunk(self._tables, self._berths, self.state, span)
        log = to_host(log)[: self.lanes, :count].reshape(-1, self.island_count, count, 3)
        return np.take_along_axis(log, best_island(log)[:, None, :, None], axis=1)[:, 0]

    def fetch(self, tree: Any) -> list[Any]:
        """Arrays of `self.state` on the host, cut into runs."""
        leaves, structure = jax.tree.flatten(to_host(tree))
        starts = range(0, self.lanes, self.island_count)
        return [jax.tree.unflatten(structure, [x[s : s + self.island_count] for x in leaves]) for s in starts]

    def _berth(self, run: int) -> Berth:
        count = self.island_count
        fields: dict[str, Any] = {
            "stream": island_streams(self.settings[run].seed, count),
            "size": self.sizes.astype(np.int32),
            "instance": np.full(count, self.instances.index(self.ticks[run]), np.int32),
            "neighbour": run * count + np.roll(np.arange(count, dtype=np.int32), 1),
            "rates": for_each_island(self.rates(run), count),
        }
        return Berth(**fields)

    def _span(self, start: int, count: int, progress: np.ndarray | None) -> Span:
        rows = self.pace(start + np.arange(max(count, 1)), progress)
        pace = np.zeros((self.longest_chunk, rows.shape[1]), np.int32)
        pace[: len(rows)] = rows
        return Span(np.int32(start), np.int32(start + count), np.int32(self.interval), pace)  # type: ignore[arg-type]

    def _put(self, array: np.ndarray, *axes: str) -> jax.Array:
        sharding = NamedSharding(self.mesh, PartitionSpec(*axes))
        return jax.make_array_from_callback(array.shape, sharding, lambda index: array[index])


def best_island(ranks: np.ndarray) -> np.ndarray:
    """Along axis 1, the first index with the best rank. The last axis holds the rank's keys."""
    return np.lexsort(np.moveaxis(ranks, -1, 0)[::-1], axis=1)[:, 0]


def for_each_island(tree: Any, count: int) -> Any:
    return jax.tree.map(lambda x: np.broadcast_to(x, (count, *np.shape(x))), tree)


def named_arrays(state: Any) -> dict[str, np.ndarray]:
    """A state's arrays under the names that they have in a checkpoint."""
    return {jax.tree_util.keystr(path).lstrip("."): x for path, x in jax.tree.flatten_with_path(state)[0]}
