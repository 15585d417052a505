"""Many generations of many islands in one call, sharded over devices. Serves every search method."""

from functools import cache
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import lax
from jax.sharding import Mesh, PartitionSpec
from jaxtyping import Array, Int32, UInt32

from upms_jax.core.blocks import each
from upms_jax.core.indexing import take
from upms_jax.core.selection import choose

ISLAND, MEMBER = "island", "member"


class Berth(NamedTuple):
    """What stays fixed about one island. Islands of many runs can share a call."""

    stream: UInt32[Array, ""]
    size: Int32[Array, ""]  # members that count; any further rows are padding
    instance: Int32[Array, ""]  # its place in the stacked tables
    neighbour: Int32[Array, ""]  # the island whose emigrant it receives
    rates: Any


class Span(NamedTuple):
    """The generations from `start` up to `stop`, and a row of method settings for each of them."""

    start: Int32[Array, ""]
    stop: Int32[Array, ""]
    interval: Int32[Array, ""]
    pace: Int32[Array, "generation setting"]


class Method(Protocol):
    """A search, written for one island. It is hashable, and holds whatever shapes the compiled code.

    An island's state is any named tuple of arrays with the fields `best` and `best_rank`.
    """

    def __hash__(self) -> int: ...

    @property
    def platform(self) -> str: ...

    @property
    def migrates(self) -> bool: ...

    def step(self, tables: Any, berth: Berth, island: Any, generation: Array, pace: Array) -> Any: ...

    def emigrant(self, island: Any) -> Any: ...

    def settle(self, tables: Any, berth: Berth, island: Any, immigrant: Any, generation: Array, pace: Array) -> Any: ...


@cache
def chunk_function(method: Method, mesh: Mesh) -> Any:
    """`(tables, berths, islands, span) -> (islands, log)`. The log is each island's best rank by generation.

    Tables are stacked by instance and whole on every device. Berths and islands are split over the mesh.
    """

    def local(tables: Any, berths: Berth, islands: Any, span: Span) -> tuple[Any, Int32[Array, "island log 3"]]:
        def own(berth: Berth) -> Any:
            return jax.tree.map(lambda x: x[0] if len(x) == 1 else take(x, berth.instance), tables)

        def epoch(carry: tuple[Array, Any, Array]) -> tuple[Array, Any, Array]:
            first, islands, logs = carry
            last = span.stop
            if method.migrates:
                last = first + jnp.minimum(span.stop - first, span.interval - first % span.interval)

            def evolve(lane: tuple[Berth, Any, Array]) -> tuple[Any, Array]:
                berth, tables = lane[0], own(lane[0])

                def generation(number: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
                    row = number - span.start
                    island = method.step(tables, berth, carry[0], number, take(span.pace, row))
                    return island, lax.dynamic_update_index_in_dim(carry[1], jnp.stack(island.best_rank), row, 0)

                return lax.fori_loop(first, last, generation, lane[1:])

            def settle(lane: tuple[Berth, Any, Any]) -> Any:
                settled = method.settle(own(lane[0]), *lane, last, take(span.pace, last - 1 - span.start))
                return choose(last % span.interval == 0, settled, lane[1])

            islands, logs = each(evolve, (berths, islands, logs), method.platform)
            if method.migrates:
                emigrants = lax.all_gather(jax.vmap(method.emigrant)(islands), ISLAND, tiled=True)
                immigrants = jax.tree.map(lambda x: take(x, berths.neighbour), emigrants)
                islands = each(settle, (berths, islands, immigrants), method.platform)
            return last, islands, logs

        logs = jnp.zeros((len(berths.stream), len(span.pace), 3), jnp.int32)
        return lax.while_loop(lambda carry: carry[0] < span.stop, epoch, (span.start, islands, logs))[1:]

    whole, split = PartitionSpec(), PartitionSpec(ISLAND)
    return jax.jit(
        jax.shard_map(local, mesh=mesh, in_specs=(whole, split, split, whole), out_specs=split, check_vma=False)
    )
