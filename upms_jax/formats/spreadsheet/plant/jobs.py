"""The jobs and what is known of each, from the Jobs table and from columns of Processing."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.files.sheets import text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, column_flag
from upms_jax.formats.spreadsheet.headers.words import words_of
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.formats.spreadsheet.tables.values import Values
from upms_jax.formats.text import notify
from upms_jax.model.errors import InputError, quoted

T = TypeVar("T")
# What a row about a whole family can say of each of its jobs.
FAMILY_ROLES = ("family", "pausable", "tool")


class JobRows(NamedTuple):
    """A table with rows about jobs, and the jobs of each row. A row has several if the table goes by family."""

    values: Values
    jobs_of: dict[int, list[int]]
    by_family: bool = False


class Grouping(NamedTuple):
    """A column whose texts may be the families that another table goes by, and how well they fit."""

    column: Column
    table: Table
    share: float  # of the jobs, whose text in the column the other table has
    is_named: bool  # whether the other table's header names the column


def unique_names(table: Table, column: Column, what: str) -> Names:
    """The names in a column that has one row for each."""
    names = Names()
    for row in table.rows:
        name = table.name(row, column, what)
        if name in names.exact:
            first = table.rows[names.exact[name]] + 1
            raise table.error(row, column, f"{what} {quoted(name)} is also in row {first}. Keep one row.")
        names.append(name)
    return names


class Jobs:
    """The jobs' names, and the tables with rows about them. The first table defines the jobs and their order."""

    def __init__(self, names: Names, source: JobRows) -> None:
        self.names, self.sources = names, [source]
        self.other_families = Names()  # which Processing lists, and no job has

    def error(self, job: int, problem: str) -> InputError:
        values, jobs_of, _ = self.sources[0]
        row = next(row for row, jobs in jobs_of.items() if job in jobs)
        return values.table.error(row, None, f"job {quoted(self.names.names[job])} {problem}")

    def tables_with(self, role: str) -> list[Values]:
        return [source.values for source in self._sources(role) if source.values.table.has(role)]

    def _sources(self, role: str) -> Iterator[JobRows]:
        return (source for source in self.sources if not source.by_family or role in FAMILY_ROLES)

    def collect(
        self,
        role: str,
        read: Callable[[Values, int, Column], T | None],
        choose: Callable[[Table, str], Column | None] = Table.find,
    ) -> list[T | None] | None:
        """Each job's entry or None; and None in place of the list if no job has one."""
        entries: list[T | None] = [None] * len(self.names)
        for values, jobs_of, _ in self._sources(role):
            if (column := choose(values.table, role)) is None:
                continue
            column.used = True
            for row, jobs in jobs_of.items():
                entry = read(values, row, column) if jobs else None
                for job in jobs if entry is not None else ():
                    if entries[job] not in (None, entry):
                        name, what = quoted(self.names.names[job]), role.replace("_", " ")
                        raise values.table.error(row, column, f"job {name} already has another {what}. Keep one.")
                    entries[job] = entry
        return entries if any(entry is not None for entry in entries) else None

    def grouping(self, subject: tuple[str, ...], labels: Names) -> Grouping | None:
        """The column that another table goes by, given its names and the words of its header.

        Jobs may have a product, a family and a colour, so that Processing goes by one and Setups by another.
        """
        options = []
        for values, jobs_of, _ in self.sources:
            table = values.table
            for column in table.columns:
                if column.role in ("family", "tool") or (column.role is None and not column.used):
                    texts = {row: text_of(table.cell(row, column)) for row in jobs_of}
                    known = {text for text in set(texts.values()) if text and labels.has(text)}
                    share = sum(len(jobs_of[row]) for row, text in texts.items() if text in known) / len(self.names)
                    is_named = bool(subject) and words_of(column.name) == subject
                    if column.role == "family" or (share and is_named) or (share > 0.5 and column.header):
                        options.append(Grouping(column, table, share, is_named))

        def merit(option: Grouping) -> tuple[float, ...]:
            fits, is_family = option.share > 0, option.column.role == "family"
            return fits, option.is_named, option.column.stated, is_family, option.share, -option.column.rank

        return max(options, key=merit, default=None)

    def families(self, grouping: Grouping | None, user: str) -> list[str | None] | None:
        """Each job's text in the column of `grouping`. `user` is the table that goes by it."""
        if grouping is None:
            return None
        chosen, words = grouping.column, words_of(grouping.column.name)
        if chosen.role != "family":
            chosen.meaning = chosen.meaning or f"family for {user}"
            if not grouping.is_named:
                notify(
                    f"{grouping.table.where}: the column {quoted(chosen.header)} is read as the family, since "
                    f"{user} has its names. If that is wrong, give {column_flag(chosen.header, IGNORE)}."
                )

        # A table that goes by family repeats the jobs' families, perhaps in another case.
        by_job = [source.values.table for source in self.sources if not source.by_family]
        tables = by_job if grouping.table in by_job else [grouping.table]

        def same_column(table: Table, _: str) -> Column | None:
            same = [c for c in table.columns if c.role == chosen.role and words_of(c.name) == words]
            if len(same) > 1:
                raise table.error(table.top, same[1], f"there are two columns {quoted(chosen.header)}. Rename one.")
            return same[0] if same and table in tables else None

        return self.collect("family", read_name, same_column)

    def deadlines(self, role: str, advice: str) -> list[float | None] | None:
        times = self.collect(role, Values.deadline)
        for values in self.tables_with(role):
            values.mention_bare_dates(values.table.require(role), advice)
        return times


def read_name(values: Values, row: int, column: Column) -> str | None:
    return values.table.text(row, column, "name") or None
