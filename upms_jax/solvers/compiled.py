"""Compiled chunk functions, reused within a process."""

from typing import Any

from jax.sharding import Mesh

from upms_jax.core.islands import Method, chunk_function


def compiled_chunk(method: Method, mesh: Mesh, arguments: tuple[Any, ...]) -> Any:
    return chunk_function(method, mesh).lower(*arguments).compile()
