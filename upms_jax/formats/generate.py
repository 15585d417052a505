"""The instance generator of Joo and Kim (2015), with due dates, releases, weights and families on request."""

from numbers import Integral, Real
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from upms_jax.formats.text import notify
from upms_jax.model.decimals import exact
from upms_jax.model.errors import InputError
from upms_jax.model.instance import Instance
from upms_jax.model.limits import MAX_TIME, require_size
from upms_jax.model.objectives import TOTAL_MACHINE_TIME, WEIGHTED_COMPLETION, WEIGHTED_TARDINESS
from upms_jax.model.plant.setups import setup_classes

# Below this many rounding steps in the longest base time, a typical loading time rounds to 0.
_LEAST_STEPS = 10
DUE_RANGE = 0.4
Times = NDArray[np.float64]


def generate(
    jobs: int,
    machines: int,
    *,
    seed: int = 0,
    horizon: float = 480,
    eligibility: float = 0.7,
    decimals: int = 0,
    tardiness_factor: float | None = None,
    due_range: float | None = None,
    release_range: float | None = None,
    max_weight: int | None = None,
    families: int | None = None,
) -> Instance:
    """A random instance whose times scale with `horizon` over the number of jobs per machine.

    Below, P is an estimate of the makespan. Due dates, releases, weights and families each have their own random
    numbers, so a seed has the same processing times with and without them.

    Args:
        jobs: The number of jobs.
        machines: The number of machines.
        seed: The same seed and arguments give the same instance.
        horizon: The time by which every machine must end.
        eligibility: The chance that a job may run on a machine. Every job gets at least one.
        decimals: The decimal places that times are rounded to.
        tardiness_factor: Draws due dates around (1 - tardiness_factor) P. From 0, loose, to 1, tight.
        due_range: The width of the due dates' interval, as a share of P. By default 0.4.
        release_range: Draws releases from 0 to release_range P. The horizon moves on by the latest release.
        max_weight: Draws whole weights from 1 to this.
        families: Deals the jobs into this many families, with setups only between families.

    Returns:
        The instance. Its objective is `weighted-tardiness` if it has due dates, else `weighted-completion`
        if it has weights, else `total-machine-time`.

    Example:
        >>> import upms_jax
        >>> upms_jax.generate(jobs=12, machines=3, seed=1).processing.shape
        (12, 3)
        >>> upms_jax.generate(jobs=12, machines=3, tardiness_factor=0.4, max_weight=10).objective
        'weighted-tardiness'
    """
    _require("jobs", jobs, Integral, 1, np.inf)
    _require("machines", machines, Integral, 1, np.inf)
    _require("seed", seed, Integral, 0, np.inf)
    _require("horizon", horizon, Real, 1e-6, MAX_TIME)
    _require("eligibility", eligibility, Real, 0, 1)
    _require("decimals", decimals, Integral, 0, 6)
    for name, value, kind, least, most in (
        ("tardiness_factor", tardiness_factor, Real, 0, 1),
        ("due_range", due_range, Real, 0, 2),
        ("release_range", release_range, Real, 0, 10),
        ("max_weight", max_weight, Integral, 1, 1000),
        ("families", families, Integral, 1, jobs),
    ):
        if value is not None:
            _require(name, value, kind, least, most)
    if due_range is not None and tardiness_factor is None:
        raise InputError("due_range is given without tardiness_factor. Give that too, such as 0.4.")
    n, m = int(jobs), int(machines)
    require_size(n, m, m * (families or n) ** 2)

    rng = np.random.default_rng(seed)
    for_families, for_releases, for_due_dates, for_weights = rng.spawn(4)
    longest = horizon / (n / m)
    draws = _draw(rng, n, m, longest, changes=families is None)
    eligible = rng.uniform(0, 1, (n, m)) < eligibility
    spare = rng.uniform(0, m, n).astype(int)
    eligible[np.arange(n), spare] |= ~eligible.any(axis=1)
    processing = np.where(eligible, np.maximum((draws.base * draws.factor).round(decimals), 1 / 10**decimals), np.nan)

    if families is None:
        instance = Instance(processing, draws.setups(decimals), draws.initial_setups(decimals))
    else:
        draws = _draw(for_families, families, m, longest, changes=True)
        family = for_families.permutation(n) % families
        instance = Instance(
            processing,
            initial_setup=draws.initial_setups(decimals)[family],
            families=[f"F{f + 1}" for f in range(families)],
            family=[f"F{f + 1}" for f in family],
            family_setup=draws.setups(decimals),
        )

    release = due = weight = None
    objective = TOTAL_MACHINE_TIME
    if release_range is not None:
        release = (for_releases.uniform(0, release_range, n) * _makespan_estimate(instance)).round(decimals)
    if max_weight is not None:
        weight, objective = for_weights.integers(1, max_weight + 1, n), WEIGHTED_COMPLETION
    if tardiness_factor is not None:
        offset = for_due_dates.uniform(-0.5, 0.5, n) * (DUE_RANGE if due_range is None else due_range)
        earliest = 0 if release is None else release + np.nanmin(processing, axis=1)
        due = np.maximum((1 - tardiness_factor + offset) * _makespan_estimate(instance), earliest).round(decimals)
        objective = WEIGHTED_TARDINESS
    end = horizon if release is None else float(exact(horizon) + exact(release.max()))
    instance = instance.replace(horizon=end, objective=objective.name, release=release, due=due, weight=weight)

    if longest * 10**decimals < _LEAST_STEPS:
        notify(
            f"With {n} jobs on {m} machines and a horizon of {horizon:g}, base times are at most "
            f"{longest:.3g}, so rounding distorts them and many setups round to 0. "
            f"Use a horizon of {np.ceil(_LEAST_STEPS * n / m / 10**decimals):.0f} or more, or more decimals."
        )
    elif np.nanmin(instance.processing, axis=1).max() > horizon:
        notify("A job is longer than the horizon, so no schedule is feasible. Use more jobs per machine.")
    return instance


class _Draws(NamedTuple):
    """The paper's random quantities, for jobs or for families."""

    base: Times
    unloading: Times
    loading: Times
    change: Times
    factor: Times

    def initial_setups(self, decimals: int) -> Times:
        return (self.loading * self.factor).round(decimals)

    def setups(self, decimals: int) -> Times:
        """Built in place, a machine at a time, because this table is nearly all of the memory."""
        unloading, loading = self.unloading * self.factor, self.loading * self.factor
        setup = np.empty((loading.shape[1], *self.change.shape))
        for k, matrix in enumerate(setup):
            np.add(self.change, unloading[:, k, None], out=matrix)
            matrix += loading[:, k].copy()
            matrix.round(decimals, out=matrix)
            np.fill_diagonal(matrix, 0)
        setup.setflags(write=False)
        return setup


def _draw(rng: np.random.Generator, count: int, machines: int, longest: float, changes: bool) -> _Draws:
    base = rng.uniform(0.6 * longest, longest, (count, 1))
    unloading = base * rng.uniform(0.05, 0.1, (count, 1))
    loading = base * rng.uniform(0.05, 0.15, (count, 1))
    change = rng.uniform(0, 0.1 * longest, (count, count) if changes else (0, 0))
    # Skip the change times that are not needed, so that the later draws stay the same.
    cast(np.random.PCG64, rng.bit_generator).advance(count**2 - change.size)
    return _Draws(base, unloading, loading, change, rng.uniform(0.5, 1.5, (count, machines)))


def _makespan_estimate(instance: Instance) -> float:
    """The load of a machine if every job takes its mean setup on its fastest machine, and the loads are even."""
    setup_class, table = setup_classes(instance)
    mean_setup = table.mean(axis=1).T[setup_class]
    return float(np.nanmin(instance.processing + mean_setup, axis=1).sum() / instance.n_machines)


def _require(name: str, value: float, kind: type, least: float, most: float) -> None:
    number: bool = isinstance(value, kind) and not isinstance(value, bool)
    if not (number and least <= value <= most):
        span = f"of {least:g} or more" if most == np.inf else f"from {least:g} to {most:g}"
        raise InputError(f"{name} is {value!r}. Give a {'whole ' * (kind is Integral)}number {span}.")
