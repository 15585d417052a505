"""The layout of the Processing table: what labels its rows, which machines it has, and the units of its numbers."""

from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.cells.numerals import is_amount, readings
from upms_jax.formats.spreadsheet.files.sheets import Sheet, listed, text_of
from upms_jax.formats.spreadsheet.headers.renames import column_flag
from upms_jax.formats.spreadsheet.headers.units import EXAMPLES, Unit
from upms_jax.formats.spreadsheet.headers.vocabulary import PROCESSING_COLUMNS
from upms_jax.formats.spreadsheet.headers.words import words_of
from upms_jax.formats.spreadsheet.plant.machine_columns import machine_columns, names_a_machine
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.formats.spreadsheet.tables.table_units import share_units
from upms_jax.formats.text import located, notify
from upms_jax.model.errors import InputError, quoted
from upms_jax.model.limits import require_size

VALUE_ROLES = ("time", "rate", "unit_time")
_RATE_WORDS = {"rate", "speed", "throughput", "output"}


class ProcessingLayout:
    """A matrix has a column for each machine. Otherwise `machine` is the column that names each row's machine.

    `known` are the machines of the table Machines. With `trusting`, any column of numbers is a machine.
    """

    def __init__(self, sheet: Sheet, known: Names | None, trusting: bool) -> None:
        self.table = table = Table(sheet, PROCESSING_COLUMNS, ("job", "family"), matrix=True)
        if not table.rows:
            raise table.error(table.top, None, "there are no rows under the header. Add a row for each job.")
        self.known, self.machines = known, Names(known.names if known else ())
        value = self._value_column()
        self.machine = table.find("machine") if value else None
        self.label = table.find("job") or self._family_column() or self._corner()
        self.columns: dict[Column, int] = {}
        self.machine_of: dict[int, int] = {}
        if value and self.machine:
            value.used, self.columns[value] = True, 0
            self.machine_of = {row: self._index(table.name(row, self.machine, "machine")) for row in table.rows}
        else:
            self._find_machines(trusting)
        self._find_units()
        self._compare_machines()

    def entries(self, row: int) -> list[tuple[Column, int]]:
        """The columns with a time in `row`, each with its machine."""
        return [(column, self.machine_of.get(row, k)) for column, k in self.columns.items()]

    def _value_column(self) -> Column | None:
        """The one column of times or rates, if the table has a row for each job and machine."""
        table = self.table
        if not any(c.role == "machine" for c in table.columns):
            return None
        roles = [role for role in VALUE_ROLES if table.has(role)]
        roles = [role for role in roles if any(c.stated and c.role == role for c in table.columns)] or roles
        if len(roles) > 1:
            header = next(column.header for column in table.columns if column.role == roles[0])
            flag = column_flag(header, table.vocabulary[roles[0]][0])
            raise table.error(
                table.top, None, f"there is a column for both a time and a rate. Keep one, or give {flag}."
            )
        return table.find(roles[0]) if roles else None

    def _family_column(self) -> Column | None:
        """Of a product and its family, the one with more names labels the rows."""
        table = self.table
        columns = [column for column in table.columns if column.role == "family"]
        if len(columns) < 2 or any(column.stated for column in columns):
            return table.find("family")
        column = max(columns, key=lambda c: (len({text_of(table.cell(row, c)) for row in table.rows}), -c.rank))
        column.used = True
        return column

    def _corner(self) -> Column:
        table, corner = self.table, self.table.corner()
        labels = [text_of(table.cell(row, corner)) for row in table.rows]
        headers = [column.name for column in table.unclaimed()]
        transposed = all(map(names_a_machine, labels)) and not any(map(names_a_machine, headers))
        if corner.role == "machine" or (transposed and self.machine is None):
            raise table.error(
                table.top, corner, "the rows are machines. Give a row for each job and a column for each machine."
            )
        is_machine = names_a_machine(corner.name) or (self.known and self.known.has(corner.name))
        if is_machine and all(is_amount(label) for label in labels if label):
            raise table.error(table.top, corner, 'the table has no row names. Add a column "job" at the left.')
        if corner.role or (corner.header and any(readings(column.header) for column in table.columns)):
            flag = column_flag(corner.header, "job")
            raise table.error(
                table.top, None, f'there is no column "job" or "family". Add it to the header, or give {flag}.'
            )
        return corner

    def _index(self, name: str) -> int:
        index = self.known.find(name) if self.known else None
        index = self.machines.add(name) if index is None else index
        with located(self.table.where):
            require_size(1, len(self.machines))
        return index

    def _find_machines(self, trusting: bool) -> None:
        table = self.table
        # Rows of job, machine and a header that we do not know are no matrix.
        names = [
            c for c in table.unclaimed() if c.role == "machine" and not table.has_amounts(c) and table.is_filled(c)
        ]
        repeated = len({text_of(table.cell(row, self.label)) for row in table.rows}) < len(table.rows)
        numeric = [column for column in table.unclaimed() if column.role is None and table.has_amounts(column)]
        if names and numeric and (repeated or len(numeric) == 1 or names[0].stated):
            table.require("time")
        for column in machine_columns(table, self.known, trusting):
            table.name(table.top, column, "machine")
            if (index := self._index(column.name or column.header)) in self.columns.values():
                raise table.error(table.top, column, f"machine {quoted(column.name)} has two columns. Keep one.")
            column.role, column.used, column.meaning = None, True, f"machine {quoted(self.machines.names[index])}"
            self.columns[column] = index
        if not self.columns:
            free = [column.header for column in table.unclaimed() if column.header and column.role is None]
            flag = f", or say which columns are machines, as in {column_flag(free[0], 'machine')}" if free else ""
            raise table.error(
                table.top,
                None,
                'there is no column of processing times. Add a column for each machine, or the columns "machine" '
                f'and "time"{flag}. If the times are elsewhere, name that table Processing, and give the folder.',
            )

    def _find_units(self) -> None:
        table = self.table
        share_units(table, self.label, self.columns)
        of_rates = bool(_RATE_WORDS.intersection(words_of(table.sheet.title or table.sheet.name)))
        for column in self.columns:
            unit = column.unit
            holds_rates = column.role == "rate" or bool(_RATE_WORDS.intersection(words_of(column.name)))
            if unit is None and (holds_rates or (of_rates and column.role is None)):
                column.unit = Unit("rate")
            elif column.role == "unit_time" and (unit is None or unit.kind == "time"):
                column.unit = _per_unit(unit or Unit("time"))
                column.row_units = {row: _per_unit(own) for row, own in column.row_units.items()}
            elif unit is not None and (unit.kind == "other" or (column.role == "rate" and unit.kind == "time")):
                flag = column_flag(column.header, f"{table.meaning(column)} ({'kg/h' if holds_rates else 'h'})")
                what = "a unit of a rate" if holds_rates else "a unit"
                problem = f"{quoted(unit.text)} is not understood as {what}. {EXAMPLES}, here or as in {flag}."
                raise table.error(table.top, column, problem)

    def _compare_machines(self) -> None:
        if self.known is None:
            return
        where, names, count = self.table.where, self.machines.names, len(self.known)
        used = set((self.machine_of or self.columns).values())
        idle, new = [names[k] for k in range(count) if k not in used], names[count:]
        if idle and new:
            raise InputError(
                f"{where}: {listed(new)} is not in the table Machines, and {listed(idle)} is only "
                "there. Spell each machine the same way in both tables."
            )
        if idle:
            notify(f"{where}: there are no times for {listed(idle)}, so no job runs there.")
        if new:
            notify(f"{where}: {listed(new)} is used too, though Machines does not list it.")


def _per_unit(unit: Unit) -> Unit:
    """A cycle time in seconds is in seconds per unit."""
    return Unit("unit_time", unit.time, None, unit.factor, unit.text) if unit.kind == "time" else unit
