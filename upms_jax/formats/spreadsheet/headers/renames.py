"""The user's own word on what a header or a sheet means, from --column, --sheet and the Settings table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from upms_jax.formats.spreadsheet.headers.words import did_you_mean, fold
from upms_jax.formats.text import notify
from upms_jax.model.errors import InputError, quoted

IGNORE = "ignore"
Pairs = Mapping[str, str] | Sequence[str]


@dataclass
class Renames:
    """For each name in the user's file, what to read in its place. `flag` is "column" or "sheet"."""

    flag: str
    meanings: dict[str, tuple[str, str]] = field(default_factory=dict)  # by folded name: the name and its meaning
    seen: set[str] = field(default_factory=set)
    applied: set[str] = field(default_factory=set)

    def add(self, pairs: Pairs | None) -> None:
        """Take "NAME=MEANING" texts or a mapping. A name that has a meaning already keeps it."""
        texts = [f"{a}={b}" for a, b in pairs.items()] if isinstance(pairs, Mapping) else pairs or ()
        for text in [texts] if isinstance(texts, str) else texts:
            # The name may hold "=" too, as "Priority (1 = highest)" does.
            name, _, meaning = (part.strip() for part in str(text).rpartition("="))
            if not name or not meaning:
                example = self.option("Auftrag", "job") if self.flag == "column" else self.option("Stamm", "Jobs")
                raise InputError(f"--{self.flag}: {quoted(text)} lacks a name or a meaning. Write it as in {example}.")
            self.meanings.setdefault(fold(name), (name, meaning))

    def get(self, name: str) -> str | None:
        if self.meanings:
            self.seen.add(name)
        return self.meanings[fold(name)][1] if fold(name) in self.meanings else None

    def option(self, name: str, meaning: str) -> str:
        """The flag that gives `name` this meaning, for a message."""
        return f"--{self.flag} {quoted(f'{name}={meaning}')}"

    def report(self) -> None:
        for folded, (name, meaning) in self.meanings.items():
            if folded not in self.applied:
                others = (other for other in self.seen if fold(other) != folded)
                notify(
                    f"{self.option(name, meaning)} has no effect: the plant has no such {self.flag} that could "
                    f"mean this.{did_you_mean(name, others)}"
                )


def column_flag(header: str, meaning: str) -> str:
    return Renames("column").option(header, meaning)


def sheet_flag(name: str, meaning: str) -> str:
    return Renames("sheet").option(name, meaning)
