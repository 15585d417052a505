"""CSV files with any common separator, read and written so that text stays text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from upms_jax.formats.spreadsheet.files.sheets import ERROR_TEXT, Cell, ErrorCell, Sheet, require_extent, trimmed
from upms_jax.formats.text import decode, shown
from upms_jax.model.errors import InputError

SEPARATORS = "\t;,|"
# A spreadsheet would take these for formulas or errors; an apostrophe in front keeps them as text.
ACTIVE = re.compile(r"[=+\-@'\s]|#[A-Z#]|Err:")


def read_csv(path: Path, data: bytes, encoding: str | None) -> Sheet:
    where = shown(path)
    text = decode(data, where, encoding)
    # A table copied from a web page may come with its code fence.
    text = re.sub(r"(?m)^```\w*$", "", text) if text.startswith("```") else text
    rows: list[list[Cell]] = []
    if declared := re.match(r'"?sep=([^\w\s"]|\t)"?[,;]*\n', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = max(SEPARATORS, key=lambda separator: _fit(text[:100_000], separator))
    width = 0
    try:
        for fields in _records(text, separator):
            rows.append([_cell(field) for field in fields])
            width = max(width, len(fields))
            require_extent(where, len(rows), width)
    except csv.Error as error:
        raise InputError(
            f"{where}, row {len(rows) + 1}: this is not valid CSV ({error}). "
            "Look for a quotation mark that is not closed, or export the file again."
        ) from None
    return Sheet(where, table_name(path), rows, separator)


def table_name(path: Path) -> str:
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def csv_bytes(rows: Iterable[Sequence[object]]) -> bytes:
    """Excel takes a file for UTF-8 only if it has a byte-order mark, so one is added where it matters."""
    out = io.StringIO()
    csv.writer(out).writerows(
        ["'" + cell if isinstance(cell, str) and ACTIVE.match(cell) else cell for cell in row] for row in rows
    )
    text = out.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig", errors="replace")


def _records(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)


def _fit(text: str, separator: str) -> int:
    """The right separator splits the most rows, and splits them alike."""
    widths: Counter[int] = Counter()
    with suppress(csv.Error):
        for fields in islice(_records(text, separator), 200):
            widths[len(fields)] += len(fields) > 1
    return widths.total() + max(widths.values(), default=0)


def _cell(field: str) -> Cell:
    if field.startswith("'") and ACTIVE.match(field, 1):
        return trimmed(field[1:])
    text = trimmed(field)
    # A column that was too narrow is exported as ###.
    failed = text.startswith(("#", "Err:")) and (ERROR_TEXT.fullmatch(text) or re.fullmatch("###+", text))
    return ErrorCell.error(text) if failed else text
