"""PyJobShop on CP-SAT: a job is one task, with a mode for each eligible machine."""

import math
import time
from itertools import permutations

import numpy as np
from pyjobshop import MAX_VALUE, Model, SolveStatus

from upms_jax import Instance
from upms_jax.model.decimals import exact
from upms_jax.model.features import Support
from upms_jax.model.objectives import MAKESPAN, MAX_TARDINESS, WEIGHTED_TARDINESS, Objective, parse_objective
from upms_jax.model.plant.precedence import predecessor_indices

from .ticks import Ticks

Sequences = list[list[int]]

ARGUMENTS = {
    MAKESPAN: "weight_makespan",
    WEIGHTED_TARDINESS: "weight_total_tardiness",
    MAX_TARDINESS: "weight_max_tardiness",
}
SUPPORT = Support(
    frozenset({"horizon", "release", "available_from", "predecessors", "resources"}), lambda term: term in ARGUMENTS
)


def solve(instance: Instance, objective: str, seconds: float, seed: int, cores: int) -> Sequences | None:
    found = timed_schedule(instance, objective, seconds, seed, cores)
    return found and found[0]


def timed_schedule(
    instance: Instance, objective: str, seconds: float, seed: int, cores: int
) -> tuple[Sequences, list[tuple[float, float, float]]] | None:
    """The sequences, and each job's setup_start, start and end, which the sequences of a coupled plant do not fix."""
    deadline, ticks = time.monotonic() + seconds, Ticks(instance)
    model = _build(instance, ticks, parse_objective(objective))
    left = max(0, deadline - time.monotonic())
    result = model.solve(time_limit=left, display=False, num_workers=cores, random_seed=seed)
    if result.status not in (SolveStatus.OPTIMAL, SolveStatus.FEASIBLE):
        return None
    n, tasks = instance.n_jobs, result.best.tasks
    sequences: Sequences = [[] for _ in instance.machines]
    times = {}
    for j in sorted(range(n), key=lambda j: (tasks[j].start, tasks[j].end)):
        k, start = min(tasks[j].resources), tasks[j].start  # the machines come first
        setup = int(ticks.setup[k, sequences[k][-1] if sequences[k] else n, j])
        times[j] = (start - setup) / ticks.scale, start / ticks.scale, tasks[j].end / ticks.scale
        sequences[k].append(j)
    return sequences, [times[j] for j in range(n)]


def _build(instance: Instance, ticks: Ticks, objective: Objective) -> Model:
    n, resources = instance.n_jobs, instance.resources or ()
    _require_coverage(instance, ticks, objective)
    # No job need end later than this, and small domains help the solver.
    work = (ticks.setup.max(axis=1) + ticks.processing.T).max(axis=0).sum()
    latest = int(max(ticks.release.max(), ticks.ready.max()) + work) if ticks.horizon is None else ticks.horizon
    weighted = instance.weight is not None and objective[WEIGHTED_TARDINESS]
    weights = [exact(weight) for weight in (instance.weight if weighted else np.ones(n))]
    whole = math.lcm(*(weight.as_integer_ratio()[1] for weight in weights))

    model = Model()
    machines = [model.add_machine() for _ in instance.machines]
    renewables = [model.add_renewable(resource.capacity) for resource in resources]
    tasks = []
    for j, due in enumerate(np.full(n, np.nan) if instance.due is None else instance.due):
        # An overdue job is late whenever it ends, so a due date of 0 changes the value by a constant only.
        due_date = latest if math.isnan(due) else max(0, int(ticks.of(due)))
        release = int(ticks.release[j, 0])
        job = model.add_job(int(weights[j] * whole), release, min(latest, MAX_VALUE), due_date)
        tasks.append(model.add_task(job, earliest_start=release, latest_end=latest))
        for k in np.flatnonzero(ticks.eligible[j]).tolist():
            held = [(r, int(one.demand[j, k])) for r, one in enumerate(resources) if one.demand[j, k]]
            used, demands = [machines[k], *(renewables[r] for r, _ in held)], [0, *(demand for _, demand in held)]
            model.add_mode(tasks[j], used, int(ticks.processing[j, k]), demands)
    for j, earlier in enumerate(predecessor_indices(instance)):
        for i in earlier:
            model.add_end_before_start(tasks[i], tasks[j])
    for k, machine in enumerate(machines):
        jobs, setup = np.flatnonzero(ticks.eligible[:, k]).tolist(), ticks.setup[k].tolist()
        for i, j in permutations(jobs, 2):
            if setup[i][j]:
                model.add_setup_time(machine, tasks[i], tasks[j], setup[i][j])
        if ticks.ready[k] or any(setup[n]):
            # A task pinned to time 0 holds the machine until it is available, and carries its first setups.
            opening = model.add_task(latest_start=0)
            model.add_mode(opening, machine, int(ticks.ready[k]))
            for j in jobs:
                model.add_setup_time(machine, opening, tasks[j], setup[n][j])
                model.add_setup_time(machine, tasks[j], opening, 1)  # not even a job of no time comes before
    # The terms of lateness have `whole` in their jobs' weights already.
    factors = {ARGUMENTS[term]: int(weight) * (1 if term.due else whole) for term, weight in objective.weights}
    model.set_objective(**factors)
    return model


def _require_coverage(instance: Instance, ticks: Ticks, objective: Objective) -> None:
    SUPPORT.require("This peer's model", instance, objective, "Leave that out.")
    faults = {
        "release dates by machine": np.ptp(ticks.release, axis=1).any(),
        "resources for setups": any(one.during != "processing" for one in instance.resources or ()),
        "resources that come free later": any(np.any(one.available_from) for one in instance.resources or ()),
        "terms with fractional weights": any(weight % 1 for _, weight in objective.weights),
        # PyJobShop would weight the maximum too.
        "both terms of tardiness at once": objective[WEIGHTED_TARDINESS] and objective[MAX_TARDINESS],
    }
    if found := [fault for fault, present in faults.items() if present]:
        raise ValueError(f"This peer's model has no {' and no '.join(found)}.")
