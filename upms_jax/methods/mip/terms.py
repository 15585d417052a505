"""Each term of an objective in the arc model, and the latest ends that a known schedule's value allows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from upms_jax.bounds.job_costs import weights_and_due_dates
from upms_jax.methods.mip.arc_model import ArcModel
from upms_jax.methods.mip.program import Indices
from upms_jax.model import objectives
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import Objective, Term

Floats = NDArray[np.float64]


class Formulation(NamedTuple):
    """How the arc model holds one term. Both functions take the jobs' weights and due dates, which may be infinite."""

    # Adds what the term needs to the model. Returns variables and their costs, in the program's unit of time.
    costs: Callable[[ArcModel, Floats, Floats], tuple[Indices, ArrayLike]]
    # When each job must end if the term is to be within a value.
    latest: Callable[[float, Floats, Floats], ArrayLike]


def _makespan(model: ArcModel, weight: Floats, due: Floats) -> tuple[Indices, ArrayLike]:
    span = model.program.add_variables(1, model.latest.max(), model.in_ticks)
    machines = np.arange(model.arcs.machines)
    model.program.add_rows(machines.size, (machines, model.completion, 1), (machines, span, -1), high=0)
    return span, 1


def _tardiness(model: ArcModel, weight: Floats, due: Floats) -> tuple[Indices, ArrayLike]:
    slack = _most_tardiness(model, due)
    return _excess(model, due, model.program.add_variables(due.size, slack), 1), weight


def _max_tardiness(model: ArcModel, weight: Floats, due: Floats) -> tuple[Indices, ArrayLike]:
    return _excess(model, due, model.program.add_variables(1, _most_tardiness(model, due).max()), 1), 1


def _late_jobs(model: ArcModel, weight: Floats, due: Floats) -> tuple[Indices, ArrayLike]:
    late = model.program.add_variables(due.size, 1, integer=True)
    return _excess(model, due, late, _most_tardiness(model, due)), weight * model.scale


def _total_cost(model: ArcModel, weight: Floats, due: Floats) -> tuple[Indices, ArrayLike]:
    assert model.instance.cost is not None
    return model.y, model.instance.cost.T.ravel() * model.scale


def _most_tardiness(model: ArcModel, due: Floats) -> Floats:
    return (model.latest - due * model.scale).clip(0)


def _excess(model: ArcModel, due: Floats, variables: Indices, factor: ArrayLike) -> Indices:
    """`variables`, which times `factor` now cover the time by which each job passes its due date."""
    jobs = np.arange(due.size)
    model.program.add_rows(
        due.size, (jobs, model.ends(), 1), (jobs, variables, np.negative(factor)), high=due * model.scale
    )
    return variables


def _per_weight(value: float, weight: Floats) -> Floats:
    return np.divide(value, weight, out=np.full(weight.size, math.inf), where=weight > 0)


FORMULATIONS: dict[Term, Formulation] = {
    objectives.TOTAL_MACHINE_TIME: Formulation(lambda model, *_: (model.completion, 1), lambda value, *_: value),
    objectives.MAKESPAN: Formulation(_makespan, lambda value, *_: value),
    objectives.TOTAL_SETUP_TIME: Formulation(lambda model, *_: (model.z, model.setup), lambda *_: math.inf),
    objectives.WEIGHTED_COMPLETION: Formulation(
        lambda model, weight, _: (model.ends(), weight), lambda value, weight, _: _per_weight(value, weight)
    ),
    objectives.WEIGHTED_TARDINESS: Formulation(_tardiness, lambda value, weight, due: due + _per_weight(value, weight)),
    objectives.MAX_TARDINESS: Formulation(_max_tardiness, lambda value, _, due: due + value),
    objectives.LATE_JOBS: Formulation(
        _late_jobs, lambda value, weight, due: np.where(weight > value * (1 + 1e-9), due, math.inf)
    ),
    objectives.TOTAL_COST: Formulation(_total_cost, lambda *_: math.inf),
}


def add_objective(model: ArcModel, instance: Instance, objective: Objective) -> None:
    """Give the program its costs."""
    weight, due = weights_and_due_dates(instance)
    # Costs are near 1 for a unit of the program's time, since HiGHS's tolerances are absolute.
    largest = max(float(factor) * (weight.max() if term.weighted else 1) for term, factor in objective.weights) or 1
    for term, factor in objective.weights:
        variables, costs = FORMULATIONS[term].costs(model, weight, due)
        model.program.cost[variables] += np.multiply(costs, float(factor) / largest)
    model.value_scale = model.scale / largest


def latest_ends(instance: Instance, objective: Objective, value: float) -> Floats:
    """When each job ends at the latest, in a feasible schedule whose value is at most `value`."""
    weight, due = weights_and_due_dates(instance)
    latest = np.full(instance.n_jobs, math.inf if instance.horizon is None else instance.horizon)
    if instance.latest_end is not None:
        latest = np.fmin(latest, instance.latest_end)
    for j, pin in enumerate(instance.pinned or ()):
        if pin and pin.start is not None:
            latest[j] = min(latest[j], pin.start + instance.processing[j, instance.machines.index(pin.machine)])
    for term, factor in objective.weights:
        # The margin is for the rounding of a sum with a due date far below 0.
        latest = np.minimum(latest, FORMULATIONS[term].latest(value / float(factor) * (1 + 1e-15), weight, due))
    return latest
