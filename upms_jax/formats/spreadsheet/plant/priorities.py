"""Each job's weight, from a column of weights, of ranks, or of words such as High and Low."""

import re

from upms_jax.formats.spreadsheet.files.sheets import text_of
from upms_jax.formats.spreadsheet.headers.renames import column_flag
from upms_jax.formats.spreadsheet.headers.units import MASSES
from upms_jax.formats.spreadsheet.headers.words import fold, words_of
from upms_jax.formats.spreadsheet.plant.jobs import Jobs
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.formats.spreadsheet.tables.values import Values
from upms_jax.formats.text import notify
from upms_jax.model.errors import quoted

_LEVELS = {
    1: "low, l, lowest, very low",
    2: "medium, med, m, normal, standard",
    3: "high, h",
    4: "urgent, critical, rush, very high, highest",
}
LEVELS = {word: weight for weight, words in _LEVELS.items() for word in words.split(", ")}
_MOST = r"(?:high(?:e[rs]t?)?|top|most|more|urgent|critical|first|best)"
_LEAST = r"(?:low(?:e[rs]t?)?|least|less|last)"
_IS = r"(?: numbers?| values?)?(?: ?[=:-] ?| is | are | means | )(?:the )?"


def read_weights(jobs: Jobs) -> list[float] | None:
    for values in jobs.tables_with("weight"):
        for column in values.table.columns:
            # The weight of the goods says nothing of how much the order matters.
            if column.role == "weight" and column.unit and column.unit.of_goods in MASSES and not column.stated:
                column.role = None
            elif column.role == "weight" and _holds_ranks(values.table, column):
                column.role = "rank"
    for values in jobs.tables_with("weight") + jobs.tables_with("rank"):
        if _holds_levels(values.table, column := _chosen(values.table)):
            return _from_levels(jobs, values.table, column)
        if column.role == "rank":
            return _from_ranks(jobs, values.table, column)
        if not column.stated and {"priority", "prio"}.intersection(words_of(column.name)):
            notify(
                f"{values.table.where}: {quoted(column.header)} is the weight, so a larger number counts more. "
                f"If 1 is the most urgent, give {column_flag(column.header, 'rank')}."
            )
        break
    weights = jobs.collect("weight", Values.number)
    return None if weights is None else [1 if weight is None else weight for weight in weights]


def _chosen(table: Table) -> Column:
    """A weight comes before a rank, unless the user said otherwise."""
    stated_rank = any(column.role == "rank" and column.stated for column in table.columns)
    return table.require("weight" if table.has("weight") and not stated_rank else "rank")


def _holds_ranks(table: Table, column: Column) -> bool:
    """Whether the header or a title says that the lowest number is the most urgent, or the cells are P1, P2, ..."""
    if column.stated:
        return False
    note = fold(column.unit.text) if column.unit else ""
    titles = [fold(text_of(cell)) for row in table.skipped for cell in table.sheet.rows[row]]
    for text in (note, *(title for title in titles if "prio" in title)):
        if (answer := _lowest_is_most_urgent(text)) is not None:
            return answer
    if "=" in note:
        raise table.error(
            table.top,
            column,
            f"it is not clear which way {quoted(column.header)} counts. Give {column_flag(column.header, 'rank')} if "
            f"1 is the most urgent, or {column_flag(column.header, 'weight')} if a larger number counts more.",
        )
    return any(re.fullmatch(r"p ?\d+", fold(text_of(table.cell(row, column)))) for row in table.rows)


def _lowest_is_most_urgent(text: str) -> bool | None:
    for level, most in ((_MOST, True), (_LEAST, False)):
        if match := re.search(rf"\b{level} ?[=:] ?(\d+)", text) or re.search(rf"(\d+){_IS}{level}\b", text):
            return (int(match[1]) <= 1) == most
        if match := re.search(rf"\b(?:(low|small)|high|large|bigg)\w*{_IS}{level}\b", text):
            return bool(match[1]) == most
    return True if "rank" in text else None


def _level(text: str) -> int | None:
    """The weight of "High", "high priority" or "1 - High"."""
    return LEVELS.get(" ".join(word for word in re.findall(r"[^\W\d_]+", fold(text)) if word != "priority"))


def _holds_levels(table: Table, column: Column) -> bool:
    return any(_level(text_of(table.cell(row, column))) for row in table.rows)


def _from_levels(jobs: Jobs, table: Table, column: Column) -> list[float]:
    seen: dict[float, str] = {}

    def read(values: Values, row: int, column: Column) -> float | None:
        if not (text := values.table.text(row, column, "priority")):
            return None
        if (weight := _level(text)) is None:
            raise values.table.error(row, column, f"{quoted(text)} is no priority. Enter Urgent, High, Medium or Low.")
        seen.setdefault(weight, text)
        return weight

    weights = jobs.collect(column.role or "", read) or []
    scale = [f"{quoted(seen[weight])} {weight}" for weight in sorted(seen, reverse=True)]
    scale += ["an empty cell 1"] * (None in weights)
    column.meaning = "weight, from words"
    notify(f"{table.where}: {quoted(column.header)} gives these weights: {', '.join(scale)}.")
    return [1 if weight is None else weight for weight in weights]


def _from_ranks(jobs: Jobs, table: Table, column: Column) -> list[float] | None:
    def read(values: Values, row: int, column: Column) -> float | None:
        if match := re.fullmatch(r"p ?(\d{1,9})", fold(text_of(values.table.take(row, column)))):
            return float(match[1])
        return values.number(row, column)

    if (ranks := jobs.collect("rank", read)) is None:
        return None
    given = [rank for rank in ranks if rank is not None]
    first, last = min(given), max(given)
    notify(
        f"{table.where}: {quoted(column.header)} is a rank, so {first:g} has the weight {last + 1 - first:g} and "
        f'{last:g}{" or an empty cell" * (None in ranks)} the weight 1. For other ratios, give a column "weight".'
    )
    return [1 if rank is None else round(last + 1 - rank, 6) for rank in ranks]
