"""How late any schedule can end, and how large its terms can be, if no single time is above a `cap`."""

import math
from functools import partial

import numpy as np
from jaxtyping import Float

from upms_jax.evaluator.calendar import breaks_between
from upms_jax.evaluator.ticks.quantities import Times
from upms_jax.model import objectives
from upms_jax.model.objectives import Term


def latest_end(times: Times, cap: float) -> float:
    steps = _steps(times, cap)
    if not times.has_calendar:  # jobs that share resources or predecessors may all run one after another
        return times.wait + (steps.max(axis=1).sum() if times.coupled else steps.sum(axis=0).max())

    # A job that may not pause can leave unused the rest of a shift, and each shift that is too short for it.
    unbroken = np.zeros_like(steps) if times.pausable is None else np.where(times.pausable[:, None], 0, steps)
    period, slowdown = times.period or 0.0, np.ones(len(times.shifts))
    for k, shifts in enumerate(times.shifts):
        if shifts is not None:
            working = period - np.diff(breaks_between(shifts, period)).sum()
            unused = unbroken[:, k] * (1 + (unbroken[:, k, None] > np.diff(shifts).ravel()).sum(axis=1))
            steps[:, k], slowdown[k] = steps[:, k] + np.minimum(unused, working), period / working
    delays = np.maximum(3 * period, unbroken.max(axis=0))
    if not times.coupled:
        spans = steps.sum(axis=0) * slowdown + period
        return max(map(partial(_with_downtime, times.wait), spans, times.downtime, delays))
    # Where machines have different shifts, each job may have to wait for the next.
    patterns = {shifts.tobytes() for shifts in times.shifts if shifts is not None}
    span = steps.max(axis=1).sum() * slowdown.max() + period * (len(steps) if len(patterns) > 1 else 1)
    return _with_downtime(times.wait, span, np.concatenate(times.downtime), delays.max())


def _with_downtime(wait: float, span: float, downtime: Float[np.ndarray, "stop 2"], delay: float) -> float:
    """The end of work that takes `span` if there is no downtime. A stop costs its length and `delay` at most."""
    end, restart = wait + span, wait
    for begins, ends in np.unique(downtime, axis=0):
        if begins < end:
            restart = max(restart, ends)
            end = min(end + ends - begins + delay, restart + span)
    return float(end)


def largest_terms(times: Times, cap: float, weight_scale: float) -> dict[Term, float]:
    """In the instance's unit of time, with weights multiplied by `weight_scale`."""
    end, steps, m = latest_end(times, cap), _steps(times, cap), len(times.available)
    work, ends = steps.max(axis=1).sum(), np.full(len(steps), end)
    weight = 1 if times.weight is None else np.ceil(times.weight * weight_scale)
    tardiness = np.maximum(ends - (math.inf if times.due is None else times.due), 0)
    return {
        objectives.TOTAL_MACHINE_TIME: m * end if times.has_calendar or times.coupled else m * times.wait + work,
        objectives.MAKESPAN: end,
        objectives.WEIGHTED_TARDINESS: (weight * tardiness).sum(),
        objectives.WEIGHTED_COMPLETION: (weight * ends).sum(),
        objectives.TOTAL_SETUP_TIME: work,
        objectives.LATE_JOBS: (weight * (tardiness > 0)).sum(),
        objectives.MAX_TARDINESS: tardiness.max(),
    }


def _steps(times: Times, cap: float) -> Float[np.ndarray, "job machine"]:
    """The longest setup plus processing."""
    return np.where(times.eligible, np.minimum(times.longest_setup, cap) + np.minimum(times.processing, cap), 0)
