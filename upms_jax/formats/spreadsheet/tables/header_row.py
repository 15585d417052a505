"""Finding a table's header row, and what each header says of its column."""

import math
from dataclasses import dataclass, field
from itertools import islice

from upms_jax.formats.options import UNIT_WORDS
from upms_jax.formats.spreadsheet.cells.numerals import is_amount
from upms_jax.formats.spreadsheet.files.sheets import Sheet, text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE
from upms_jax.formats.spreadsheet.headers.units import Unit, looks_like_unit, parse_unit, split_unit
from upms_jax.formats.spreadsheet.headers.words import QUALIFIED, Vocabulary, fold, role_of

HEADER_SEARCH_ROWS = 40
NAME_ROLES = ("job", "family", "machine", "initial_family", "before", "after", "name", "predecessors", "tool")
STATED = -1  # the rank of a column whose meaning the user gave


@dataclass(eq=False)
class Column:
    """`name` is the header without its unit. `used` is set by whoever claims the column.

    `meaning` describes a column that has no role, such as a machine's.
    """

    index: int
    header: str
    name: str
    unit: Unit | None
    role: str | None = None
    rank: int = 0
    used: bool = False
    meaning: str | None = None
    row_units: dict[int, Unit] = field(default_factory=dict)

    @property
    def stated(self) -> bool:
        return self.rank == STATED


def read_header(sheet: Sheet, row: int, index: int, vocabulary: Vocabulary) -> Column:
    """The column under one cell. The user's own word on it comes first."""
    header = text_of(sheet.cell(row, index)) if row >= 0 else ""
    name, unit = split_unit(header)
    if unit is None and len(header) > 1 and fold(header) in UNIT_WORDS and "time" in vocabulary:
        unit = parse_unit(header)
    column = Column(index, header, name, unit)
    if meaning := sheet.renames.get(header) or sheet.renames.get(name):
        stated, stated_unit = split_unit(meaning)
        if found := (IGNORE, 0) if fold(meaning) == IGNORE else role_of(stated, vocabulary):
            column.role, column.rank = found[0], STATED
            if found[0] in NAME_ROLES and unit and unit.kind == "other" and not looks_like_unit(unit):
                column.name, column.unit = (name if stated_unit else header), None
            column.unit = stated_unit or column.unit
            return column
    if found := role_of(name, vocabulary) or role_of(header[:200], vocabulary):
        column.role, column.rank = found
    elif unit is not None and name in ("", unit.text) and unit.kind in vocabulary:
        column.role = unit.kind
    return column


def find_header(
    sheet: Sheet, filled: list[int], vocabulary: Vocabulary, keys: tuple[str, ...], matrix: bool
) -> int | None:
    """Of the first filled rows, the one that names the most roles, one of `keys` among them."""
    rows = filled[:HEADER_SEARCH_ROWS]
    widest = max(len(sheet.rows[row]) - sheet.rows[row].count("") for row in rows)
    best, top = (0, 0), None
    for row in rows:
        cells = sheet.rows[row]
        texts = islice((i for i, cell in enumerate(cells) if isinstance(cell, str) and not is_amount(cell)), 2000)
        columns = [read_header(sheet, row, index, vocabulary) for index in texts]
        # Beside numbers, "After Eight" is a product and no header.
        worst = QUALIFIED if any(map(is_amount, cells[:2000])) else math.inf
        roles = {column.role for column in columns if column.rank < worst} - {None, IGNORE}
        width = len({text_of(cell) for cell in cells} - {""})
        # A title such as "Orders" names a key too, but stands alone.
        alone = matrix and width == 1 and widest > 1
        if roles.intersection(keys) and not alone and (len(roles), width) > best:
            best, top = (len(roles), width), row
    return _first_full_row(sheet, filled) if top is None and matrix else top


def _first_full_row(sheet: Sheet, filled: list[int]) -> int:
    """The header of a matrix, whose corner may hold any text or none."""
    counts = {row: len(sheet.rows[row]) - sheet.rows[row].count("") for row in filled[:HEADER_SEARCH_ROWS]}
    full = max(counts.values())
    return next(r for r, count in counts.items() if count == full or (count == full - 1 and sheet.cell(r, 0) == ""))
