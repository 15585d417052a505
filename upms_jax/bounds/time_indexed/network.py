"""The paths that each machine may take: its jobs by setup class, and the times and dominance rule between them."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from upms_jax.bounds.arcs import Arcs
from upms_jax.bounds.candidates import bucket
from upms_jax.bounds.grid import ROUNDING
from upms_jax.bounds.job_costs import JobCosts, smith_order
from upms_jax.bounds.relaxed import WorkingTime

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


class Network(NamedTuple):
    """A row stands for `copies` identical machines. Its jobs are sorted into groups, one for each setup class.

    A job's `length` holds its processing and the least setup to its class, and `change` is what a changeover from
    one group to another takes beyond that. Padding has an infinite `earliest`.

    Within a group, jobs stand in Smith's order. Some optimal schedule never runs a job directly behind a later one
    of its group if it would then end at `ordered_from` or after: both could have run in Smith's order, at no more cost.
    That keeps a path from repeating the jobs of one family without a setup.
    """

    machine: Int[np.ndarray, " row"]  # One of the identical machines.
    copies: Int[np.ndarray, " row"]
    job: Int[np.ndarray, "row place"]
    group: Int[np.ndarray, "row place"]
    length: Float[np.ndarray, "row place"]
    first: Float[np.ndarray, "row place"]
    earliest: Float[np.ndarray, "row place"]
    ordered_from: Float[np.ndarray, "row place"]
    last_place: Int[np.ndarray, "row group"]
    change: Float[np.ndarray, "row group group"]
    row_of: Int[np.ndarray, " machine"]  # It is -1 if the machine can run none of the jobs.


def distinct_machines(arcs: Arcs, working: WorkingTime) -> list[list[int]]:
    """The machines that can run any job, with identical ones together."""
    alike: dict[tuple[bytes, int], list[list[int]]] = {}
    for k in np.flatnonzero(np.isfinite(arcs.processing).any(axis=1)).tolist():
        times = np.stack([arcs.processing[k], arcs.first[k], arcs.earliest[k]]).tobytes()
        sets = alike.setdefault((times, id(working.calendars[k])), [])
        same = next((machines for machines in sets if np.array_equal(arcs.setup[machines[0]], arcs.setup[k])), None)
        if same is None:
            sets.append([k])
        else:
            same.append(k)
    return [machines for sets in alike.values() for machines in sets]


def lengths(arcs: Arcs) -> Float[np.ndarray, "machine job"]:
    """Each job's processing and least setup. A machine's only job has no setup after another."""
    return arcs.processing + np.where(np.isfinite(arcs.least_setup), arcs.least_setup, 0)


def build_network(
    arcs: Arcs, costs: JobCosts, working: WorkingTime, kept: Bool[np.ndarray, " job"], setups: bool
) -> Network:
    """The network of the jobs that are `kept`. Without `setups`, each job takes its least one, whatever precedes it."""
    length = lengths(arcs)
    row_of = np.full(arcs.machines, -1)
    rows: list[dict[str, np.ndarray]] = []
    for machines in distinct_machines(arcs, working):
        k = machines[0]
        usable = np.isfinite(arcs.processing[k])
        jobs = np.flatnonzero(usable & kept)
        if not jobs.size:
            continue
        row_of[machines] = len(rows)
        jobs = jobs[smith_order(length[k, jobs], np.asarray(costs.completion + costs.tardiness)[jobs])]
        jobs = jobs[np.argsort(arcs.class_of[jobs] * setups, kind="stable")]
        _, heads, group = np.unique(arcs.class_of[jobs] * setups, return_index=True, return_inverse=True)
        left_out = np.flatnonzero(usable & ~kept)
        # A job that is left out of the network may run before the network's first.
        first = (arcs.earliest if left_out.size else arcs.first)[k, jobs]

        # The exchange moves both jobs, so it needs costs that are linear in working time. A job gains at its full
        # slope only while it stays tardy, and must not end before it could as the machine's first.
        linear = working.calendars[k].always_works and not costs.late.any()
        exchangeable = np.maximum(first, np.where(costs.tardiness > 0, costs.due, 0)[jobs])
        # Ends lie on the grid, so half a tick below a grid point is equivalent and safe from rounding.
        if tick := arcs.grid.tick:
            exchangeable = (np.ceil(exchangeable / tick * (1 - ROUNDING / 10)) - 0.5) * tick
        longest = np.maximum.reduceat(length[k, jobs], heads)[group]
        rows.append(
            {
                "machine": np.array(k),
                "copies": np.array(len(machines)),
                "job": jobs,
                "group": group,
                "length": length[k, jobs],
                "first": first,
                "earliest": arcs.earliest[k, jobs],
                "ordered_from": exchangeable + (longest if linear else np.inf),
                "last_place": np.append(heads[1:], jobs.size) - 1,
                "change": _changes(arcs, k, jobs[heads], left_out),
            }
        )
    places = bucket(max(row["job"].size for row in rows))
    most_groups = max(row["last_place"].size for row in rows)
    groups = 1 if most_groups == 1 else bucket(most_groups)

    def table(name: str, shape: tuple[int, ...], padding: float) -> np.ndarray:
        return _stacked(tuple(row[name] for row in rows), shape, padding)

    return Network(
        machine=table("machine", (), 0),
        copies=table("copies", (), 0),
        job=table("job", (places,), 0),
        group=table("group", (places,), groups - 1),
        length=table("length", (places,), np.inf),
        first=table("first", (places,), np.inf),
        earliest=table("earliest", (places,), np.inf),
        ordered_from=table("ordered_from", (places,), 0),
        last_place=table("last_place", (groups,), 0),
        change=table("change", (groups, groups), np.inf),
        row_of=row_of,
    )


def _changes(
    arcs: Arcs, k: int, jobs: Int[np.ndarray, " group"], left_out: Int[np.ndarray, " other"]
) -> Float[np.ndarray, "group group"]:
    """The changeovers between the classes of `jobs`, less the least one to each."""
    classes = arcs.class_of[jobs]
    others = np.unique(arcs.class_of[left_out])
    change = arcs.setup[k][np.ix_(classes, classes)]
    if others.size:  # Setups obey no triangle inequality, so the way through a job that is left out may be shorter.
        leaving = arcs.setup[k][np.ix_(classes, others)]
        arriving = arcs.setup[k][np.ix_(others, classes)]
        change = np.minimum(change, leaving.min(axis=1)[:, None] + arriving.min(axis=0))
    return np.where(np.eye(jobs.size, dtype=bool), np.inf, (change - arcs.least_setup[k, jobs]).clip(0))


def _stacked(parts: tuple[np.ndarray, ...], shape: tuple[int, ...], padding: float) -> np.ndarray:
    stacked = np.full((len(parts), *shape), padding, parts[0].dtype)
    for row, part in enumerate(parts):
        stacked[row, ...][tuple(map(slice, part.shape))] = part
    return stacked
