"""Processing times from rates or times per unit, and the jobs' quantities."""

from collections.abc import Collection

from upms_jax.formats.spreadsheet.files.sheets import listed
from upms_jax.formats.spreadsheet.headers.renames import column_flag
from upms_jax.formats.spreadsheet.headers.units import MEASURES, Unit, parse_unit
from upms_jax.formats.spreadsheet.headers.vocabulary import DOUBTFUL
from upms_jax.formats.spreadsheet.headers.words import key
from upms_jax.formats.spreadsheet.plant.jobs import Jobs
from upms_jax.formats.spreadsheet.tables.table import Column, Table
from upms_jax.formats.spreadsheet.tables.table_units import row_units
from upms_jax.formats.spreadsheet.tables.values import Values
from upms_jax.formats.text import notify
from upms_jax.model.errors import quoted
from upms_jax.model.limits import MAX_TIME


def is_rate(unit: Unit | None) -> bool:
    """Whether a number in `unit` needs a quantity to become a time."""
    return unit is not None and unit.kind in ("rate", "unit_time")


class Quantities:
    """Each job's quantity and its unit. `rates` are the units in Processing, which tell the right column."""

    def __init__(self, jobs: Jobs, rates: Collection[Unit]) -> None:
        self.jobs, self.measures = jobs, {unit.of_goods for unit in rates} - {""}
        self.told: set[tuple[str, str]] = set()
        entries = jobs.collect("quantity", _read_quantity, self._choose) or [None]
        if None in entries:
            raise jobs.error(
                entries.index(None),
                'has no quantity, and Processing holds rates. Enter one in a column "quantity", or say which column '
                f"that is, as in {column_flag('HEADER', 'quantity')}.",
            )
        self.entries = [entry for entry in entries if entry is not None]

    def _choose(self, table: Table, role: str) -> Column | None:
        named = [column for column in table.columns if column.role == role]
        # "Net weight (kg)" and "litres" are quantities too, if the rates are in their measure.
        free = [c for c in table.columns if not c.used and c.role in (None, "weight") and table.has_amounts(c)]
        measured = [column for column in named + free if _measure(column) in self.measures]
        stated = [column for column in named if column.stated]
        plain = [c for c in named if not (measured and _measure(c)) and key(c.name) not in DOUBTFUL]
        options = stated or [c for c in measured if c in named] or plain + measured or named
        if len({tuple(table.cell(row, column) for row in table.rows) for column in options}) > 1:
            raise table.error(
                table.top,
                options[1],
                f"{listed([column.header for column in options])} could each be the quantity that the rates are for. "
                f"Say which, as in {column_flag(options[0].header, 'quantity')}.",
            )
        if not options:
            return None
        column = options[0]
        if column.role != role:
            notify(f"{table.where}: the column {quoted(column.header)} is read as the quantity.")
            column.role, column.unit = role, column.unit or parse_unit(column.header)
        if column.unit is None and (units := row_units(table)):
            column.row_units = {row: unit for row, unit in units[1].items() if unit.kind == "other"}
            for row in column.row_units:
                table.take(row, units[0])
        return column

    def times(self, values: Values, row: int, column: Column, unit: Unit, jobs: list[int]) -> list[float] | None:
        """The times of `jobs` at the rate in a cell. None if the rate is 0."""
        table, per_unit = values.table, unit.kind == "unit_time"
        seconds = values.numerals.seconds(table.take(row, column)) if per_unit and unit.time is None else None
        number, time = (
            ((values.number(row, column) or 0) * unit.factor, unit.time) if seconds is None else (seconds, "seconds")
        )
        if not per_unit and number == 0:
            return None
        times = []
        for job in jobs:
            quantity, measure = self.entries[job]
            self._compare(table, row, column, unit, measure)
            times.append(values.scaled(quantity * number if per_unit else quantity / number, time, row, column))
        if not 0 <= min(times) <= max(times) <= MAX_TIME:
            raise table.error(row, column, f"this gives a time outside 0 to {MAX_TIME:g}. Check the units.")
        return times

    def _compare(self, table: Table, row: int, column: Column, rate: Unit, measure: str) -> None:
        """Refuse kg against tonnes. Pieces may well be bottles, so that is only mentioned."""
        own = rate.of_goods
        # Where the quantities name no measure, the rates must agree among themselves.
        other = measure or min(self.measures - {own}, default="")
        if not own or not other or own == other or (own, other) in self.told:
            return
        self.told.add((own, other))
        if "pcs" not in (own, other) or {own, other} <= set(MEASURES.values()):
            raise table.error(
                row,
                column,
                f"{quoted(rate.text)} and {'the quantity' if measure else 'another rate'} in {quoted(other)} measure "
                "in different units. Use the same for all.",
            )
        notify(f"{table.where}: {quoted(own)} and {quoted(other)} are taken to be the same unit.")


def _measure(column: Column) -> str:
    unit = column.unit or (parse_unit(column.header) if column.role is None else None)
    return unit.of_goods if unit and unit.kind == "other" else ""


def _read_quantity(values: Values, row: int, column: Column) -> tuple[float, str] | None:
    unit = column.row_units.get(row) or column.unit or Unit("other")
    if (number := values.number(row, column)) is None:
        return None
    if unit.kind != "other" and unit.text != "m":
        raise values.table.error(row, column, f"{quoted(unit.text)} is no unit of a quantity. Write one such as kg.")
    return number * unit.factor, unit.of_goods if unit.kind == "other" else "m"
