"""Instances as problems for the device, one or a stack of scenarios."""

import dataclasses
import math
from collections.abc import Sequence

import jax
import numpy as np

from upms_jax.evaluator.decoder import stacked
from upms_jax.evaluator.packed import any_rule
from upms_jax.evaluator.problem import Problem
from upms_jax.evaluator.ticks.quantities import Times
from upms_jax.evaluator.ticks.scaling import MOST_DECIMALS, Scale, choose_scale
from upms_jax.evaluator.ticks.ticks import Predecessors, Ticks, scaled
from upms_jax.evaluator.xla.indexing import padded
from upms_jax.model.errors import InputError, in_range
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import parse_objective
from upms_jax.runtime.backend import start_jax

MOST_FLAT_SETUPS = 2**24  # a second copy of more takes too much memory
FINE_SCALE = 100  # decimals that do not fit are rounded unasked only if a tick is at most a hundredth


def prepare(
    instance: Instance | Sequence[Instance], *, objective: str | None = None, exact: bool = True, decimals: int = 0
) -> Problem:
    """Turn an instance into a pytree, which can be an argument of `jit` and `vmap` and can be changed inside them.

    Args:
        instance: An instance, or a list of scenarios with the same numbers of jobs, machines and families.
            A list is stacked on axis 0, so that one compiled program serves any of them.
        objective: What `evaluate` scores by, in place of the instances' own objective.
        exact: Whether to refuse an instance whose worst schedule would pass int32. Otherwise its times are rounded.
        decimals: The fewest decimals to keep of times that `Problem.replace` is given later, such as noisy ones.

    Returns:
        A `Problem`, for `evaluate` and `simulate`.

    Example:
        >>> import jax, upms_jax
        >>> scenarios = upms_jax.prepare([upms_jax.Instance([[4], [5]]), upms_jax.Instance([[4], [8]])])
        >>> jax.vmap(lambda problem: upms_jax.evaluate(problem, [[0, 1]]).value)(scenarios).tolist()
        [[9], [12]]
    """
    several = isinstance(instance, Sequence)
    instances = list(instance) if isinstance(instance, Sequence) else [instance]
    if not instances or not all(isinstance(one, Instance) for one in instances):
        raise InputError("prepare needs an Instance or a list of them. Use upms_jax.read or upms_jax.Instance.")
    objectives = {one.resolve_objective(objective) for one in instances}
    if len(objectives) > 1:
        raise InputError(f"The instances have the objectives {' and '.join(sorted(objectives))}. Name one for all.")
    batch = [Times(one, parse_objective(*objectives), every_field=True) for one in instances]
    _give_same_fields(batch)
    decimals = int(in_range("decimals", decimals, int, 0, MOST_DECIMALS))
    scale = choose_scale(batch, for_search=False, bound_sums=True, decimals=decimals)
    ticks = _same_shapes(batch, [scaled(times, scale) for times in batch], scale)
    require_exact(ticks[0], exact)
    start_jax()
    problem = jax.tree.map(lambda x: x if several else x[0], as_problems(ticks))
    with jax.ensure_compile_time_eval():
        return jax.device_put(problem)


def as_problems(batch: Sequence[Ticks]) -> Problem:
    """Ticks of one signature as a stack of problems, in NumPy."""
    if batch[0].setup.size > MOST_FLAT_SETUPS or not batch[0].features <= any_rule.FEATURES:
        return Problem(stacked(batch))
    setups = np.stack([padded(ticks.setup, ticks.initial_setup) for ticks in batch])
    return Problem(stacked(batch), setups.astype(np.uint16) if setups.max() < 2**16 else setups)


def require_exact(ticks: Ticks, exact: bool) -> None:
    if exact and not ticks.exact and ticks.scale < FINE_SCALE:
        raise InputError(
            "The worst schedule of this instance is too large to be evaluated exactly in int32. "
            "Use a larger time unit or smaller weights, or pass exact=False to allow rounding."
        )


def _give_same_fields(batch: Sequence[Times]) -> None:
    """Where one scenario has a field, give the others one that changes nothing."""
    n, m = batch[0].processing.shape
    neutral = dict.fromkeys(("due", "latest_end", "pinned_start"), np.full(n, math.inf))
    neutral |= {"release": np.zeros((n, m)), "weight": np.ones(n), "pausable": np.ones(n, bool)}
    lacking = [name for name in neutral if any(getattr(times, name) is not None for times in batch)]
    features = frozenset().union(*(times.features for times in batch))
    period = next((times.period for times in batch if times.period), None)
    by_job = all(times.release_by_job for times in batch)
    for number, times in enumerate(batch):
        if times.processing.shape != (n, m):
            raise _differs(number, "numbers of jobs and machines")
        vars(times).update({name: neutral[name] for name in lacking if getattr(times, name) is None})
        times.features, times.period, times.release_by_job = features, times.period or period, by_job


def _same_shapes(batch: Sequence[Times], ticks: list[Ticks], scale: Scale) -> list[Ticks]:
    """Pad what scenarios may have more or less of: working intervals, predecessors and forbidden changeovers."""
    sizes = {one.calendar.opens.shape[1] for one in ticks if one.calendar}
    if len(sizes) > 1:
        ticks = [scaled(times, scale, intervals=max(sizes)) for times in batch]
    slots = max((one.predecessors.jobs.shape[1] for one in ticks if one.predecessors), default=0)
    for number, one in enumerate(ticks):
        if one.predecessors:
            jobs = np.pad(one.predecessors.jobs, ((0, 0), (0, slots - one.predecessors.jobs.shape[1])), "edge")
            one = dataclasses.replace(one, predecessors=Predecessors(jobs, one.predecessors.depth))
        if "forbidden" in one.features and one.forbidden is None:
            one = dataclasses.replace(
                one, forbidden=np.zeros_like(one.setup, bool), forbidden_first=np.zeros_like(one.eligible)
            )
        ticks[number] = one
        if one.signature != ticks[0].signature:
            raise _differs(number, "form of its setups, families or resources")
    return ticks


def _differs(number: int, what: str) -> InputError:
    return InputError(f"Instance {number} differs from the first in the {what}. Stack only instances of one shape.")
