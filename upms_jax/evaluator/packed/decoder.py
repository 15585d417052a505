"""The dispatching step of evaluator/place.py, rewritten for speed. It gives the same ranks, and no times.

Under `vmap`, the members lie along the last axis of every array, so that arithmetic fills a CPU's vector registers.
Reading the tables is kept apart from that arithmetic: without AVX-512, one read stops a whole loop from vectorising.
"""

from functools import partial

from jaxtyping import Array, Integer

from upms_jax.evaluator.packed import all_machines, candidates, machines
from upms_jax.evaluator.packed.tables import CandidateSteps, PackedTables
from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.xla.layout import members_last


def decode(tables: PackedTables, chromosome: Integer[Array, " job"], platform: str) -> Rank:
    """Dispatch the jobs in the chromosome's order, and rank the schedule. Callers `vmap` it over members."""
    return members_last(partial(_decode, platform=platform))(tables, chromosome)


def _decode(tables: PackedTables, chromosome: Integer[Array, "job *member"], platform: str) -> Rank:
    if isinstance(tables.steps, CandidateSteps):
        return machines.rank(tables, candidates.dispatch(tables, tables.steps, chromosome, platform))
    return machines.rank(tables, all_machines.dispatch(tables, tables.steps, chromosome, platform))
