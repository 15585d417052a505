"""Calling a user's method, and making sure that what it returns is a schedule."""

from collections.abc import Iterable, Mapping

from upms_jax.checker.check import check
from upms_jax.methods.direct import Answer, Request
from upms_jax.methods.user import LIMITS, keywords
from upms_jax.model.errors import InputError
from upms_jax.model.result import Result
from upms_jax.model.schedule import Schedule
from upms_jax.runtime.signals import interruptible
from upms_jax.runtime.user_code import UserCodeError, UserFunction


def solve(request: Request) -> Answer:
    """`function(instance, seed, **settings)`, on an instance whose objective is the run's."""
    function = request.settings.method
    settings = request.settings
    instance = request.instance
    assert isinstance(function, UserFunction)
    if settings.objective != instance.objective:
        instance = instance.replace(objective=settings.objective)
    given = keywords(settings)
    with interruptible():
        returned = function(instance, settings.seed, **given)
    try:
        schedule = check(
            instance, returned if isinstance(returned, Result | Schedule) else _sequences(returned), instance.objective
        )
    except InputError as error:
        raise UserCodeError(f"The method {function} returned no schedule. {error}") from None
    unheeded = [name for name in LIMITS if getattr(settings, name) is not None and name not in given]
    notes = tuple(f"The method {function} has no parameter {name}, so that limit did not apply." for name in unheeded)
    return Answer(schedule, "finished", notes=notes)


def _sequences(returned: object) -> list[list[int]]:
    if _is_row(returned) and all(map(_is_row, rows := list(returned))):  # type: ignore[call-overload]
        return [[job.tolist() if hasattr(job, "tolist") else job for job in row] for row in rows]
    what = "None" if returned is None else f"a value of type {type(returned).__name__}"
    raise InputError(f"It returned {what}. Return one list for each machine, with its job indices in order.")


def _is_row(value: object) -> bool:
    ordered = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)
    return ordered and getattr(value, "ndim", 1) > 0
