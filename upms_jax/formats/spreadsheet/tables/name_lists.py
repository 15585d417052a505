"""Cells that stand for several names, as "Line 1, Line 2" and "*" do."""

import re

from upms_jax.formats.spreadsheet.cells.names import Names
from upms_jax.formats.spreadsheet.files.sheets import text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, column_flag
from upms_jax.formats.spreadsheet.headers.words import fold
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.model.errors import quoted

NOTHING = {"", "-", "–", "—", "none", "n/a"}
_WILDCARDS = {"*", "any", "all", "other", "others", "all other", "all others", "any other", "default"}


def is_wildcard(name: str) -> bool:
    return fold(name).strip("()<>") in _WILDCARDS


def split_names(text: str, known: Names, separators: tuple[str, ...] = ("\n", ";", ",", r"[|/+&]| and ")) -> list[str]:
    """The names in `text`. It is split only as far as needed, since a name may hold a comma."""
    if known.has(text) or not separators:
        return [text] * (known.has(text) or fold(text) not in NOTHING)
    parts = (part.strip() for part in re.split(separators[0], text))
    return [name for part in parts for name in split_names(part, known, separators[1:])]


def find_name(table: Table, row: int, column: Column, name: str, known: Names, what: str) -> int:
    if (index := known.find(name)) is None:
        raise table.error(row, column, f"there is no {what} {quoted(name)}.{known.hint(name)} Mend the name.")
    return index


def machine_column(table: Table, machines: Names) -> Column | None:
    """Without this column every row is for all machines, so one under another header must not be passed over."""
    if (column := table.find("machine")) is not None:
        return column
    for other in (other for other in table.unclaimed() if other.role is None):
        texts = {text_of(table.cell(row, other)) for row in table.rows}
        if any(machines.has(name) for text in texts if not text.isdigit() for name in split_names(text, machines)):
            flags = f"{column_flag(other.header, 'machine')} or {column_flag(other.header, IGNORE)}"
            raise table.error(table.top, other, f"{quoted(other.header)} seems to name machines. Give {flags}.")
    return None


def machines_in(table: Table, row: int, column: Column | None, machines: Names) -> list[int] | None:
    """The machines that a cell lists. None stands for all of them, as an empty cell does."""
    text = table.text(row, column, "machine")
    if column is None or not text or (not machines.has(text) and (is_wildcard(text) or fold(text) == "all machines")):
        return None
    return [find_name(table, row, column, name, machines, "machine") for name in split_names(text, machines) or [text]]
