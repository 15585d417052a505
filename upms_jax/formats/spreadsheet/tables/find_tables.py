"""Which sheet or file holds which table."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import combinations, zip_longest
from pathlib import Path

from upms_jax.formats.spreadsheet.cells.numerals import is_amount
from upms_jax.formats.spreadsheet.files.books import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, SheetSource, open_book
from upms_jax.formats.spreadsheet.files.sheets import Cell, Sheet, listed, text_of
from upms_jax.formats.spreadsheet.headers.renames import IGNORE, Renames, sheet_flag
from upms_jax.formats.spreadsheet.headers.units import split_unit
from upms_jax.formats.spreadsheet.headers.vocabulary import SETUP_COLUMNS, TABLES
from upms_jax.formats.spreadsheet.headers.words import QUALIFIED, did_you_mean, fold, role_of, spaced, words_of
from upms_jax.formats.spreadsheet.tables.header_row import HEADER_SEARCH_ROWS
from upms_jax.formats.text import notify, shown
from upms_jax.model.errors import InputError, quoted

PROSE = ("read me", "readme", "instructions", "help")
_SHEET_WORDS = {"data", "list", "table", "master", "matrix", "sheet", "input", "info"}
_SETUP_WORDS = re.compile(
    r"(?i)(?:sequence[ _-]dependent[ _-])?(?:set[ _-]?up|change[ _-]?over)s?"
    r"(?:[ _-]*(?:times?|matrix|table|data)|[ _-]+(?:for|on|of)(?=[ _-]))*"
)


@dataclass
class PlantSheets:
    """The sheets by the table they hold. Each of `setups` comes with the rest of its name, which may be a machine."""

    sheets: dict[str, Sheet] = field(default_factory=dict)
    setups: list[tuple[str, Sheet]] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


class Book:
    """The sheets of a workbook or the files of a folder. Settings is found first, since it may rename the others."""

    def __init__(self, path: Path, encoding: str | None, sheets: Renames, columns: Renames) -> None:
        self.path, self.where, self.sheets, self.columns = path, shown(path), sheets, columns
        self.sources = open_book(path, encoding)
        self.others, self.found = list(self.sources), PlantSheets()
        self.is_single = len(self.sources) == 1 and not path.is_dir()
        self._choose(("Settings",) * (not self.is_single))

    def tables(self) -> PlantSheets:
        for source in self.others:
            self._require_known(source)
        if self.is_single:
            _mention_siblings(self.path)
            self.found.sheets["Processing"] = self._load(self.others.pop())
            return self.found
        for source in list(self.others):
            if (name := fold(self._name(source))) == IGNORE or name in PROSE:
                self.others.remove(source)
                self.found.left_out.append(f"{quoted(source.name)}, {'as asked' if name == IGNORE else 'as help'}")
        self._choose(tuple(kind for kind in TABLES if kind != "Settings"))
        for source in self.others:
            self._require_no_setups(source)
        if "Processing" not in self.found.sheets:
            self._choose_processing()
        if names := [source.name for source in self.others] + self._unreadable():
            self.found.left_out += map(quoted, names)
            hint = next(filter(None, (did_you_mean(name, TABLES) for name in names)), "")
            notify(
                f"{self.where}: not used: {listed(names, 40)}.{hint} To use one, give "
                f"{sheet_flag(names[0], 'TABLE')} with one of {', '.join(TABLES)}."
            )
        return self.found

    def _unreadable(self) -> list[str]:
        """Files of a folder that are named as tables, in a format that holds none."""
        paths = sorted(self.path.iterdir()) if self.path.is_dir() else []
        return [p.name for p in paths if p.suffix.lower() not in TEXT_SUFFIXES + WORKBOOK_SUFFIXES and _named(p.stem)]

    def _name(self, source: SheetSource) -> str:
        if (meaning := self.sheets.get(source.name)) is not None:
            self.sheets.applied.add(fold(source.name))
        return meaning or source.name

    def _load(self, source: SheetSource) -> Sheet:
        sheet = source.load()
        sheet.renames = self.columns
        if split_unit(name := self._name(source))[1] or not split_unit(source.name)[1]:
            sheet.title = name
        return sheet

    def _require_known(self, source: SheetSource) -> None:
        name = self._name(source)
        if name != source.name and fold(name) != IGNORE and not _named(name) and _beside_setups(name) is None:
            raise InputError(
                f"{sheet_flag(source.name, name)}: there is no table {quoted(name)}.{did_you_mean(name, TABLES)} "
                f"The choices are {', '.join(TABLES)} and {IGNORE}."
            )

    def _choose(self, kinds: tuple[str, ...]) -> None:
        """A sheet that the user named comes first, then one with a table's name, then one that ends in it."""
        for step in ("stated", "named", "setups", "loosely named"):
            if step == "setups":
                self._choose_setups("Setups" in kinds)
                continue
            recognise = _named_loosely if step == "loosely named" else _named
            offered = [s for s in self.others if step != "stated" or self.sheets.get(s.name)]
            for kind in (kind for kind in kinds if kind != "Setups" and kind not in self.found.sheets):
                matches = [source for source in offered if recognise(self._name(source)) == kind]
                if len(matches) > 1:
                    raise InputError(
                        f"{self.where}: {listed([source.name for source in matches])} could each be the table "
                        f"{kind}. Keep one, or leave the others out as in {sheet_flag(matches[1].name, IGNORE)}."
                    )
                for source in matches:
                    if sheet := self._filled(source, kind):
                        self.found.sheets[kind] = sheet
                        if step == "loosely named":
                            notify(f"{sheet.where} is read as the table {kind}.")

    def _choose_setups(self, wanted: bool) -> None:
        for source in list(self.others) if wanted else ():
            if (rest := _beside_setups(self._name(source))) is not None and (sheet := self._filled(source, "Setups")):
                self.found.setups.append((rest, sheet))

    def _filled(self, source: SheetSource, kind: str) -> Sheet | None:
        """The sheet, unless it is an empty one of a workbook."""
        self.others.remove(source)
        sheet = self._load(source)
        if kind != "Processing" and _is_empty(sheet) and not self.path.is_dir():
            notify(f"{sheet.where} is empty, and is not used.")
            return None
        return sheet

    def _choose_processing(self) -> None:
        """Processing is the one sheet that is left, or else the only table there is."""
        sheets = self.found.sheets
        filled = [source for source in self.others if not _is_empty(source.load())]
        if len(filled) == 1:
            self.others.remove(filled[0])
            sheets["Processing"] = self._load(filled[0])
        elif not filled and "Jobs" in sheets:
            sheets["Processing"] = sheets.pop("Jobs")
        else:
            seen = f"Found {listed([source.name for source in self.sources])}. " if self.sources else ""
            flag = f", or give {sheet_flag(filled[0].name, 'Processing')}" if filled else ""
            raise InputError(
                f"{self.where}: there is no table Processing. {seen}Name the sheet with the processing times "
                f"Processing, or the file processing.csv{flag}. `upms template` writes an example."
            )
        notify(f"{sheets['Processing'].where} is read as the table Processing.")

    def _require_no_setups(self, source: SheetSource) -> None:
        sheet = None
        with suppress(InputError):
            sheet = source.load()
        if sheet is not None and _looks_like_setups(sheet):
            raise InputError(
                f"{sheet.where}: this looks like a table of setups, but is not named as one. Give "
                f"{sheet_flag(source.name, 'Setups')}, or {sheet_flag(source.name, 'Setups MACHINE')} if it is "
                f"for one machine, or {sheet_flag(source.name, IGNORE)}."
            )


def _is_empty(sheet: Sheet) -> bool:
    return all(cell == "" for cells in sheet.rows for cell in cells)


def _looks_like_setups(sheet: Sheet) -> bool:
    """Whether a sheet has numbers beside "from" and "to", or has the same names in two columns or both ways."""
    rows = [cells for cells in sheet.rows[:2000] if cells.count("") < len(cells)]
    data = [cells[:12] for cells in rows if any(map(is_amount, cells))]
    names = [{c for c in column if _is_name(c)} for column in zip_longest(*data, fillvalue="")]
    if any(min(len(a), len(b)) > 1 and 2 * len(a & b) >= max(len(a), len(b)) for a, b in combinations(names, 2)):
        return True
    for top, cells in enumerate(rows[:HEADER_SEARCH_ROWS]):
        below = rows[top + 1 :]
        if not any(is_amount(cell) for row in below[:HEADER_SEARCH_ROWS] for cell in row):
            return False
        texts = {text: index for index, cell in enumerate(cells[:2000]) if (text := fold(text_of(cell)))}
        roles = {found[0]: index for text, index in texts.items() if (found := role_of(text, SETUP_COLUMNS))}
        if {"before", "after"} <= roles.keys() and len(texts) > 2:
            first = below[0][roles["before"]] if roles["before"] < len(below[0]) else ""
            if isinstance(first, float) or _is_name(first) or text_of(first).isdigit():
                return True
        labels = {fold(text_of(next(cell for cell in row if cell != ""))) for row in below}
        shared = [text for text in texts if text in labels and (not is_amount(text) or "before" in roles)]
        if len(shared) >= max(2, len(texts) - 2):
            return True
    return False


def _is_name(cell: Cell) -> bool:
    """Whether a cell is text that is no number, date or answer."""
    is_text = isinstance(cell, str) and not is_amount(cell) and not re.search(r"\d[:./-]\d", cell)
    return is_text and fold(text_of(cell)) not in ("", "-", "yes", "no", "y", "n", "true", "false")


def _named(name: str) -> str | None:
    found = role_of(split_unit(name)[0], TABLES) or role_of(name, TABLES)
    return found[0] if found and found[1] < QUALIFIED else None


def _named_loosely(name: str) -> str | None:
    """Exports are named "2_jobs", "Plant - Jobs", "JobData" or "Jobs 2027-03-01"."""
    words = [word for word in words_of(split_unit(name)[0]) if not word.isdigit() and word not in _SHEET_WORDS]
    return next(filter(None, (_named(" ".join(words[first:])) for first in range(len(words)))), None)


def _beside_setups(name: str) -> str | None:
    """What a name holds beside the words for setups, as "Machine1" in "SetupTimeMachine1". None if it has none."""
    name = split_unit(name)[0]
    if not {"setup", "changeover"}.intersection(words_of(name)) and not _SETUP_WORDS.match(spaced(name)):
        return None
    return " ".join(filter(None, (part.strip(" _-") for part in _SETUP_WORDS.split(name, maxsplit=1))))


def _mention_siblings(path: Path) -> None:
    if _named(path.stem) is None:
        return
    siblings = [p.name for p in path.parent.glob("*.[cC][sS][vV]") if p != path and _named(p.stem)]
    if siblings:
        notify(
            f"{shown(path)} is read alone. To read {listed(sorted(siblings))} with it, "
            f"give the folder {quoted(path.parent)}."
        )
