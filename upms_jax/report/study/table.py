"""A table, and its forms as CSV and LaTeX. The page's template makes the HTML."""

import re
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

from upms_jax.formats.spreadsheet.files.csv_files import csv_bytes
from upms_jax.model.errors import printable

MARK = "†"
FOOTNOTE = f"{MARK} Infeasible or failed runs are left out."
PROBABILITY = ".4f"
_ALIGNMENTS = {"text": "l", "prose": r"p{0.5\linewidth}"}
_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    # After the \\ that ends a row, [ and * would be read as its options.
    | {sign: "{" + sign + "}" for sign in "[]*"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        '"': "''",
        "|": r"\textbar{}",
        MARK: r"\rlap{$^\dagger$}",  # \dag can bring in a bitmap font, which journals refuse
    }
)


class Heading(NamedTuple):
    """A column. `style` is a format for numbers, "text", or "prose" for text that wraps.

    Neighbours of one `group` share an upper heading. The lowest of a row's `compared` columns is set in bold.
    """

    title: str
    style: str = ",.12g"
    group: str = ""
    csv_only: bool = False
    compared: bool = False

    @property
    def is_text(self) -> bool:
        return self.style in ("text", "prose")


class Marked(NamedTuple):
    """A figure that leaves some runs out."""

    value: float | None


Cell = str | float | Marked | None


@dataclass(frozen=True)
class ReportTable:
    """`name` is the stem of its files. `totals` are rows set apart at the foot."""

    name: str
    title: str
    caption: str
    columns: list[Heading]
    rows: list[list[Cell]]
    totals: list[list[Cell]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def shown_columns(self) -> list[Heading]:
        return [column for column in self.columns if not column.csv_only]

    @property
    def groups(self) -> list[tuple[str, int]]:
        """The upper headings with the number of columns under each, or nothing if there are none."""
        spans = [(name, len([*run])) for name, run in groupby(c.group for c in self.shown_columns)]
        return spans if any(name for name, _ in spans) else []

    @property
    def footnote(self) -> str:
        marked = any(isinstance(cell, Marked) for row in self.rows + self.totals for cell in row)
        return FOOTNOTE * marked

    @property
    def legend(self) -> str:
        return f"{self.caption} {self.footnote}".rstrip()

    def shown(self, row: list[Cell]) -> list[str]:
        pairs = zip(self.columns, row, strict=True)
        return [_text(cell, column.style) for column, cell in pairs if not column.csv_only]

    def bold(self, row: list[Cell]) -> list[bool]:
        """For each shown cell, whether it is the row's best. Cells that read the same tie."""
        cells = [
            (c, cell.value if isinstance(cell, Marked) else cell) for c, cell in zip(self.columns, row, strict=True)
        ]
        rivals = [(value, c.style) for c, value in cells if c.compared and isinstance(value, int | float)]
        best = _text(*min(rivals)) if len(rivals) > 1 else None
        return [c.compared and _text(value, c.style) == best for c, value in cells if not c.csv_only]


def _text(cell: Cell, style: str) -> str:
    if isinstance(cell, Marked):
        return _text(cell.value, style) + MARK
    if style == PROBABILITY and isinstance(cell, float) and cell < 1e-4:
        return "<0.0001"
    return "–" if cell is None else cell if isinstance(cell, str) else format(cell, style)


def as_text(table: ReportTable) -> str:
    """For a terminal."""
    rows = [[column.title for column in table.shown_columns], *map(table.shown, table.rows + table.totals)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    styles = [f"{'<' if c.is_text else '>'}{w}" for c, w in zip(table.shown_columns, widths, strict=True)]
    return "\n".join([*("  ".join(map(format, row, styles)) for row in rows), table.footnote]).rstrip()


def as_csv(table: ReportTable) -> bytes:
    """Numbers unrounded and bare, for other programs. Columns of counts stand in for the marks."""

    def bare(cell: Cell) -> Cell:
        value = cell.value if isinstance(cell, Marked) else cell
        return int(value) if isinstance(value, float) and value.is_integer() else value

    header = [f"{column.group} {column.title}".strip() for column in table.columns]
    return csv_bytes([header, *([bare(cell) for cell in row] for row in table.rows + table.totals)])


def as_latex(table: ReportTable) -> str:
    """A tabular to \\input into a table environment of the user's own."""

    def line(cells: list[str], bold: list[bool]) -> str:
        texts = (
            rf"\textbf{{{_latex(text)}}}" if best else _latex(text) for text, best in zip(cells, bold, strict=True)
        )
        return " & ".join(texts) + r" \\"

    columns = table.shown_columns
    lines = [
        "% " + printable(f"{table.title}. {table.legend}"),
        *(f"% {printable(note)}" for note in table.notes),
        r"% Needs \usepackage{booktabs}.",
        r"\begin{tabular}{" + "".join(_ALIGNMENTS.get(column.style, "r") for column in columns) + "}",
        r"\toprule",
    ]
    if table.groups:
        heads, rules, first = [], [], 1
        for name, count in table.groups:
            heads.append(rf"\multicolumn{{{count}}}{{c}}{{{_latex(name)}}}")
            rules += [rf"\cmidrule(lr){{{first}-{first + count - 1}}}"] if name else []
            first += count
        lines += [" & ".join(heads) + r" \\", " ".join(rules)]
    lines.append(line([column.title for column in columns], [False] * len(columns)))
    for rows in filter(None, (table.rows, table.totals)):
        lines += [r"\midrule", *(line(table.shown(row), table.bold(row)) for row in rows)]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _latex(text: str) -> str:
    # Two hyphens in a name would be set as a dash.
    plain = printable(text).translate(_LATEX).replace("--", "-{}-").replace("--", "-{}-").replace("–", "--")
    return re.sub(r"^-(?=\d)", "$-$", plain)
