"""The checker: plain Python on the user's own decimals, sharing no arithmetic with the device core."""

import math
from collections.abc import Sequence
from decimal import Decimal, localcontext
from numbers import Integral
from typing import Any

from upms_jax.model.arrays import is_list
from upms_jax.model.errors import InputError, quoted
from upms_jax.model.instance import Instance
from upms_jax.model.schedule import Row, Schedule

ZERO = Decimal(0)


class ScheduleError(InputError):
    """The sequences are no schedule of the instance: a job is missing, repeated or on the wrong machine."""


def check(instance: Instance, sequences: Sequence[Sequence[int]], objective: str | None = None) -> Schedule:
    """Time and score `sequences` (for each machine, its job indices in order), starting every job at once.

    Raises `InputError` if they are no schedule of `instance`. Passing the horizon is not an error:
    it shows in `Schedule.overrun` and `Schedule.feasible`.
    """
    objective = instance.resolve_objective(objective)
    orders = _require_schedule(instance, sequences)
    family_index = {name: index for index, name in enumerate(instance.families or ())}
    rows, completion, ends = [], [], {}
    with localcontext(prec=100):
        for k, order in enumerate(orders):
            free, previous = _entry(instance.available_from, k), None
            for j in order:
                setup = _setup(instance, family_index, k, previous, j)
                start = max(_entry(instance.release, j, k), free + setup)
                free = ends[j] = start + _entry(instance.processing, j, k)
                times = map(plain, (start - setup, start, free))
                rows.append(Row(instance.jobs[j], instance.machines[k], *times))
                previous = j
            completion.append(free if order else ZERO)
        horizon = Decimal("inf") if instance.horizon is None else exact(instance.horizon)
        overrun = sum((max(ZERO, end - horizon) for end in completion), ZERO)
        value = _value(instance, objective, completion, ends)
    return Schedule(objective, plain(value), plain(overrun), orders, rows, [plain(c) for c in completion])


def exact(number: float) -> Decimal:
    """The decimal that the user wrote: 0.1 is one tenth, not the nearest double."""
    return Decimal(repr(float(number)))


def plain(number: Decimal) -> float:
    """An int where `number` is whole, or else the nearest float."""
    return int(number) if number == int(number) else float(number)


def _entry(table: Any, *index: int) -> Decimal:
    return ZERO if table is None else exact(table[index[: table.ndim]])


def _setup(instance: Instance, family_index: dict[str, int], k: int, previous: int | None, j: int) -> Decimal:
    if instance.family_setup is not None and instance.family is not None:
        mounted = instance.initial_family[k] if instance.initial_family else None
        before = mounted if previous is None else instance.family[previous]
        if before is not None:
            table = instance.family_setup[k] if instance.family_setup.ndim == 3 else instance.family_setup
            return _entry(table, family_index[before], family_index[instance.family[j]])
    return _entry(instance.initial_setup, j, k) if previous is None else _entry(instance.setup, k, previous, j)


def _value(instance: Instance, objective: str, completion: list[Decimal], ends: dict[int, Decimal]) -> Decimal:
    if objective == "makespan":
        return max(completion)
    if objective == "total-machine-time":
        return sum(completion, ZERO)
    if objective == "weighted-tardiness" and instance.due is not None:
        due = instance.due
        ends = {j: max(ZERO, end - exact(due[j])) for j, end in ends.items() if not math.isnan(due[j])}
    return sum((end * (1 if instance.weight is None else exact(instance.weight[j])) for j, end in ends.items()), ZERO)


def _require_schedule(instance: Instance, sequences: Any) -> list[list[int]]:
    if not is_list(sequences) or len(sequences) != instance.n_machines or not all(map(is_list, sequences)):
        raise ScheduleError(f"Expected {instance.n_machines} sequences. Give one list of jobs for each machine.")
    orders = [order.tolist() if hasattr(order, "tolist") else list(order) for order in sequences]
    seen: set[int] = set()
    for k, order in enumerate(orders):
        machine = f"Machine {quoted(instance.machines[k])}"
        for j in order:
            if isinstance(j, bool) or not isinstance(j, Integral) or not 0 <= int(j) < instance.n_jobs:
                raise ScheduleError(f"{machine}: {quoted(j)} is no job. Use 0 to {instance.n_jobs - 1}.")
            if j in seen:
                raise ScheduleError(f"{machine}: job {quoted(instance.jobs[j])} is scheduled twice. Keep one.")
            if math.isnan(instance.processing[int(j), k]):
                raise ScheduleError(
                    f"{machine}: job {quoted(instance.jobs[j])} is not eligible here. Move it elsewhere."
                )
            seen.add(int(j))
    missing = [quoted(name) for j, name in enumerate(instance.jobs) if j not in seen]
    if missing:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise ScheduleError(f"Not scheduled: job {', '.join(missing[:5])}{more}. Put every job on a machine.")
    return [[int(j) for j in order] for order in orders]
