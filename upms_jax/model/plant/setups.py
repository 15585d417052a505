"""Setup times by job or by family: checking the family keys, and one form for both kinds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from upms_jax.model.arguments.labels import Axis, Convert, labels_of, one_for_each
from upms_jax.model.arguments.tables import as_names, as_table, depth
from upms_jax.model.errors import InputError, quoted, with_hint
from upms_jax.model.fields import InstanceFields
from upms_jax.model.memo import once_per_instance

if TYPE_CHECKING:
    from jaxtyping import Bool, Float, Int


def setup_classes(
    instance: InstanceFields,
) -> tuple[Int[np.ndarray, " job"], Float[np.ndarray, "#machine setup_class setup_class"]]:
    """Each job's setup class, and `table[machine or 0, class before, class after]`.

    A class is a family or a job. A forbidden changeover takes 0.
    """
    classes, table = _raw_classes(instance)
    return classes, np.nan_to_num(table) if forbids_changeovers(instance) else table


def first_setups(instance: InstanceFields) -> Float[np.ndarray, "job machine"]:
    """The setup that a job needs as a machine's first, from `initial_setup` or `initial_family`. 0 if forbidden."""
    return np.nan_to_num(_raw_first_setups(instance), copy=False)


@once_per_instance
def forbids_changeovers(instance: InstanceFields) -> bool:
    tables = instance.setup, instance.family_setup, instance.initial_setup
    return any(table is not None and np.isnan(table.min()) for table in tables)


def forbidden_changeovers(
    instance: InstanceFields,
) -> tuple[Bool[np.ndarray, "#machine setup_class setup_class"], Bool[np.ndarray, "job machine"]] | None:
    """Which entries of `setup_classes` and of `first_setups` are forbidden, or None if none is."""
    if not forbids_changeovers(instance):
        return None
    return np.isnan(_raw_classes(instance)[1]), np.isnan(_raw_first_setups(instance))


def _raw_classes(
    instance: InstanceFields,
) -> tuple[Int[np.ndarray, " job"], Float[np.ndarray, "#machine setup_class setup_class"]]:
    """As `setup_classes`, with NaN for a forbidden changeover."""
    if instance.setup is not None:
        return np.arange(instance.n_jobs), instance.setup
    if instance.family_setup is None or instance.families is None or instance.family is None:
        return np.zeros(instance.n_jobs, int), np.zeros((1, 1, 1))
    number = {name: index for index, name in enumerate(instance.families)}
    table = instance.family_setup.reshape(-1, len(number), len(number))
    return np.array([number[name] for name in instance.family]), table


def _raw_first_setups(instance: InstanceFields) -> Float[np.ndarray, "job machine"]:
    """As `first_setups`, with NaN for a forbidden changeover."""
    first = np.zeros_like(instance.processing) if instance.initial_setup is None else instance.initial_setup.copy()
    if instance.family_setup is not None and instance.families is not None:
        classes, table = _raw_classes(instance)
        for k, name in enumerate(instance.initial_family or ()):
            if name is not None:
                first[:, k] = table[k % len(table), instance.families.index(name), classes]
    return first


def family_fields(
    job: Axis, machine: Axis, families: Any, family: Any, setup: Any, initial: Any, convert: Convert
) -> dict[str, Any]:
    """The four family attributes of an `Instance`, checked."""
    if family is None:
        if not (families is None and setup is None and initial is None):
            raise InputError("family is missing. Give each job's family, or remove the other family keys.")
        return dict.fromkeys(("families", "family", "family_setup", "initial_family"))
    family = one_for_each("family", family, job)
    initial = None if initial is None else one_for_each("initial_family", initial, machine)
    families = labels_of(setup, 0) if families is None else families
    if families is None and setup is not None:
        raise InputError("families is missing. List the families in the order of family_setup's rows.")
    if families is None:
        used = [name for names in (family, initial) for name in names or () if name is not None]
        families = list({str(name): name for name in used}.values())
    names = as_names("families", families, None)
    known = set(names)

    def members(key: str, given: Any, axis: Axis, blanks: bool) -> tuple[str | None, ...]:
        for owner, name in zip(axis.names, given, strict=True):
            if not (blanks if name is None else str(name) in known):
                fault = f"{key} of {axis.word} {quoted(owner)}: {quoted(name)} is not one of the families."
                raise InputError(with_hint(fault, str(name), names))
        return tuple(None if name is None else str(name) for name in given)

    axes = [machine] * (depth(setup) > 2) + [Axis("from family", names), Axis("to family", names)]
    return {
        "families": names,
        "family": members("family", family, job, blanks=False),
        "family_setup": None if setup is None else as_table("family_setup", setup, *axes, blanks=True, convert=convert),
        "initial_family": None if initial is None else members("initial_family", initial, machine, blanks=True),
    }
