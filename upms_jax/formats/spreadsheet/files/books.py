"""Workbooks, folders and CSV files, each opened as named sheets that are read on demand."""

import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZipFile

from upms_jax.formats.spreadsheet.files.csv_files import read_csv, table_name
from upms_jax.formats.spreadsheet.files.sheets import Cell, ErrorCell, Sheet, SheetScan, formatted_number, trimmed
from upms_jax.formats.spreadsheet.files.xml_prescan import XlsxScanner, require_small, scan_ods, sheet_place
from upms_jax.formats.text import read_bytes, shown
from upms_jax.model.errors import InputError, printable

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".gz")
ZIP, COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class SheetSource(NamedTuple):
    """A sheet of a workbook or a file of a folder."""

    name: str
    load: Callable[[], Sheet]


def open_book(path: Path, encoding: str | None) -> list[SheetSource]:
    """The sheets in `path`. The content decides the format, since some programs export text under the suffix .xls."""
    where = shown(path)
    if path.is_dir():
        return _folder(where, path, encoding)
    data = read_bytes(path)
    if not data.startswith((ZIP, COMPOUND)):
        if path.suffix.lower() in WORKBOOK_SUFFIXES and (b"\t" not in data or data.lstrip()[:1] == b"<"):
            what = "this is not a workbook" if data else "the file is empty"
            raise InputError(f"{where}: {what}. Open it in a spreadsheet program and save it as .xlsx.")
        return [SheetSource(table_name(path), partial(read_csv, path, data, encoding))]
    with _reporting_damage(where):
        return _zipped(where, data) if data.startswith(ZIP) else _xls(where, data)


def _folder(where: str, folder: Path, encoding: str | None) -> list[SheetSource]:
    try:
        # Names with these beginnings are an editor's lock files.
        paths = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{where}: the folder cannot be read ({error.strerror}). Check it.") from None

    def only_sheet(path: Path) -> Sheet:
        sheets = [source.load() for source in open_book(path, encoding)]
        sheets = [sheet for sheet in sheets if sheet.rows] or sheets[:1]
        if len(sheets) != 1:
            raise InputError(
                f"{shown(path)}: a file in a folder holds one table, but this has {len(sheets)}. "
                "Give the file itself instead of the folder, or keep one table in it."
            )
        sheets[0].name = table_name(path)
        return sheets[0]

    suffixes = TEXT_SUFFIXES + WORKBOOK_SUFFIXES
    return [SheetSource(table_name(p), partial(only_sheet, p)) for p in paths if p.suffix.lower() in suffixes]


@contextmanager
def _reporting_damage(where: str) -> Iterator[None]:
    """Turn a library's failure into an `InputError`. Calamine's Rust panics derive from `BaseException`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise InputError(
            f"{where}: this cannot be read as a workbook ({printable(str(error)[:120])}). It may be damaged "
            "or have a password. Open it in a spreadsheet program and save it as .xlsx, without a password."
        ) from None


def _zipped(where: str, data: bytes) -> list[SheetSource]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    archive = ZipFile(io.BytesIO(data))
    require_small(where, archive)
    parts = {name.lower().replace("\\", "/") for name in archive.namelist()}
    kinds = parts & {"content.xml", "xl/workbook.xml", "xl/workbook.bin"}
    scan: Callable[[str], SheetScan]
    if kinds == {"content.xml"}:
        scan = scan_ods(where, archive).__getitem__
    elif kinds == {"xl/workbook.xml"}:
        scan = XlsxScanner(where, archive).scan
    else:
        raise ValueError("it is neither .xlsx nor .ods")
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def load(name: str) -> Sheet:
        with _reporting_damage(sheet_place(where, name)):
            found = scan(name)
            rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            return found.complete(Sheet(sheet_place(where, name), name, [[*map(_cell, r)] for r in rows]))

    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    return [SheetSource(name, partial(load, name)) for name in names]


def _cell(value: Any) -> Cell:
    return trimmed(value) if isinstance(value, str) else float(value) if type(value) is int else value


def _xls(where: str, data: bytes) -> list[SheetSource]:
    """This format has no XML to scan, and xlrd, unlike calamine, tells an error from an empty cell."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, logfile=io.StringIO(), on_demand=True, ragged_rows=True, formatting_info=True
    )

    def convert(cell: Any) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ErrorCell.error(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        if cell.ctype not in (xlrd.XL_CELL_DATE, xlrd.XL_CELL_NUMBER):
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else _cell(cell.value)
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        code = (style and style.format_str) or ""
        if cell.ctype == xlrd.XL_CELL_DATE or re.match(r"\[(h+|m+|s+)\]", code, re.IGNORECASE):
            if not 0 <= cell.value < 2e6:
                return ErrorCell("the date is out of range. Enter it again.")
            if cell.value < 366:
                span = timedelta(seconds=round(cell.value * 86400, 3))
                return span if span.days else (datetime.min + span).time()
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return formatted_number(cell.value, code)

    def load(name: str) -> Sheet:
        with _reporting_damage(sheet_place(where, name)):
            sheet = book.sheet_by_name(name)
            rows = [[convert(cell) for cell in cells] for cells in sheet.get_rows()]
            merged = [(top, left, below - 1, after - 1) for top, below, left, after in sheet.merged_cells]
            return SheetScan(merged=merged).complete(Sheet(sheet_place(where, name), name, rows))

    return [SheetSource(name, partial(load, name)) for name in book.sheet_names()]
