"""Finding a name that one table uses among the names that another defines."""

import difflib
import re
from collections.abc import Iterable
from decimal import Decimal

from upms_jax.formats.spreadsheet.headers.words import did_you_mean, fold, key, words_of
from upms_jax.formats.text import notify
from upms_jax.model.errors import quoted

NUMBER = re.compile(r"[+-]?\d{1,30}([.,]\d{1,30})?([eE][+-]?\d{1,3})?")


class Names:
    """A name matches as written; else without letter case; else as a number, since Excel turns 007 into 7.

    A loose match counts only if it fits one name.
    """

    def __init__(self, names: Iterable[str] = ()) -> None:
        self.names: list[str] = []
        self.exact: dict[str, int] = {}
        self.loose: dict[str | Decimal, int | None] = {}
        self.by_labels: dict[tuple[str, ...], list[int]] = {}
        self.told = False
        for name in names:
            self.append(name)

    def __len__(self) -> int:
        return len(self.names)

    def append(self, name: str) -> int:
        index = self.exact[name] = len(self.names)
        self.names.append(name)
        self.by_labels.clear()
        for form in _forms(name):
            self.loose[form] = None if form in self.loose else index
        return index

    def has(self, name: str) -> bool:
        """Whether `find` would find `name`. This gives no notice."""
        return name in self.exact or any(self.loose.get(form) is not None for form in _forms(name))

    def find(self, name: str) -> int | None:
        if name in self.exact:
            return self.exact[name]
        form = next((form for form in _forms(name) if form in self.loose), None)
        index = None if form is None else self.loose[form]
        if index is not None and isinstance(form, Decimal) and not self.told:
            self.told = True
            notify(f"The name {quoted(name)} is taken for {quoted(self.names[index])}, which is the same number.")
        return index

    def add(self, name: str) -> int:
        """The index of `name`, which is new unless it differs from a known one only in letter case."""
        index = self.exact.get(name)
        index = self.loose.get(fold(name)) if index is None else index
        return self.append(name) if index is None else index

    def hint(self, name: str) -> str:
        return did_you_mean(name, self.names)

    def misspelt_by(self, name: str) -> int | None:
        """The index of a name that `name` is likely a slip for. "F12" is none for "F13", nor "LDPE" for "HDPE"."""
        if not self.by_labels:
            for index, known in enumerate(self.names):
                self.by_labels.setdefault(_labels(known), []).append(index)
        return next((i for i in self.by_labels.get(_labels(name), ()) if _is_slip(name, self.names[i])), None)


def _labels(name: str) -> tuple[str, ...]:
    """The numbers and single letters in a name, which tell the members of a series apart."""
    return tuple(word.lstrip("0") for word in words_of(name) if word.isdigit() or len(word) == 1)


def _is_slip(typed: str, known: str) -> bool:
    """Whether the two differ only in punctuation, or by one letter that is added, changed or moved."""
    a, b = key(typed), key(known)
    if a == b or abs(len(a) - len(b)) > 1 or min(len(a), len(b)) < 2 or max(len(a), len(b)) < 3:
        return a == b != ""
    blocks = difflib.SequenceMatcher(None, a, b).get_matching_blocks()
    unmatched = len(a) + len(b) - 2 * sum(block.size for block in blocks)
    return unmatched == 1 or (unmatched == 2 and (sorted(a) == sorted(b) or (a[0] == b[0] and len(a) > 3)))


def _forms(name: str) -> list[str | Decimal]:
    folded = fold(name)
    return [folded, Decimal(folded.replace(",", "."))] if NUMBER.fullmatch(folded) else [folded]
