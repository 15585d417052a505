"""What the annealer needs of a neighbourhood: its tables, and one generation of its moves for one member."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jaxtyping import Array, Bool, Float32, Int32, UInt16, UInt32

from upms_jax.evaluator.tally import Rank
from upms_jax.evaluator.ticks.ticks import Ticks
from upms_jax.methods.anneal.costs import CostWeights, MachineState

Scalar = Int32[Array, ""]
Jobs = UInt16[Array, "machine position"]  # Each machine's sequence. Jobs count from 1, and 0 pads the sequences.


class Ranked(NamedTuple):
    """A schedule and its rank."""

    jobs: Jobs
    rank: Rank


class Round(NamedTuple):
    """One member's generation, as the control sets it up."""

    start: Ranked
    best: Ranked  # The best schedule of the island.
    weights: CostWeights
    temperature: Float32[Array, ""]
    key: UInt32[Array, ""]
    moving: Bool[Array, ""]  # In generation 0 this is False, and the start is only ranked.
    kicks: Scalar  # While breeding, this many random moves come first, if the start still has its parent's rank.


class Reached(NamedTuple):
    """Where a round ends, and what the control learns from it."""

    end: Ranked
    best: Ranked
    machines: MachineState
    broken: dict[str, Bool[Array, ""]]  # For each hard rule, True if the end breaks it.
    uphill_share: Scalar  # The share of moves that were a little uphill, over `ONE`. The temperature is steered by it.
    costliest_job: Scalar  # The job that bears more than half of the cost, or 0.


class Neighbourhood(NamedTuple):
    name: str  # What the result calls the search.
    moves: int  # The moves that a member tries in a round.
    build_tables: Callable[[Ticks], Any]  # The tables hold the instance's `Goal` as `goal`.
    walk: Callable[[Any, Round, str], Reached]  # It is given the tables, the round and the platform.
    vector_bits: int | None = None  # The width of CPU vectors to ask of XLA, where a processor has them.
