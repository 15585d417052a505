"""An instance as a pytree, in the form that users' functions see: every number in the instance's own units."""

import dataclasses
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Int32, Integer, Num

from upms_jax.evaluator.arrays import NEVER, AnyArray
from upms_jax.evaluator.ticks.ticks import Features, Ticks
from upms_jax.model.errors import InputError, require_choice


class Timing(NamedTuple):
    """Each job's machine and times. Its setup begins at `setup_start`, and it runs from `start` to `end`.

    Times are int32 where the instance holds whole numbers, and otherwise float32 made from exact ticks.
    """

    machine: Int32[Array, "*member job"]
    setup_start: Num[Array, "*member job"]
    start: Num[Array, "*member job"]
    end: Num[Array, "*member job"]


def in_units(ticks: Int32[AnyArray, "*shape"], scale: float) -> Num[Array, "*shape"]:
    return jnp.asarray(ticks) if scale == 1 else jnp.asarray(ticks).astype(jnp.float32) / scale


# Each array that users can read and replace: its field in the ticks, its axes, and its value where there is none.
_ARRAYS: dict[str, tuple[str, str, int]] = {
    "processing": ("processing", "jm", 0),
    "setup": ("setup", "", 0),
    "initial_setup": ("initial_setup", "jm", 0),
    "available_from": ("available", "m", 0),
    "release": ("release", "jm", 0),
    "due": ("due", "j", NEVER - 1),
    "latest_end": ("latest_end", "j", NEVER - 1),
    "weight": ("weight", "j", 1),
    "horizon": ("horizon", "", NEVER - 1),
}


def _array(name: str, doc: str) -> property:
    return property(lambda self: self._read(name), doc=doc)


@jax.tree_util.register_dataclass
@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """What `prepare` makes of an instance: a pytree that can be an argument of `jit` and `vmap`.

    Its arrays have the names of the instance's, and are int32 where that holds whole numbers. Scenarios are stacked on
    a first axis. A due date or limit that is absent is a very large number.
    """

    _ticks: Ticks
    _flat_setups: Integer[AnyArray, "*scenario setup"] | None = (
        None  # for the fast path, which would copy them otherwise
    )

    processing = _array("processing", "[job, machine]; 0 where the job is not eligible.")
    setup = _array("setup", "[machine or 1, from, to], between jobs, or between families if the instance has those.")
    initial_setup = _array("initial_setup", "[job, machine]: the setup of a machine's first job.")
    available_from = _array("available_from", "[machine].")
    release = _array("release", "[job], or [job, machine] if it was given so. A pinned start counts as a release.")
    due = _array("due", "[job].")
    latest_end = _array("latest_end", "[job].")
    weight = _array("weight", "[job].")
    horizon = _array("horizon", "A scalar.")

    @property
    def eligible(self) -> Bool[Array, "*scenario job machine"]:
        return jnp.asarray(self._ticks.eligible)

    @property
    def family(self) -> Int32[Array, "*scenario job"]:
        """Each job's row and column in `setup`."""
        return jnp.asarray(self._ticks.setup_class)

    @property
    def n_jobs(self) -> int:
        return self._ticks.processing.shape[-2]

    @property
    def n_machines(self) -> int:
        return self._ticks.processing.shape[-1]

    def __repr__(self) -> str:
        stacked = "".join(f"{count} scenarios of " for count in self._ticks.processing.shape[:-2])
        return f"<Problem: {stacked}{self.n_jobs} jobs, {self.n_machines} machines, {self._ticks.objective.text}>"

    def replace(self, **arrays: ArrayLike) -> "Problem":
        """A problem with some arrays changed. It works inside `jit` and `vmap`.

        Args:
            **arrays: New values in the instance's units, under the names of the attributes. They are rounded to the
                problem's decimals, and durations below 0 become 0. NaN means no due date or limit, and in
                `processing` that the job is not eligible.

        Returns:
            The changed copy.

        Example:
            >>> import upms_jax
            >>> problem = upms_jax.prepare(upms_jax.Instance([[10], [20]]))
            >>> upms_jax.evaluate(problem.replace(processing=problem.processing * 2), [[0, 1]]).value.tolist()
            [60]
        """
        ticks = self._ticks
        changes: dict[str, object] = {}
        for name, given in arrays.items():
            require_choice("array", name, tuple(_ARRAYS))
            (key, _, absent), shape, given = _ARRAYS[name], self._shape(name), jnp.asarray(given)
            if name == "release":
                changes["release_by_job"] = by_job = given.ndim < len(shape)
                given = given[..., None] if by_job else given
            try:
                given = jnp.broadcast_to(given, shape)
            except ValueError:
                raise InputError(f"{name} has shape {given.shape}. Give an array of shape {shape}.") from None
            changes[key] = new = _in_ticks(given, self._scale(name), absent, signed=name in ("due", "latest_end"))
            if name == "processing" and jnp.issubdtype(given.dtype, jnp.floating):
                changes["eligible"] = ticks.eligible & ~jnp.isnan(given)
            if name == "release" and ticks.pinned_start is not None:
                pinned = ticks.pinned_start[..., None]
                changes[key] = jnp.where(pinned < NEVER - 1, jnp.maximum(new, pinned), new)
        changes["features"] = Features(ticks.features | {"release", "latest_end"} & set(arrays))
        flat_setups = None if {"setup", "initial_setup"} & set(arrays) else self._flat_setups
        return Problem(dataclasses.replace(ticks, **changes), flat_setups)  # type: ignore[arg-type]

    def _scale(self, name: str) -> float:
        return self._ticks.weight_scale if name == "weight" else self._ticks.scale

    def _shape(self, name: str) -> tuple[int, ...]:
        (key, axes, _), (*stacked, n, m) = _ARRAYS[name], self._ticks.processing.shape
        stored = getattr(self._ticks, key)
        return (*stacked, *({"j": n, "m": m}[axis] for axis in axes)) if stored is None else stored.shape

    def _read(self, name: str) -> Num[Array, "..."]:
        (key, _, absent), scale = _ARRAYS[name], self._scale(name)
        stored = getattr(self._ticks, key)
        if stored is None:
            stored = jnp.full(self._shape(name), round(scale) if name == "weight" else absent, jnp.int32)
        return in_units(stored[..., 0] if name == "release" and self._ticks.release_by_job else stored, scale)


def _in_ticks(given: Num[Array, "*shape"], scale: float, absent: int, signed: bool) -> Int32[Array, "*shape"]:
    least = -NEVER if signed else 0
    if scale == 1 and given.dtype == jnp.int32:
        return given.clip(least, NEVER - 1)
    ticks = jnp.rint(given.astype(jnp.float32) * scale)
    return jnp.where(jnp.isnan(ticks), absent, ticks.clip(least, NEVER).astype(jnp.int32).clip(max=NEVER - 1))
