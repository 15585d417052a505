"""The table on a sheet: its columns, the rows that hold data, and which of its cells have been read."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, time, timedelta

from upms_jax.formats.spreadsheet.cells.numerals import is_amount
from upms_jax.formats.spreadsheet.files.sheets import Cell, ErrorCell, Sheet, WithUnit, address, listed, text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, column_flag
from upms_jax.formats.spreadsheet.headers.units import Unit, parse_unit
from upms_jax.formats.spreadsheet.headers.words import Vocabulary, did_you_mean, fold, key
from upms_jax.formats.spreadsheet.tables.header_row import NAME_ROLES, Column, find_header, read_header
from upms_jax.formats.text import notify
from upms_jax.model.errors import InputError, quoted

TOTALS = {"total", "totals", "sum", "grand total", "subtotal"}


class Table:
    """The header is the row that names the most roles, one of `keys` among them.

    A matrix may have any text in its corner, so with `matrix` the first full row is the header otherwise.
    A `headless` table may have no header at all.

    `cell` only looks at a cell. `take` and `name` also record that it was used, and unused_cells.py reports the rest.
    """

    def __init__(
        self,
        sheet: Sheet,
        vocabulary: Vocabulary,
        keys: tuple[str, ...],
        *,
        matrix: bool = False,
        headless: bool = False,
    ) -> None:
        self.sheet, self.where, self.vocabulary = sheet, sheet.where, vocabulary
        filled = [row for row, cells in enumerate(sheet.rows) if cells.count("") < len(cells)]
        if not filled:
            raise InputError(f"{self.where}: the table is empty. Fill it in, or remove it.")
        top = find_header(sheet, filled, vocabulary, keys, matrix)
        if top is None and not headless:
            names = [name for role in keys for name in vocabulary[role][:3]]
            first = next(text_of(cell) for cell in sheet.rows[filled[0]] if cell != "")
            raise InputError(
                f"{self.where}: no row has a header such as {listed(names)}. Add a row of column names, or say "
                f"what yours mean, as in {column_flag(first, names[0])}."
            )
        self.top = -1 if top is None else top
        self.rows = [row for row in filled if row > self.top]
        self.skipped = [row for row in filled if row < self.top]
        self.taken: dict[int, bytearray] = defaultdict(lambda: bytearray(len(sheet.rows)))
        self.left_out: list[str] = []  # what a reader left out, and has named in a notice of its own
        width = max(len(sheet.rows[row]) for row in filled if row >= self.top)
        self.columns = [read_header(sheet, self.top, index, vocabulary) for index in range(width)]
        sheet.renames.applied.update(fold(text) for c in self.columns if c.stated for text in (c.header, c.name))
        if not headless:
            self._take_units_row()
            self._drop_totals()
            if sheet.separator is not None:
                self._require_even_rows()
        self.ignored = [column for column in self.columns if column.role == IGNORE]
        self.columns = [column for column in self.columns if column.role != IGNORE]
        for column in self.columns:
            # "Units" holds quantities, or the unit of each row's numbers.
            if key(column.header) == "unit" and "unit" in vocabulary and not self.has_amounts(column):
                column.role = column.role if column.stated else "unit"

    def _take_units_row(self) -> None:
        if not self.rows:
            return
        texts = {c: text_of(self.cell(self.rows[0], c)).strip("()[] ") for c in self.columns}
        units = {column: parse_unit(text) for column, text in texts.items() if text not in ("", "-")}
        named = any(column.role in NAME_ROLES and key(texts[column]) != "unit" for column in units)
        named = named or (self.columns[0] in units and self.columns[0].role is None)
        timed = any(unit.kind != "other" for unit in units.values())
        known = timed or all(column.unit or column.role == "quantity" for column in units)
        agreed = all(column.unit is None or column.unit.same_as(unit) for column, unit in units.items())
        numbers = any(map(is_amount, texts.values()))
        if known and agreed and not named and not numbers and "unit" not in (column.role for column in units):
            del self.rows[0]
            for column, unit in units.items():
                column.unit = column.unit if column.role in NAME_ROLES else unit

    def _drop_totals(self) -> None:
        if len(self.rows) > 1:
            first = next(text_of(cell) for cell in self.sheet.rows[self.rows[-1]] if cell != "")
            if fold(first).rstrip(":") in TOTALS:
                self.skipped.append(self.rows.pop())

    def _require_even_rows(self) -> None:
        """A separator too many or too few moves the values after it into other columns."""
        header = self.sheet.rows[self.top]
        named = max(column.index for column in self.columns if column.header) + 1
        short = [row for row in self.rows if len(self.sheet.rows[row]) < named]
        for row in self.rows:
            cells = self.sheet.rows[row]
            if any(cell != "" for cell in cells[len(header) :]) or short == [row] == self.rows[-1:]:
                raise self.error(
                    row,
                    None,
                    f"the header has {len(header)} fields and this row {len(cells)}. Give one field for each "
                    f"column, and put quotation marks round any that contain {quoted(self.sheet.separator)}.",
                )
        if short:
            notify(f"{self.where}: rows {row_numbers(short)} are short; their last cells are taken as empty.")

    def cell(self, row: int, column: Column) -> Cell:
        return self.sheet.cell(row, column.index)

    def take(self, row: int, column: Column) -> Cell:
        self.taken[column.index][row] = True
        return self.sheet.cell(row, column.index)

    def text(self, row: int, column: Column | None, what: str) -> str:
        """The name in a cell that may be empty, of a column that may be absent."""
        return "" if column is None or self.cell(row, column) == "" else self.name(row, column, what)

    def unit(self, row: int, column: Column) -> Unit | None:
        """The unit of a cell: from a column of units, from the header, or from the cell's number format."""
        cell = self.cell(row, column)
        return column.row_units.get(row) or column.unit or (cell.unit if isinstance(cell, WithUnit) else None)

    def has(self, role: str) -> bool:
        return any(column.role == role for column in self.columns)

    def find(self, role: str) -> Column | None:
        """The column for `role`, marked as used. Of several, the one with the plainest name counts."""
        found = sorted((column for column in self.columns if column.role == role), key=lambda c: c.rank)
        if len(found) > 1 and found[0].rank == found[1].rank:
            first, second = found[0].header, found[1].header
            problem = (
                f"there are two columns {quoted(first)}. Rename or remove one."
                if fold(first) == fold(second)
                else f"{quoted(first)} and {quoted(second)} could each be the column {quoted(self.meaning(found[0]))}. "
                f"Say which, as in {column_flag(first, self.meaning(found[0]))}."
            )
            raise self.error(self.top, found[1], problem)
        for column in found[:1]:
            column.used = True
        return found[0] if found else None

    def require(self, role: str) -> Column:
        if (column := self.find(role)) is None:
            name, free = self.vocabulary[role][0], [c.header for c in self.unclaimed() if c.header and not c.role]
            flag = f", or say which it is, as in {column_flag(free[-1], name)}" if free else ""
            problem = f"there is no column {quoted(name)}.{did_you_mean(name, free)} Add it to the header{flag}."
            raise self.error(self.top, None, problem)
        return column

    def unclaimed(self) -> list[Column]:
        """The columns that hold something, and that nobody uses yet."""
        return [column for column in self.columns if not column.used and (column.header or self.is_filled(column))]

    def corner(self) -> Column:
        """The first column with anything in it, which labels the rows of a matrix."""
        for column in self.unclaimed():
            column.used = True
            return column
        raise self.error(self.top, None, "no column names the rows. Add one at the left.")

    def is_filled(self, column: Column) -> bool:
        return any(self.cell(row, column) != "" for row in self.rows)

    def has_amounts(self, column: Column) -> bool:
        return any(is_amount(self.cell(row, column)) for row in self.rows)

    def meaning(self, column: Column) -> str:
        """What a column holds, in a word that --column accepts."""
        return self.vocabulary[column.role][0] if column.role else "machine"

    def name(self, row: int, column: Column, what: str) -> str:
        """A cell that has to hold the name of a `what`."""
        cell = self.take(row, column)
        if isinstance(cell, ErrorCell):
            raise self.error(row, column, cell.problem)
        if isinstance(cell, date | time | timedelta):
            raise self.error(
                row,
                column,
                f"the {what} is the date or time {cell}. Format the cell as text and type the name again.",
            )
        if cell == "":
            raise self.error(row, column, f"the {what} is missing. Enter it, or clear the row.")
        return text_of(cell)

    def place(self, row: int, column: Column | None) -> str:
        if column is None:
            return f"{self.where}, row {row + 1}"
        header = f", column {quoted(column.header)}" if column.header and row != self.top else ""
        return f"{self.where}, row {row + 1}{header} (cell {address(row, column.index)})"

    def error(self, row: int, column: Column | None, problem: str) -> InputError:
        return InputError(f"{self.place(row, column)}: {problem}")


def row_numbers(rows: Iterable[int]) -> str:
    numbers = [str(row + 1) for row in rows]
    return ", ".join(numbers[:8]) + (", ..." if len(numbers) > 8 else "")
