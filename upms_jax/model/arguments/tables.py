"""Turning what users pass into checked arrays and names, with errors that name the entry."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from upms_jax.model.arguments.labels import Axis, Convert, as_nested, as_plain, is_list, is_pandas
from upms_jax.model.errors import InputError, quoted
from upms_jax.model.limits import MAX_TIME

_SURROGATE = re.compile("[\ud800-\udfff]")


def depth(value: Any) -> int:
    """How many dimensions `value` has, going by its first entries."""
    count = 0
    while is_list(value := as_nested(value)) or isinstance(value, Mapping):
        count, value = count + 1, next(iter(value.values() if isinstance(value, Mapping) else value), None)
    return count


def as_axis(word: str, key: str, given: Any, labels: list[str] | None, count: int) -> Axis:
    """The jobs or the machines, named as `given`, or else by the `labels` of a data frame, or else numbered."""
    names = as_names(key, labels if given is None else given, count, word[0].upper())
    if given is not None and is_pandas(given):
        return Axis(word, names, [str(label) for label in given.index])
    # Names that share nothing with the labels replace them. If they share some, one of them is wrong.
    return Axis(word, names, labels if labels and (given is None or not set(labels) & set(names)) else ())


def as_names(key: str, given: Any, count: int | None, prefix: str = "") -> tuple[str, ...]:
    """Distinct names; `prefix` and a number from 1 where none are given."""
    if given is None:
        return tuple(f"{prefix}{number + 1}" for number in range(count or 0))
    if not is_list(given) or count not in (None, len(given)):
        raise InputError(f"{key}: expected a list of {count or 'distinct'} names. Give one name for each.")
    for index, name in enumerate(given):
        if isinstance(name, bool) or not isinstance(name, str | int | np.integer) or not str(name).strip():
            raise InputError(f"{key}[{index}]: {quoted(name)} is not a name. Give text that is not empty.")
        if _SURROGATE.search(str(name)):
            raise InputError(f"{key}[{index}]: {quoted(name)} has half a Unicode character. Type it again.")
    names = tuple(str(name) for name in given)
    for name, uses in Counter(names).items():
        if uses > 1:
            raise InputError(f"{key}: the name {quoted(name)} is used {uses} times. Make the names distinct.")
    return names


def as_table(
    key: str,
    given: Any,
    *axes: Axis,
    blanks: bool = False,
    signed: bool = False,
    unused: Callable[[], NDArray[np.bool_]] | None = None,
    convert: Convert | None = None,
) -> NDArray[np.float64]:
    """`given` as a read-only array with the shape of `axes`, which later changes to `given` cannot reach.

    With `blanks`, None becomes NaN. Where the mask from `unused` is true, None and NaN become 0.
    `convert` turns datetimes and timedeltas into numbers.
    """
    given = as_plain(key, given, axes, convert)
    if not (isinstance(given, np.ndarray) and given.dtype.kind in "iuf") or given.shape != _shape(axes):
        _require_numbers(key, given, axes, ())
    # A read-only array that owns its data is shared: setups can take most of the memory.
    frozen = type(given) is np.ndarray and given.flags.owndata and not given.flags.writeable
    if isinstance(given, np.ma.MaskedArray):
        given = np.where(np.ma.getmaskarray(given), np.nan, given.data)
    try:
        table = np.array(given, dtype=np.float64, order="C", copy=None if frozen else True)
    except OverflowError:
        raise InputError(f"{key}: a number is above the limit of {MAX_TIME:g}. Use a larger unit.") from None
    least = -MAX_TIME if signed else 0
    if not (table.min() >= least and table.max() <= MAX_TIME):
        if unused is not None:
            table = np.where(np.isnan(table) & unused(), 0.0, table)
        wrong = ~((table >= least) & (table <= MAX_TIME) | (np.isnan(table) & blanks))
        if wrong.any():
            index = tuple(int(i) for i in np.unravel_index(wrong.argmax(), table.shape))
            what = "the entry is empty or NaN" if np.isnan(table[index]) else f"{table[index]:g} is out of range"
            what = f"{table[index]:g} is negative" if table[index] < 0 and not signed else what
            raise InputError(f"{_place(key, axes, index)}: {what}. Enter a number from {least:g} to {MAX_TIME:g}.")
    table.setflags(write=False)
    return table


def _shape(axes: Sequence[Axis]) -> tuple[int, ...]:
    return tuple(len(axis.names) for axis in axes)


def _place(key: str, axes: Sequence[Axis], index: tuple[int, ...]) -> str:
    words = ", ".join(f"{axis.word} {quoted(axis.names[i])}" for axis, i in zip(axes, index, strict=False))
    return key + "".join(f"[{i}]" for i in index) + (f" ({words})" if words else "")


def _require_numbers(key: str, given: Any, axes: Sequence[Axis], index: tuple[int, ...]) -> None:
    """Walk nested lists, because NumPy would take True or "7" for a number and not say which row is short."""
    if len(index) == len(axes):
        given = given.item() if getattr(given, "ndim", None) == 0 else given
        if given is not None and (isinstance(given, bool | complex) or not isinstance(given, Number)):
            remedy = "Enter a number, without quotes." if isinstance(given, str) else "Enter a number."
            raise InputError(f"{_place(key, axes, index)}: {quoted(given)} is not a number. {remedy}")
        return
    word, names, _ = axes[len(index)]
    if not is_list(given) or len(given) != len(names):
        found = f"{len(given)} entries" if is_list(given) else quoted(given)
        raise InputError(
            f"{_place(key, axes, index)}: found {found}, but expected a list of {len(names)}. "
            f"Give one entry for each {word.split()[-1]}."
        )
    entries = given.tolist() if hasattr(given, "tolist") else given
    if len(index) + 1 < len(axes) or not set(map(type, entries)) <= {int, float, type(None)}:
        for position, entry in enumerate(entries):
            _require_numbers(key, entry, axes, (*index, position))
