"""A schedule as each machine's sequence of jobs, and the edits that moves are made of.

A sequence is an array with a column of fields for each job, then empty columns. It is padded with margins, so that its
neighbours to either side are plain slices: the CPU compiler does not vectorise a shift that has to pad.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, Integer

from upms_jax.evaluator.xla.indexing import doubling, shift, slice_at, take, unfused, update_at
from upms_jax.methods.anneal.layout import SHORTLISTS, job_of
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.anneal.ruin.tables import EARLIEST_END, END, ENTRY, PROCESSING, SETUP, RuinTables

Columns = Int32[Array, "field position"]
PaddedColumns = Int32[Array, "field padded"]

LONGEST_STRING = 3  # This many jobs at most are removed together. It is also the width of the right margin.

COUNT, COMPLETION = range(2)


class RuinSolution(NamedTuple):
    sequences: Int32[Array, "machine field padded"]
    totals: Int32[Array, "2 machine"]  # The number of jobs, and the completion time.
    edited: Bool[Array, " machine"]


def setups_around(
    tables: RuinTables, entry: Int32[Array, "..."], k: Int32[Array, "..."], others: Int32[Array, "..."]
) -> tuple[Int32[Array, "..."], Int32[Array, "..."]]:
    """On machine `k`, the setups from `others` to `entry` and from `entry` to `others`. With no job, 0."""
    strides = tables.strides.astype(jnp.uint32)
    own = entry.astype(jnp.uint32)
    other = others.astype(jnp.uint32)
    index = (own >> 16) * strides[0] + k.astype(jnp.uint32) * strides[1] + (other >> 16)
    found = [take(table, index) for table in tables.pairs]
    half = 4 * tables.pairs[0].itemsize
    into, out = found if found[1:] else (found[0] & (1 << half) - 1, found[0] >> half)
    return into.astype(jnp.int32), out.astype(jnp.int32)


def column_of(tables: RuinTables, entry: Int32[Array, "..."], k: Int32[Array, "..."]) -> Int32[Array, "... field"]:
    _, m, fields = tables.columns.shape
    return take(tables.columns.reshape(-1, fields), job_of(entry) * m + k)


def shortlist(tables: RuinTables, entry: Scalar, number: Scalar) -> Int32[Array, " candidate"]:
    """One of the job's sets of candidate machines."""
    lists = tables.shortlists.reshape(-1, tables.shortlists.shape[-1])
    return take(lists, job_of(entry) * SHORTLISTS + number).astype(jnp.int32)


def setup_between(
    tables: RuinTables, k: Scalar, before: Int32[Array, "..."], after: Int32[Array, "..."]
) -> Int32[Array, "..."]:
    _, m, fields = tables.columns.shape
    first = take(tables.columns.ravel(), (job_of(after) * m + k) * fields + SETUP)
    return jnp.where(before == 0, first, setups_around(tables, before, k, after)[1])


def expand(tables: RuinTables, jobs: Integer[Array, "machine position"]) -> RuinSolution:
    """The solution of a member, worked out from its jobs alone."""

    def machine(k: Scalar, jobs: Integer[Array, " position"]) -> tuple[Columns, Int32[Array, "2"]]:
        sequence, totals = retime(tables, _with_setups(tables, k, column_of(tables, jobs.astype(jnp.int32), k).T))
        return jnp.pad(sequence, ((0, 0), (1, LONGEST_STRING))), totals

    sequences, totals = jax.vmap(machine, out_axes=(0, 1))(jnp.arange(len(jobs), dtype=jnp.int32), jobs)
    return RuinSolution(sequences=sequences, totals=totals, edited=jnp.zeros(len(jobs), bool))


def jobs_in(solution: RuinSolution) -> Integer[Array, "machine position"]:
    return body(solution.sequences[:, ENTRY]).astype(jnp.uint16)


def retime(tables: RuinTables, sequence: Columns) -> tuple[Columns, Int32[Array, "2"]]:
    """The sequence with its end times brought up to date, and its totals."""
    count = (sequence[ENTRY] != 0).sum(dtype=jnp.int32)
    work = sequence[SETUP] + sequence[PROCESSING]
    if not tables.timed:
        return sequence, jnp.stack([count, work.sum(dtype=jnp.int32)])

    def join(spans: Int32[Array, "2 position"], by: Scalar) -> Int32[Array, "2 position"]:
        """A span of jobs that starts at t ends at max(t + work, ready), and two spans joined do so too."""
        earlier = shift(spans, by) + spans[:1]
        return jnp.maximum(earlier, spans)

    work, ready = doubling(join, jnp.stack([work, sequence[EARLIEST_END]]))
    end = jnp.maximum(work, ready)
    return jnp.concatenate([sequence[:END], end[None], (end - work)[None]]), jnp.stack([count, end[-1]])


def sequence_of(solution: RuinSolution, k: Scalar) -> PaddedColumns:
    return lax.dynamic_index_in_dim(solution.sequences, k, keepdims=False, allow_negative_indices=False)


def copy_of_sequence(solution: RuinSolution, k: Scalar) -> PaddedColumns:
    """A machine's sequence, read in a loop of its own.

    If XLA fused the read into an edit, it would copy the solution.
    """
    return unfused(lambda: sequence_of(solution, k), k)


def with_sequence(tables: RuinTables, solution: RuinSolution, k: Scalar, sequence: Columns) -> RuinSolution:
    sequence, totals = retime(tables, sequence)
    sequences = update_at(solution.sequences, sequence[None], k, axis=0, margin=1)
    here = positions(solution.edited) == k
    return RuinSolution(
        sequences=sequences,
        totals=jnp.where(here[None], totals[:, None], solution.totals),
        edited=solution.edited | here,
    )


def commit(solution: RuinSolution, trial: RuinSolution, accept: Bool[Array, ""]) -> tuple[RuinSolution, RuinSolution]:
    """Accept or undo the trial, so that the solution and the trial are equal again.

    Only edited sequences are copied.
    """

    def copy_sequence(carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        kept, tried, edited = carry
        k = lax.argmax(edited, 0, jnp.int32)
        sequence = jnp.where(accept, take(tried, k), take(kept, k))
        kept = update_at(kept, sequence[None], k, axis=0)
        tried = update_at(tried, take(kept, k)[None], k, axis=0)
        return kept, tried, edited & (positions(edited) != k)

    kept, tried, edited = lax.while_loop(
        lambda carry: carry[2].any(), copy_sequence, (solution.sequences, trial.sequences, trial.edited)
    )
    totals = jnp.where(accept, trial.totals, solution.totals)
    return RuinSolution(kept, totals, edited), RuinSolution(tried, totals, edited)


def body(padded: Int32[Array, "*rest padded"]) -> Int32[Array, "*rest position"]:
    return padded[..., 1:-LONGEST_STRING]


def previous(padded: Int32[Array, "*rest padded"]) -> Int32[Array, "*rest position"]:
    """At each position, the column before it."""
    return padded[..., : -LONGEST_STRING - 1]


def insertion_setups(
    tables: RuinTables, k: Scalar, padded: PaddedColumns, column: Int32[Array, " field"]
) -> tuple[Int32[Array, " position"], Int32[Array, " position"]]:
    """The setups into and out of a job, if it took each position. One read gives a half of each."""
    into, out = setups_around(tables, column[ENTRY], k, padded[ENTRY, :-LONGEST_STRING])
    return jnp.where(previous(padded)[ENTRY] == 0, column[SETUP], into[:-1]), out[1:]


def inserted(padded: PaddedColumns, at: Scalar, column: Int32[Array, " field"], into: Scalar, out: Scalar) -> Columns:
    """The sequence with `column` at position `at`, and the setups `into` it and `out` of it."""
    offset = positions(body(padded))[None] - at
    is_setup = _fields(padded) == SETUP
    behind = jnp.where(is_setup & (offset == 1), out, previous(padded))
    return jnp.where(
        offset < 0, body(padded), jnp.where(offset == 0, jnp.where(is_setup, into, column[:, None]), behind)
    )


def removed(
    tables: RuinTables, k: Scalar, padded: PaddedColumns, start: Scalar, length: Scalar
) -> tuple[Columns, Int32[Array, "field string"]]:
    """The sequence without `length` columns from `start` on, and a longest string from `start` on."""
    position = positions(body(padded))[None]
    joint = setup_between(tables, k, take(padded[ENTRY], start), take(padded[ENTRY], 1 + start + length))
    behind = jnp.where(
        (_fields(padded) == SETUP) & (position == start), joint, slice_at(padded, 1 + length, position.size)
    )
    return jnp.where(position < start, body(padded), behind), slice_at(padded, 1 + start, LONGEST_STRING)


def exchanged(tables: RuinTables, k: Scalar, sequence: Columns, i: Scalar, j: Scalar, end: Scalar) -> Columns:
    """`sequence` with the segments i:j and j:end in the other order."""
    position = positions(sequence)
    source = jnp.where(position < i + end - j, position + j - i, position + j - end)
    return _with_setups(tables, k, take(sequence.T, jnp.where((position >= i) & (position < end), source, position)).T)


def _with_setups(tables: RuinTables, k: Scalar, sequence: Columns) -> Columns:
    setups = setup_between(tables, k, jnp.pad(sequence[ENTRY, :-1], (1, 0)), sequence[ENTRY])
    return jnp.where(_fields(sequence) == SETUP, setups[None], sequence)


def positions(x: Array) -> Int32[Array, " position"]:
    return jnp.arange(x.shape[-1], dtype=jnp.int32)


def _fields(sequence: Array) -> Int32[Array, "field 1"]:
    return jnp.arange(len(sequence), dtype=jnp.int32)[:, None]
