"""How many ticks a unit of time gets: enough to be exact, or as many as keep the worst schedule within int32."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from upms_jax.evaluator.arrays import NEVER
from upms_jax.evaluator.ticks.quantities import Times
from upms_jax.evaluator.ticks.worst_case import largest_terms
from upms_jax.model.objectives import MAKESPAN, TOTAL_MACHINE_TIME, Objective

MOST_DECIMALS = 6


class Scale(NamedTuple):
    """Ticks in a unit of time and of weight. Unless it is `exact`, times are cut down to `cap` and rounded."""

    time: float
    weight: float
    exact: bool
    cap: float = math.inf


def choose_scale(batch: Sequence[Times], *, for_search: bool, bound_sums: bool, decimals: int = 0) -> Scale:
    """One scale for all instances of `batch`, with at least so many `decimals`."""
    objective = batch[0].objective
    weights = [times.weight for times in batch if times.weight is not None]
    decimals = max(decimals, *(_decimals(times.tables()) for times in batch))
    weight_decimals, heaviest = _decimals(weights), max((weight.max() for weight in weights), default=0)
    scale, weight_scale = 10.0 ** min(decimals, MOST_DECIMALS), 10.0 ** min(weight_decimals, MOST_DECIMALS)

    def largest(cap: float) -> float:
        """The largest number on the device, in units of time."""
        found = []
        for times in batch:
            worst = largest_terms(times, cap, weight_scale)
            found.append(
                worst[MAKESPAN if times.has_calendar or times.coupled or not bound_sums else TOTAL_MACHINE_TIME]
            )
            if bound_sums:
                pairs = zip(objective.terms, term_factors(objective, scale, weight_scale)[0], strict=True)
                found.append(sum(factor * worst[term] / (1 if term.time else scale) for term, factor in pairs))
            if times.period:  # the calendar lists the shifts up to here
                found.append(max(stops.max(initial=0) for stops in times.downtime) + 4 * times.period)
        return max(found)

    fits = largest(math.inf) * scale < NEVER and heaviest * weight_scale < NEVER
    if fits and max(decimals, weight_decimals) <= MOST_DECIMALS:
        return Scale(scale, weight_scale, exact=True)
    if heaviest * weight_scale > 1000:
        weight_scale = 1000 / heaviest
    # A huge time stands for "forbidden". Left as it is, it would make all other times vanish.
    cap = max(map(_prohibitive, batch)) if for_search else math.inf
    scale = min(scale, NEVER / 2 / max(largest(cap), 1e-9))
    if period := batch[0].period:  # or the shifts would drift
        scale = max(1, math.floor(period * scale)) / period
    return Scale(scale, weight_scale, False, cap)


def term_factors(objective: Objective, scale: float, weight_scale: float) -> tuple[list[float], float]:
    """What each term in ticks is multiplied by in the objective, and the ticks in a unit of the sum."""
    whole = 10 ** max(0, *(-int(weight.normalize().as_tuple().exponent) for _, weight in objective.weights))
    scale = scale if any(term.time for term in objective.terms) else 1
    weight_scale = weight_scale if any(term.weighted for term in objective.terms) else 1
    factors = [
        float(weight * whole) * (1 if term.time else scale) * (1 if term.weighted else weight_scale)
        for term, weight in objective.weights
    ]
    return factors, scale * weight_scale * whole


def _decimals(tables: Iterable[Float[np.ndarray, "..."]]) -> int:
    """The fewest decimals that write every number, or one more than `MOST_DECIMALS`."""
    count = 0
    for table in tables:
        while count <= MOST_DECIMALS and not _same(table.round(count), table):
            count += 1
    return count


def _same(rounded: Float[np.ndarray, "..."], table: Float[np.ndarray, "..."]) -> bool:
    """Equal but for the last bits, so that a computed 3 * 0.1 counts as 0.3."""
    return np.array_equal(rounded, table) or np.allclose(rounded, table, rtol=1e-14, atol=0)


def _prohibitive(times: Times) -> float:
    """A time so long that no good schedule holds it: several times all the work, with usual setups."""
    processing = np.where(times.eligible, times.processing, np.inf).min(axis=1)
    samples = [table[:: len(table) // 64 + 1].copy() for table in times.setups()]
    usual = max(np.median(times.initial_setup), *(np.quantile(sample, 0.4) for sample in samples))
    # Most setups may be huge. The usual ones then end where the next size is 100 times a whole schedule of them.
    sizes = np.unique(np.concatenate([[0], times.initial_setup.ravel(), *(sample.ravel() for sample in samples)]))
    schedule = times.wait + processing.sum() + len(processing) * sizes[:-1]
    usual = min(usual, sizes[:-1][(sizes[1:] > 100 * schedule) & (schedule > 0)].min(initial=math.inf))
    return 8 * float(times.wait + (processing + usual).sum()) or math.inf
