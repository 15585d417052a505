"""The workbook scan: a pass over the XML of .xlsx and .ods files before calamine reads them.

Calamine gives "" for an error and for a formula without a result, and text for a long duration in .ods. It also
allocates the whole rectangle that a sheet's cells span, and where that fails it ends the process.
"""

import copy
import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from upms_jax.formats.spreadsheet.files.sheets import (
    ERROR_TEXT,
    UNCALCULATED,
    Cell,
    ErrorCell,
    SheetScan,
    WithUnit,
    ZeroPadded,
    formatted_number,
    require_extent,
    require_no_stray_cell,
    shown_unit,
)
from upms_jax.model.errors import InputError, printable
from upms_jax.model.limits import MAX_NESTING, MAX_SHEET_CELLS, MAX_UNPACKED_BYTES

EPOCH = datetime(1899, 12, 30)
DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
REFERENCE = re.compile(r"\$?([A-Za-z]{1,7})\$?([1-9]\d*)")


def require_small(where: str, archive: ZipFile) -> None:
    """Unpack every part and keep nothing, because the sizes that an archive states may be false."""
    _require_bytes(where, sum(part.file_size for part in archive.infolist()))
    if len({name.lower() for name in archive.namelist()}) < len(archive.namelist()):
        raise ValueError("two parts have one name")
    for part in archive.infolist():
        unbounded, left = copy.copy(part), part.file_size
        unbounded.file_size += 1
        with archive.open(unbounded) as stream:
            while block := stream.read(2**20):
                left -= len(block)
        if left:
            raise ValueError("a part is not of its stated size")


class XlsxScanner:
    """Scans one sheet at a time, so that sheets we do not read cost nothing."""

    def __init__(self, where: str, archive: ZipFile) -> None:
        self.where, self.archive = where, archive
        self.parts = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
        targets = {
            link.get("Id"): posixpath.normpath(posixpath.join("/xl", link.get("Target", ""))).lstrip("/")
            for link in self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        }
        self.paths: dict[str, str] = {}
        self.never_calculated = False
        for element in self._elements("xl/workbook.xml", "sheet", "calcPr"):
            given = _attributes(element)
            if "name" in given:
                self.paths.setdefault(given["name"], targets[given["id"]])
            self.never_calculated |= given.get("fullCalcOnLoad") in ("1", "true")
        self.lengths = []
        for element in self._elements("xl/sharedStrings.xml", "si", "sst"):
            self.lengths.append(sum(map(len, element.itertext())))
            if int(element.get("uniqueCount") or 0) > MAX_SHEET_CELLS:
                raise ValueError("it claims more texts than a workbook can hold")
        codes: dict[str | None, str] = {}
        self.codes: dict[str, str] = {}  # by style, the formats that add something to a number
        for element in self._elements("xl/styles.xml", "numFmts", "cellXfs"):
            for index, style in enumerate(element):
                if "formatCode" in style.attrib:
                    codes[style.get("numFmtId")] = style.attrib["formatCode"]
                elif type(formatted_number(0, code := codes.get(style.get("numFmtId"), ""))) is not float:
                    self.codes[str(index)] = code

    def _elements(self, path: str, *tags: str) -> Iterator[Element]:
        part = self.parts.get(path.lower())
        return iter(()) if part is None else _elements(self.archive, part, tags)

    def scan(self, name: str) -> SheetScan:
        where, scan = sheet_place(self.where, name), SheetScan()
        row, filled, text, lowest, rightmost = -1, 0, 0, (0, 0), (0, 0)
        results: dict[tuple[int, int], str | None] = {}
        for element in self._elements(self.paths[name], "row", "mergeCell"):
            if "ref" in element.attrib:
                first, _, last = element.attrib["ref"].partition(":")
                scan.merged.append((*_position(first), *_position(last or first)))
                continue
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                at = _position(cell.attrib["r"]) if "r" in cell.attrib else (row, column + 1)
                column = at[1]
                if not len(cell):
                    continue
                filled, lowest, rightmost = filled + 1, max(lowest, at), at if column > rightmost[1] else rightmost
                inside, kind = {_local(child.tag): child.text for child in cell}, cell.get("t", "n")
                value = inside.get("v")
                if kind == "e":
                    scan.cells[at] = ErrorCell.error(value or "#N/A")
                elif "f" in inside and not (value or "is" in inside or (kind == "str" and "v" in inside)):
                    scan.cells[at] = UNCALCULATED
                elif kind == "s" and value:
                    text += self.lengths[int(value)]
                elif kind == "n" and value and cell.get("s") in self.codes:
                    scan.cells[at] = formatted_number(value, self.codes[cell.attrib["s"]])
                if "f" in inside:
                    results[at] = value
            _require_bytes(where, text)
        require_no_stray_cell(where, filled, lowest, rightmost)
        # Some libraries store 0 for every formula and ask the next program to calculate them.
        if self.never_calculated and set(results.values()) == {"0"}:
            scan.cells.update(dict.fromkeys(results, UNCALCULATED))
        return scan


def scan_ods(where: str, archive: ZipFile) -> dict[str, SheetScan]:
    """Every sheet at once, as calamine reads them."""
    scans, scan = {}, SheetScan()
    row = height = width = text = earlier = filled = 0
    lowest = rightmost = (0, 0)
    for element in _elements(archive, "content.xml", ("table-row", "table")):
        if _local(element.tag) == "table":
            name = _attributes(element).get("name", "")
            require_no_stray_cell(sheet_place(where, name), filled, lowest, rightmost)
            scans[name], scan = scan, SheetScan()
            earlier += height * width
            require_extent(where, earlier // 8, 8)
            row = height = width = filled = 0
            lowest = rightmost = (0, 0)
            continue
        rows, column = _count(element, "number-rows-repeated"), 0
        for cell in element:
            given, columns = _attributes(cell), _count(cell, "number-columns-repeated")
            if len(cell) or any("value" in key or key == "formula" for key in given):
                lowest = (row + rows - 1, column + columns - 1)
                rightmost = lowest if lowest[1] > rightmost[1] else rightmost
                height, width, filled = row + rows, max(width, column + columns), filled + rows * columns
                require_extent(where, height, width)
                shown = "".join(cell.itertext())
                spaces = sum(_count(part, "c") for part in cell.iter() if _local(part.tag) == "s")
                text += (len(shown) + len(given.get("string-value", "")) + spaces) * rows * columns
                _require_bytes(where, text)
                if (hidden := _hidden_in_ods(cell)) is not None:
                    area = ((row + down, column + right) for down in range(rows) for right in range(columns))
                    scan.cells.update(dict.fromkeys(area, hidden))
                down, right = _count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned")
                if down * right > 1:
                    scan.merged.append((row, column, row + down - 1, column + right - 1))
            column += columns
        row += rows
    return scans


def _hidden_in_ods(cell: Element) -> Cell | None:
    """What the cell holds, where calamine would give something else."""
    given = _attributes(cell)
    shown = "".join(text for part in cell if _local(part.tag) == "p" for text in part.itertext())
    # LibreOffice marks an error with a second value type. Other programs store it as 0 or "", and only show it.
    if ERROR_TEXT.fullmatch(shown) or any(_local(k) == "value-type" and v == "error" for k, v in cell.items()):
        return ErrorCell.error(shown)
    if "formula" in given and "value-type" not in given and not len(cell):
        return UNCALCULATED
    if match := DURATION.fullmatch(given.get("time-value", "")):
        days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
        span = timedelta(days, seconds, hours=hours, minutes=minutes) * (-1 if match[1] else 1)
        # A date in a cell that shows only its time is stored as the time since the epoch.
        return EPOCH + span if span.days > 10_000 else span if span.days else None
    if given.get("date-value", "").startswith(("1899", "1900")):
        return datetime.fromisoformat(given["date-value"]).replace(tzinfo=None) - EPOCH
    if re.fullmatch(r"0\d{1,29}", shown) and given.get("value") == str(int(shown)):
        return ZeroPadded(shown, len(shown))
    if "value" in given and shown[-1:].isalpha() and (unit := shown_unit(shown.lstrip("0123456789.,"))):
        return WithUnit(given["value"], unit)
    return None


def sheet_place(where: str, name: str) -> str:
    return f"{where}, sheet {printable(name)}"


def _elements(archive: ZipFile, part: str, tags: tuple[str, ...]) -> Iterator[Element]:
    """Each element with one of `tags`, complete, and emptied afterwards to bound the memory."""
    depth = 0
    with archive.open(part) as stream:
        for event, element in iterparse(stream, ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > MAX_NESTING:
                raise ValueError("its XML is nested too deeply")
            if event == "end" and _local(element.tag) in tags:
                yield element
                element.clear()


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


def _count(element: Element, key: str) -> int:
    count = int(_attributes(element).get(key, 1))
    if count < 0:
        raise ValueError(f"{key} is negative")
    return count


def _position(reference: str) -> tuple[int, int]:
    if not (match := REFERENCE.fullmatch(reference)):
        raise ValueError(f"{reference[:20]} is no cell")
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(match[2]) - 1, column - 1


def _require_bytes(where: str, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{where}: this unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes. "
            "Copy the tables into a new workbook, and give setups by family."
        )
