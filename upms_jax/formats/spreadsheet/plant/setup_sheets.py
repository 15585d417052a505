"""The layout of one sheet of setups: a matrix or rows, for all machines or for some."""

from collections.abc import Iterator
from typing import NamedTuple

from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.cells.numerals import is_amount
from upms_jax.formats.spreadsheet.files.sheets import Sheet, text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, column_flag, sheet_flag
from upms_jax.formats.spreadsheet.headers.units import looks_like_unit
from upms_jax.formats.spreadsheet.headers.vocabulary import SETUP_COLUMNS
from upms_jax.formats.spreadsheet.headers.words import fold, key, words_of
from upms_jax.formats.spreadsheet.plant.machine_columns import is_attribute, names_a_machine
from upms_jax.formats.spreadsheet.tables.name_lists import is_wildcard, machine_column
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.formats.spreadsheet.tables.table_units import share_units
from upms_jax.formats.text import notify
from upms_jax.model.errors import InputError, quoted

ANY = "*"
FORBIDDEN = {"x", "no", "forbidden", "not allowed", "never"}
DASHES = {"-", "–", "—"}
_DIRECTIONS = {word: role for role in ("after", "before") for p in SETUP_COLUMNS[role] for word in words_of(p)[:1]}


class SetupCell(NamedTuple):
    row: int
    column: Column
    before: str
    after: str
    machine: int | None


class SetupSheet:
    """`suffix` is what the sheet's name holds beside "Setups". `alone` says that the plant has no other such sheet."""

    def __init__(self, sheet: Sheet, suffix: str, machines: Names, alone: bool) -> None:
        self.table = table = Table(sheet, SETUP_COLUMNS, ("before", "after"), matrix=True)
        self.machines, self.machine_columns = machines, dict[Column, int]()
        self.own_machine = self._machine_in_name(suffix, alone)
        self._settle_roles()
        self.machine = table.find("machine")
        self.before, self.after = table.find("before"), table.find("after")
        self.row_names: dict[int, str] = {}
        self.guesses_direction = False
        # A matrix has only "from" or "to" in its corner, so a lone column of times tells rows from a matrix.
        others = [column for column in table.unclaimed() if column.role not in ("time", "family", "unit")]
        self.is_matrix = not (self.before and self.after) and (not table.has("time") or bool(others))
        self.columns = self._matrix_columns() if self.is_matrix else self._time_columns()
        self.machine = self.machine or (None if self.is_matrix else machine_column(table, machines))
        share_units(table, self.before or self.after or self.columns[0], self.columns)
        corner = words_of((self.before or self.after or self.columns[0]).name)
        self.subject = tuple(dict.fromkeys(word for word in corner if word not in _DIRECTIONS))

    def _machine_in_name(self, suffix: str, alone: bool) -> int | None:
        if not suffix or is_wildcard(suffix):
            return None
        machines, sheet = self.machines, self.table.sheet
        if (index := machines.find(suffix)) is not None:
            return index
        # "Machine1" may stand for "Machine 1", and "1" or "M1" for the one machine with that number.
        same = [k for k, name in enumerate(machines.names) if key(name) == key(suffix)]
        if not same and (names_a_machine(suffix) or (not alone and len(words_of(suffix)) == 1)):
            same = [k for k, name in enumerate(machines.names) if words_of(name)[-1:] == words_of(suffix)[-1:]]
            if len(same) == 1:
                notify(f"{sheet.where} is read as the setups of machine {quoted(machines.names[same[0]])}.")
        if len(same) == 1:
            return same[0]
        if alone and not (names_a_machine(suffix) or is_attribute(suffix) or machines.hint(suffix)):
            notify(f"{sheet.where} is read as the table Setups.")
            return None
        raise InputError(
            f"{sheet.where}: these setups seem to be for {quoted(suffix)}, which is no machine here."
            f"{machines.hint(suffix)} Mend the name, or give {sheet_flag(sheet.name, 'Setups ' + machines.names[0])}, "
            f"{sheet_flag(sheet.name, 'Setups')} for all machines, or {sheet_flag(sheet.name, IGNORE)}."
        )

    def _settle_roles(self) -> None:
        """A header that also labels a row is a family, whatever its words. In "from \\ to" the first word counts."""
        table = self.table
        first, *others = table.unclaimed() or [table.corner()]
        labels = {fold(text_of(table.cell(row, first))) for row in table.rows}
        for column in others:
            column.role = None if fold(column.header) in labels and not column.stated else column.role
        for column in table.columns:
            roles = [_DIRECTIONS[word] for word in words_of(column.name) if word in _DIRECTIONS]
            if column.role in ("before", "after") and not column.stated and len(set(roles)) > 1:
                if roles[0] == "after":
                    flags = f"{column_flag(column.header, 'from')} or {column_flag(column.header, 'to')}"
                    raise table.error(
                        table.top, column, f'say what the rows are. Write "from" or "to" here, or give {flags}.'
                    )
                column.role = "before"

    def _matrix_columns(self) -> list[Column]:
        table = self.table
        if not (self.before or self.after or self._name_rows_by_columns()):
            self.before, self.guesses_direction = table.corner(), True
            self.before.role, self.before.meaning = None, "from"
        columns = [column for column in table.unclaimed() if column.header and column.role != "unit"]
        if not columns:
            raise table.error(table.top, None, 'there is no column of setups. Add the columns "to" and "time".')
        for column in columns:
            column.role, column.meaning = None, f"{'from' if self.after else 'to'} {quoted(column.name)}"
            if column.unit and column.unit.kind == "other" and not looks_like_unit(column.unit, of_time=True):
                column.name, column.unit = column.header, None
        return columns

    def _name_rows_by_columns(self) -> bool:
        """A square of numbers under a row of names has its rows in the order of its columns."""
        table, columns = self.table, self.table.unclaimed()
        if not columns or not columns[0].header or columns[0].role == "family":
            return False
        labels = [text_of(table.cell(row, columns[0])) for row in table.rows]
        headers = {column.header for column in columns[1:]}
        all_numbers = all(is_amount(column.header) for column in columns)
        is_named = not all(is_amount(label) or fold(label) in {"", *DASHES, *FORBIDDEN} for label in labels)
        if is_named or (headers & set(labels) and not all_numbers):
            return False
        if len(labels) != len(columns) or all_numbers:
            raise table.error(
                table.top,
                columns[0],
                'the matrix has no row names. Add a column "from" at the left, and a row of the same names on top.',
            )
        notify(
            f"{table.where}: the matrix has no row names. Its rows are read as what ran before, in the order of "
            "its columns."
        )
        self.row_names = {row: column.name for row, column in zip(table.rows, columns, strict=True)}
        return True

    def _time_columns(self) -> list[Column]:
        """The column of times, or one for each machine."""
        table = self.table
        if not (self.before and self.after):
            self.after = self.after or (None if self.before else table.find("family"))
            side = "after a job, whatever follows" if self.before else "before a job, whatever ran before"
            notify(f"{table.where}: each time is read as the setup {side}, but none within a family.")
        for column in table.unclaimed() if not table.has("time") else ():
            if (k := self.machines.find(column.name)) is not None:
                column.used, column.meaning = True, f"time on machine {quoted(column.name)}"
                self.machine_columns[column] = k
        timed = [column for column in table.unclaimed() if column.unit and column.unit.kind == "time"]
        if not table.has("time") and not self.machine_columns and len(timed) == 1:
            notify(f"{table.where}: the column {quoted(timed[0].header)} is read as the setup time.")
            timed[0].role = "time"
        return list(self.machine_columns) or [table.require("time")]

    def labels(self) -> dict[str, tuple[int, Column]]:
        """Every name in the table, with the first cell that holds it."""
        table = self.table
        places = {column.name: (table.top, column) for column in self.columns if self.is_matrix}
        for row in table.rows:
            for column in filter(None, (self.before, self.after)):
                places.setdefault(table.name(row, column, "family or job"), (row, column))
        return places

    def cells(self, classes: Names) -> Iterator[SetupCell]:
        """Each cell that is not empty. A family may be named like "Pack (min)", so the classes are needed."""
        table = self.table
        for column in self.columns if self.is_matrix else ():
            if column.header != column.name and classes.has(column.header):
                column.name, column.unit = column.header, None
        for row in table.rows:
            machine = self._machine_of(row)
            before = self.row_names.get(row) or table.text(row, self.before, "family or job") or ANY
            after = table.text(row, self.after, "family or job") or ANY
            for column in (column for column in self.columns if table.cell(row, column) != ""):
                if not self.is_matrix:
                    yield SetupCell(row, column, before, after, self.machine_columns.get(column, machine))
                elif self.after:
                    yield SetupCell(row, column, column.name, after, machine)
                else:
                    yield SetupCell(row, column, before, column.name, machine)

    def _machine_of(self, row: int) -> int | None:
        if not (name := self.table.text(row, self.machine, "machine")):
            return self.own_machine
        if (index := self.machines.find(name)) is None and not is_wildcard(name):
            raise self.table.error(
                row,
                self.machine,
                f"these setups are for {quoted(name)}, which is no machine here.{self.machines.hint(name)} "
                "Mend the name, or remove them.",
            )
        return index
