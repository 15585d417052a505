"""The validated description of one scheduling problem."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from upms_jax.model.arrays import Axis, as_names, as_nested, as_table, depth, is_list
from upms_jax.model.errors import InputError, nearest, quoted, require_choice
from upms_jax.model.limits import require_size

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int

OBJECTIVES = ("total-machine-time", "makespan", "weighted-tardiness", "weighted-completion")
RULES = ("processing", "completion", "sequence")
SECONDS_PER_UNIT = {"seconds": 1, "minutes": 60, "hours": 3600, "days": 86400}


class Instance:
    """Jobs, machines and their times. Immutable; tables are read-only float64 arrays.

    Arguments and attributes have the names and shapes of the keys of the JSON format, and an attribute
    is None where its argument was. `None` or NaN in `processing` means that the job may not run there,
    and in `due` that the job has no due date. Entries that no schedule uses may be empty too, and become 0.
    """

    jobs: tuple[str, ...]
    machines: tuple[str, ...]
    objective: str
    horizon: float | None
    processing: Float[np.ndarray, "job machine"]
    setup: Float[np.ndarray, "machine job job"] | None
    initial_setup: Float[np.ndarray, "job machine"] | None
    release: Float[np.ndarray, " job"] | Float[np.ndarray, "job machine"] | None
    due: Float[np.ndarray, " job"] | None
    weight: Float[np.ndarray, " job"] | None
    available_from: Float[np.ndarray, " machine"] | None
    families: tuple[str, ...] | None
    family: tuple[str, ...] | None
    family_setup: Float[np.ndarray, "*machine family family"] | None
    initial_family: tuple[str | None, ...] | None
    plan_start: datetime | None
    time_unit: str | None

    def __init__(
        self,
        processing: Any,
        setup: Any = None,
        initial_setup: Any = None,
        *,
        horizon: float | None = None,
        objective: str | None = None,
        jobs: Sequence[str] | None = None,
        machines: Sequence[str] | None = None,
        release: Any = None,
        due: Any = None,
        weight: Any = None,
        available_from: Any = None,
        families: Sequence[str] | None = None,
        family: Sequence[str] | None = None,
        family_setup: Any = None,
        initial_family: Sequence[str | None] | None = None,
        plan_start: datetime | None = None,
        time_unit: str | None = None,
    ) -> None:
        processing = as_nested(processing)
        if depth(processing) < 2:
            raise InputError("processing: expected a row for each job, with a time for each machine.")
        n, m = len(processing), len(machines if is_list(machines) and machines is not None else processing[0])
        require_size(n, m, 0 if setup is None else m * n * n)
        job = Axis("job", as_names("jobs", jobs, n, "J"))
        machine = Axis("machine", as_names("machines", machines, m, "M"))

        def optional(key: str, given: Any, *axes: Axis, **kinds: Any) -> Any:
            return None if given is None else as_table(key, given, *axes, **kinds)

        processing = as_table("processing", processing, job, machine, blanks=True)
        barred = np.isnan(processing)

        def unused_setups() -> Bool[np.ndarray, "machine job job"]:
            return barred.T[:, :, None] | barred.T[:, None, :] | np.eye(n, dtype=bool)

        def by_machine(key: str, given: Any) -> Any:
            return optional(key, given, job, machine, unused=lambda: barred)

        pairs = Axis("from job", job.names), Axis("to job", job.names)
        vars(self).update(
            jobs=job.names,
            machines=machine.names,
            processing=processing,
            setup=optional("setup", setup, machine, *pairs, unused=unused_setups),
            initial_setup=by_machine("initial_setup", initial_setup),
            horizon=None if horizon is None else float(as_table("horizon", horizon)),
            release=by_machine("release", release) if depth(release) > 1 else optional("release", release, job),
            # An order can be overdue when the plan starts.
            due=optional("due", due, job, blanks=True, signed=True),
            weight=optional("weight", weight, job),
            available_from=optional("available_from", available_from, machine),
            plan_start=plan_start,
            time_unit=time_unit,
            **_family_fields(job, machine, families, family, family_setup, initial_family),
        )
        self._require_consistency()
        vars(self)["objective"] = "weighted-tardiness" if self.has_due_dates else "makespan"
        vars(self)["objective"] = self.resolve_objective(objective)

    def _require_consistency(self) -> None:
        for j in np.flatnonzero(~self.eligible.any(axis=1)):
            raise InputError(
                f"processing[{j}]: job {quoted(self.jobs[j])} has no machine it can run on. "
                "Enter a time for at least one machine, or remove the job."
            )
        if self.setup is not None and self.family_setup is not None:
            raise InputError("setup and family_setup are both given. Keep one of them.")
        for k, name in enumerate(self.initial_family or ()):
            if name is not None and self.initial_setup is not None and self.initial_setup[:, k].any():
                raise InputError(
                    f"Machine {quoted(self.machines[k])} has both an initial_family and initial_setup times. "
                    "Keep one of them."
                )
        if self.time_unit is not None:
            require_choice("time_unit", self.time_unit, tuple(SECONDS_PER_UNIT))
        if self.plan_start is not None and not (isinstance(self.plan_start, datetime) and self.time_unit):
            raise InputError("plan_start must be a date and time, and needs a time_unit. Give both or neither.")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"An Instance cannot be changed. Use instance.replace({name}=...).")

    def __repr__(self) -> str:
        return f"<Instance: {self.n_jobs} jobs, {self.n_machines} machines, {self.objective}>"

    def replace(self, **changes: Any) -> Instance:
        """A new instance with some arguments changed."""
        return Instance(**{key: getattr(self, key) for key in FIELDS} | changes)

    @property
    def n_jobs(self) -> int:
        return len(self.jobs)

    @property
    def n_machines(self) -> int:
        return len(self.machines)

    @property
    def eligible(self) -> Bool[np.ndarray, "job machine"]:
        return ~np.isnan(self.processing)

    @property
    def has_due_dates(self) -> bool:
        return self.due is not None and not np.isnan(self.due).all()

    def resolve_objective(self, objective: str | None) -> str:
        """`objective` if it suits this instance, or the instance's own for None."""
        objective = self.objective if objective is None else objective
        require_choice("objective", objective, OBJECTIVES)
        if objective == "weighted-tardiness" and not self.has_due_dates:
            raise InputError("weighted-tardiness needs due dates. Add them, or choose another objective.")
        return objective

    @cached_property
    def fingerprint(self) -> str:
        """A SHA-256 of the content. Absent fields add nothing, so new fields will not change it."""
        digest = hashlib.sha256()
        for key in FIELDS:
            value = getattr(self, key)
            if isinstance(value, np.ndarray):
                digest.update(f"{key}{value.shape}".encode())
                for part in value if value.ndim == 3 else (value,):
                    digest.update((np.where(np.isnan(part), np.inf, part) + 0.0).astype("<f8").tobytes())
            elif value is not None:
                digest.update(json.dumps([key, value], default=str).encode())
        return digest.hexdigest()


FIELDS = tuple(Instance.__annotations__)


def require_rule(instance: Instance, rule: str) -> None:
    """Refuse a dispatching rule that is unknown, or means nothing for `instance`."""
    require_choice("rule", rule, RULES)
    if rule == "sequence" and instance.horizon is None:
        raise InputError(
            "The sequence rule (ga-dr-s) fills each machine up to the horizon, and this instance has none: "
            "every job would go to its first eligible machine. Give a horizon, or use another rule."
        )


def setup_classes(instance: Instance) -> tuple[Int[np.ndarray, " job"], Float[np.ndarray, "#machine kind kind"]]:
    """Setups in one form: `table[machine or 0, kind[before], kind[after]]`, never expanded."""
    if instance.setup is not None:
        return np.arange(instance.n_jobs), instance.setup
    if instance.family_setup is None or instance.families is None or instance.family is None:
        return np.zeros(instance.n_jobs, int), np.zeros((1, 1, 1))
    number = {name: index for index, name in enumerate(instance.families)}
    table = instance.family_setup.reshape(-1, len(number), len(number))
    return np.array([number[name] for name in instance.family]), table


def first_setups(instance: Instance) -> Float[np.ndarray, "job machine"]:
    """The setup that a job needs as a machine's first, from `initial_setup` or `initial_family`."""
    first = np.zeros_like(instance.processing) if instance.initial_setup is None else instance.initial_setup.copy()
    if instance.family_setup is not None and instance.families is not None:
        kind, table = setup_classes(instance)
        for k, name in enumerate(instance.initial_family or ()):
            if name is not None:
                first[:, k] = table[k % len(table), instance.families.index(name), kind]
    return first


def job_terms(instance: Instance, objective: str) -> tuple[Float[np.ndarray, " job"], Float[np.ndarray, " job"]]:
    """The weights of a weighted objective, and the time from which each job's counts."""
    weights = np.ones(instance.n_jobs) if instance.weight is None else instance.weight
    if objective != "weighted-tardiness" or instance.due is None:
        return weights, np.zeros(instance.n_jobs)
    return weights, np.nan_to_num(instance.due, nan=np.inf)


def _family_fields(job: Axis, machine: Axis, families: Any, family: Any, setup: Any, initial: Any) -> dict[str, Any]:
    if family is None:
        if not (families is None and setup is None and initial is None):
            raise InputError("family is missing. Give each job's family, or remove the other family keys.")
        return dict.fromkeys(("families", "family", "family_setup", "initial_family"))
    if families is None and setup is not None:
        raise InputError("families is missing. List the families in the order of family_setup's rows.")
    if families is None:
        used = [name for names in (family, initial) if is_list(names) for name in names if name is not None]
        families = list({str(name): name for name in used}.values())
    names = as_names("families", families, None)
    known = set(names)

    def members(key: str, given: Any, axis: Axis, blanks: bool) -> tuple[str | None, ...]:
        if not is_list(given) or len(given) != len(axis.names):
            raise InputError(f"{key}: expected a list of {len(axis.names)}. Give one for each {axis.word}.")
        for owner, name in zip(axis.names, given, strict=True):
            if not (blanks if name is None else str(name) in known):
                raise InputError(
                    f"{key} of {axis.word} {quoted(owner)}: {quoted(name)} is not one of the families. "
                    + nearest(str(name), names)
                )
        return tuple(None if name is None else str(name) for name in given)

    axes = [machine] * (depth(setup) > 2) + [Axis("from family", names), Axis("to family", names)]
    return {
        "families": names,
        "family": members("family", family, job, blanks=False),
        "family_setup": None if setup is None else as_table("family_setup", setup, *axes),
        "initial_family": None if initial is None else members("initial_family", initial, machine, blanks=True),
    }
