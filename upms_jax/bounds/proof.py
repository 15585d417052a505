"""The bound of an objective: the sum of its terms' bounds, and the test of the horizon."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import localcontext

from upms_jax.bounds import relaxed
from upms_jax.bounds.budget import Budget
from upms_jax.bounds.terms import TERM_BOUNDS, Proof
from upms_jax.bounds.time_indexed.paths import Dual
from upms_jax.model.decimals import PRECISION, ZERO, plain
from upms_jax.model.errors import in_range
from upms_jax.model.features import Support, features_of
from upms_jax.model.instance import Instance
from upms_jax.model.objectives import MAKESPAN, Objective, parse_objective

SUPPORT = Support(relaxed.FEATURES, covers=lambda term: True)  # A term with no bound of its own adds 0.
DEFAULT_STEPS = 1500
CONFIRMING_PASSES = 2  # Confirming a bound takes about this many passes over all arcs.


@dataclass(frozen=True)
class Bound:
    """No feasible schedule has a value below `value`.

    `least_horizon` is set where the horizon is proven too short: no shorter one can be met.
    `value` is then a bound for the instance without its horizon. `dual` can guide a beam search.
    """

    value: float | None
    least_horizon: float | None
    notes: list[str]
    compile_seconds: float
    dual: Dual | None = field(default=None, compare=False)


def lower_bound(instance: Instance, objective: str | None = None, *, time_limit: float | None = None) -> float | None:
    """A proven lower bound: a value that no feasible schedule can beat.

    It takes any objective and any plant rule. How close it comes depends on both: see docs/bounds.md.

    Args:
        instance: The problem.
        objective: What to bound. The default is the instance's own objective.
        time_limit: Seconds. Without one it takes a few, and gives the same bound every time.

    Returns:
        The bound, in the objective's unit.

    Example:
        >>> import upms_jax
        >>> upms_jax.lower_bound(upms_jax.Instance([[10, 10], [10, 10], [10, 10]]), "makespan")
        15
    """
    seconds = math.inf if time_limit is None else in_range("time_limit", time_limit, float, 0, math.inf)
    return prove(instance, objective, steps=DEFAULT_STEPS, budget=Budget(time.monotonic() + seconds)).value


def prove(
    instance: Instance,
    objective: str | None,
    *,
    steps: int,
    budget: Budget | None = None,
    preview: Callable[[Bound], None] | None = None,
) -> Bound:
    """Bound `objective` and test the horizon, with up to `steps` optimiser steps for each term.

    It keeps to `budget`, but always works out the quick bound, which takes one pass over the setups. `preview` gets
    that at once. With `steps=0` it is the result, and JAX is not imported.
    """
    parsed = parse_objective(instance.resolve_objective(objective))
    budget = budget or Budget()
    if SUPPORT.lacks(features_of(instance), parsed):
        return Bound(value=None, least_horizon=None, notes=[], compile_seconds=0.0)
    before = budget.spent()
    proof = Proof(instance, parsed, budget)
    budget.reserve = CONFIRMING_PASSES * (budget.spent() - before)
    if steps and preview:
        preview(_add_up(proof, parsed, 0))
    return _add_up(proof, parsed, steps)


def _add_up(proof: Proof, objective: Objective, steps: int) -> Bound:
    # The makespan goes first, since it may show that the horizon is too short. Terms may share one bound.
    terms = sorted(objective.terms, key=lambda term: term != MAKESPAN)
    bounds = list(dict.fromkeys(TERM_BOUNDS[term] for term in terms if term in TERM_BOUNDS))
    if not objective[MAKESPAN]:
        proof.test_horizon(steps)
    with localcontext(prec=PRECISION):
        value = sum((bound(proof, steps, 1 / (len(bounds) - done)) for done, bound in enumerate(bounds)), ZERO)
    least_horizon = proof.makespan() if proof.too_short else None
    return Bound(
        value=plain(value),
        least_horizon=least_horizon,
        notes=proof.notes(),
        compile_seconds=proof.budget.compile_seconds,
        dual=proof.dual,
    )
