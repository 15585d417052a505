"""The account of a table once it is read: what each column was taken for, and every cell that was not used."""

from typing import NamedTuple

from upms_jax.formats.spreadsheet.files.sheets import address, listed, text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, column_flag
from upms_jax.formats.spreadsheet.headers.vocabulary import DOUBTFUL
from upms_jax.formats.spreadsheet.headers.words import key, words_of
from upms_jax.formats.spreadsheet.tables.header_row import NAME_ROLES
from upms_jax.formats.spreadsheet.tables.table import Column, Table, row_numbers
from upms_jax.formats.text import notify
from upms_jax.model.errors import quoted


class ColumnUse(NamedTuple):
    header: str
    meaning: str
    unit: str | None


class TableUse(NamedTuple):
    """What was understood of one sheet or file. `kind` is the table that it holds, such as "Jobs"."""

    kind: str
    where: str
    rows: int
    columns: list[ColumnUse]
    left_out: list[str]


def account_for(kind: str, table: Table) -> TableUse:
    """Give a notice for each doubtful header and for all cells that nobody took, and return the whole account."""
    unread = {
        column: [row for row in table.rows if not table.taken[column.index][row] and table.cell(row, column) != ""]
        for column in table.columns
        if column.role != "note" and (column.header or table.is_filled(column))
    }
    used = [c for c in table.columns if c.role == "note" or (c in unread and _is_used(table, c, unread[c]))]
    unused = [column for column in unread if column not in used]
    _mention_doubts(table, used, unused)
    left_out = [*_titles(table), *_columns(unused), *_cells(table, {c: unread.get(c, []) for c in used})]
    for part in left_out:
        advice = _advice(kind, unused) if part.startswith("column") else ""
        notify(f"{table.where}: not used: {part}.{advice}")
    ignored = [f"column {quoted(column.header)}, as asked" for column in table.ignored]
    columns = [ColumnUse(_title(c), c.meaning or table.meaning(c), _unit(table, c)) for c in used]
    return TableUse(kind, table.where, len(table.rows), columns, left_out + table.left_out + ignored)


def _is_used(table: Table, column: Column, unread: list[int]) -> bool:
    return any(table.taken[column.index]) or (column.used and not unread)


def _mention_doubts(table: Table, used: list[Column], unused: list[Column]) -> None:
    for column in used:
        rivals = [other.header for other in unused if column.role and other.role == column.role]
        if column.role and not column.stated and (rivals or key(column.name) in DOUBTFUL):
            meaning = table.meaning(column)
            instead = f", and not {listed(rivals)}" if rivals else ""
            flag = column_flag(rivals[0], meaning) if rivals else column_flag(column.header, IGNORE)
            notify(
                f"{table.where}: the column {quoted(column.header)} is read as {quoted(meaning)}{instead}. "
                f"If that is wrong, give {flag}."
            )


def _titles(table: Table) -> list[str]:
    first = [next(text_of(cell) for cell in table.sheet.rows[row] if cell != "") for row in table.skipped]
    return [f"row {row_numbers(table.skipped)}, taken for titles or totals ({listed(first)})"] if first else []


def _columns(unused: list[Column]) -> list[str]:
    return [f"column{'s' * (len(unused) > 1)} {listed([_title(c) for c in unused], 40)}"] if unused else []


def _advice(kind: str, unused: list[Column]) -> str:
    if kind in ("Jobs", "Processing") and any({"setup", "changeover"} & set(words_of(c.header)) for c in unused):
        return ' Setups go in a table Setups, where a row from "*" gives the setup after any other job.'
    return ' To use one, say what it holds with --column "HEADER=MEANING".' if any(not c.role for c in unused) else ""


def _cells(table: Table, unread: dict[Column, list[int]]) -> list[str]:
    """Cells in columns that are otherwise used. Where there are several in a row, the row is named."""
    by_row: dict[int, list[Column]] = {}
    for column, rows in unread.items():
        for row in rows:
            by_row.setdefault(row, []).append(column)
    if not by_row:
        return []
    rows = sorted(by_row)
    labels = dict.fromkeys(next(text_of(cell) for cell in table.sheet.rows[row] if cell != "") for row in rows)
    if len(rows) <= 8 and all(len(columns) == 1 for columns in by_row.values()):
        places = "cell " + ", ".join(address(row, by_row[row][0].index) for row in rows)
    else:
        places = f"the values in row {row_numbers(rows)}"
    return [f"{places} (for {listed(list(labels))})"]


def _title(column: Column) -> str:
    return column.header or address(0, column.index).removesuffix("1")


def _unit(table: Table, column: Column) -> str | None:
    if column.role in NAME_ROLES or column.meaning == "from":
        return None
    units = (table.unit(row, column) for row in table.rows if table.cell(row, column) != "")
    return ", ".join(dict.fromkeys(unit.text for unit in units if unit and unit.text)) or None
